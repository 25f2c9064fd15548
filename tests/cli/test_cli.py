import contextlib
import inspect
import json
import os
import pty
import re
import shlex
import signal
import subprocess
import sys

import jax
import numpy as np
import pytest
from helpers import (
    CASES,
    COMMAND,
    FIGURE1,
    OPTIMA,
    ROOT,
    SAMPLES,
    SOLUTION,
    run_apart,
    subcommands,
    triangle_cover,
    wait_until,
)

import evfw_jax
from evfw_jax.steps.root_finishing import RootFinishing


def test_solve_prints_a_summary_and_saves_what_check_accepts(evfw, tmp_path):
    result = evfw("solve", FIGURE1, "-o", tmp_path / "s.json")
    assert (result.status, result.err) == (0, "")
    for fact in ("47.1197", "saving", "1-5, 3-10", "gap", "s search", "s compile"):
        assert fact in result.out
    assert evfw("check", FIGURE1, tmp_path / "s.json")[:2] == (0, "feasible, cost 47.1197\n")


def test_flags_reach_the_solution(evfw):
    flags = "--method paper-thorough --seed 7 --population 25 --elite-bias 0.6 --tail-factor 0 --json"
    document = json.loads(evfw("solve", FIGURE1, *flags.split()).out)
    assert (document["method"], document["seed"], document["first_stage"]) == ("paper-thorough", 7, [2, 9])
    assert document["params"].items() >= {"population": 25, "elite_bias": 0.6, "cycles_since_best": 10}.items()


@pytest.mark.parametrize("name", OPTIMA)
def test_the_paper_method_solves_every_valid_case(name, evfw, tmp_path):
    file, solution = CASES / f"{name}.stp", tmp_path / "s.json"
    assert evfw("solve", file, "--method", "paper", "--cores", 1, "-o", solution).status == 0
    # Adding one edge at a time ends in a local optimum on these two.
    expected = (OPTIMA | {"two-branch-points": 114, "cheaper-later": 14})[name]
    assert json.loads(evfw("check", file, solution, "--json").out)["cost"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ({"cost": 47.0}, 1, "the stated cost"),
        ({"lower_bound": 48.0}, 1, "lower bound"),
        ({"first_stage": [2]}, 1, "do not meet its demand"),
        ({"first_stage": [2, 9, 4]}, 1, "bought twice"),
        ({"first_stage": [99]}, 2, "expected a resource"),
        ({"fingerprint": "other"}, 2, "another instance"),
        ({"version": 3}, 2, "later evfw_jax"),
    ],
)
def test_check_finds_what_is_wrong(change, status, message, evfw, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(json.loads(SOLUTION.read_text()) | change))
    result = evfw("check", FIGURE1, tmp_path / "s.json")
    assert result.status == status and message in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.stp"], "missing.stp: cannot be read"),
        (["solve", FIGURE1, "--perturbation", 2], "perturbation"),
        (["solve", FIGURE1, "--seed", "one"], "--seed"),
        (["solve", FIGURE1, "-o", "missing/s.json"], "cannot be written"),
        (["solve", FIGURE1, "-o", FIGURE1], "would be overwritten"),
        (["solve", CASES / "plain.stp", "--start", SOLUTION], "solution-v1.json: .*another instance"),
        (["evaluate", CASES / "plain.stp", SOLUTION], "solution-v1.json: .*another instance"),
        (["batch", FIGURE1, "--out", "out", "--seeds", "5-1"], "seeds"),
        (["generate", "grid:5", "-o", "a.stp"], "COLUMNSxROWS"),
        (["generate", FIGURE1, "-o", "a.stp"], "deterministic"),
        (["plot", FIGURE1, SOLUTION, "-o", "a.png", "--scenario", 6], "scenario"),
        (["report", "."], "results.csv: cannot be read"),
        ([], "COMMAND"),
    ],
)
def test_bad_usage_is_one_line_and_found_before_solving(arguments, message, evfw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("evfw_jax.methods.solving.Run")
    assert re.search(message, evfw(*arguments).refusal())
    assert not list(tmp_path.iterdir())


def test_a_gpu_that_is_not_there(evfw):
    if jax.default_backend() != "cpu":
        pytest.skip("there is one")
    assert "expected a GPU" in evfw("solve", FIGURE1, "--device", "gpu").refusal()


@pytest.mark.skipif(os.path.exists("/dev/nvidiactl"), reason="there is a GPU")
def test_jax_platforms_that_name_only_a_missing_gpu():
    result = run_apart("solve", FIGURE1, env=os.environ | {"JAX_PLATFORMS": "cuda"}, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1) and "JAX_PLATFORMS=cpu" in result.stderr


@pytest.mark.parametrize("error", [MemoryError(), jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: 4 GB")])
def test_running_out_of_memory_names_the_option(error, evfw, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr("evfw_jax.device.kernel.Kernel.launched", fail)
    assert "--memory" in evfw("solve", FIGURE1).refusal()


def test_a_full_disk_keeps_the_old_file_and_the_new_solution(evfw, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "s.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    result = evfw("solve", FIGURE1, "-o", tmp_path / "s.json")
    assert "No space" in result.refusal() and json.loads(result.out)["first_stage"] == [2, 9]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM])
def test_progress_is_live_and_a_signal_saves_the_best_so_far(kind, tmp_path):
    screen, terminal = pty.openpty()
    endless = ["solve", FIGURE1, "--method", "paper", "--generations", "1000000", "-o", tmp_path / "s.json"]
    variables = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen([*COMMAND, *endless], stdout=subprocess.PIPE, stderr=terminal, env=variables) as process:
        os.close(terminal)
        shown = b""
        while b"cycle 1" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(kind)
        with contextlib.suppress(OSError):
            while os.read(screen, 4096):
                pass
        assert process.wait() == 130
    os.close(screen)
    solution = evfw_jax.Solution.load(tmp_path / "s.json")
    assert solution.stop_reason == "interrupted" and b"cost" in shown
    assert evfw_jax.check(evfw_jax.read(FIGURE1), solution) <= solution.buy_none


def test_commands_chain_through_pipes():
    drawn = run_apart("generate", "grid:3x2", "--scenarios", 2, "-o", "-").stdout
    solved = run_apart("solve", "-", "--method", "buy-none", "--cores", 1, "-o", "-", input=drawn).stdout
    assert len(json.loads(solved)["second_stage"]) == 2


def test_names_cannot_steer_the_terminal(tmp_path):
    path = tmp_path / "[red]\x1b[2Jné.stp"
    path.write_bytes(FIGURE1.read_bytes())
    out = run_apart("info", path, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout
    assert rb"[red]\x1b[2Jn\xe9" in out


@pytest.mark.parametrize("name", ["set-cover", "facility-location"])
def test_the_commands_work_on_the_other_problems(name, evfw, tmp_path):
    file, solution = SAMPLES / f"{name}-v1.json", tmp_path / "s.json"
    assert json.loads(evfw("info", file, "--json").out)["problem"] == name
    cost = json.loads(evfw("solve", file, "--json", "--cores", 1, "-o", solution).out)["cost"]
    assert json.loads(evfw("evaluate", file, solution, "--json", "--cores", 1).out)["cost"] == cost
    assert evfw("check", file, solution).status == evfw("plot", file, solution, "-o", tmp_path / "a.png").status == 0


def test_the_readmes_commands_run(evfw, tmp_path, monkeypatch):
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^evfw (.*)$", (ROOT / "README.md").read_text().replace("\\\n", ""), re.MULTILINE)
    commands = [command + " --time-limit 0" * command.startswith("plan") for command in commands]
    assert [evfw(*shlex.split(command, comments=True)).status for command in commands] == [0] * len(commands) != []


def test_every_flag_is_in_the_manual():
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("command-line.md", "planning-reference.md"))
    commands = subcommands().values()
    flags = {flag for command in commands for action in command._actions for flag in action.option_strings}
    assert [flag for flag in flags - {"-h"} if flag not in manual] == []


def test_kill_9_leaves_a_plan_to_start_from(evfw, tmp_path):
    program = "import evfw_jax.methods.result as c, evfw_jax.cli.main as m; c.CHECKPOINT_SECONDS = 0; m.run()"
    saved = tmp_path / "s.json"
    endless = ["solve", FIGURE1, "--method", "paper", "--generations", "1000000", "--cores", "1", "-o", saved]
    with subprocess.Popen([sys.executable, "-c", program, *endless]) as process:
        try:
            wait_until(lambda: saved.exists() and evfw_jax.Solution.load(saved).saving > 0)
        finally:
            process.kill()
    solution = evfw_jax.Solution.load(saved)
    resumed = json.loads(evfw("solve", FIGURE1, "--method", "buy-none", "--start", saved, "--json").out)
    assert solution.stop_reason == "interrupted" and resumed["cost"] == solution.cost


def test_a_stall_says_what_to_try(evfw, tmp_path, monkeypatch):
    monkeypatch.setattr(RootFinishing, "is_due", lambda _: False)  # HiGHS would close so small a gap
    evfw_jax.write(triangle_cover([np.inf] * 3, np.sqrt([2, 3, 5])), tmp_path / "a.json")
    assert re.search("stopped .*gained little.*--time-limit", evfw("solve", tmp_path / "a.json").out)


def test_every_argument_of_plan_is_a_flag():
    flags = {action.dest for action in subcommands()["plan"]._actions}
    assert inspect.signature(evfw_jax.plan).parameters.keys() - flags == {"cache", "on_progress", "should_stop"}

"""The interface that the docs of the last release show, which holds that of the earlier ones."""

import inspect
import json
import runpy
import shutil
import subprocess
import sys

import pytest
from helpers import CASES, FIGURE1, ROOT, SAMPLES, SOLUTION, subcommands

import evfw_jax

PARAMS = """perturbation min_improvement cycles_since_best cycles_since_improvement tail_factor population
elite_fraction mutant_fraction elite_bias generations"""
SOLUTION_KEYS = """format version instance problem fingerprint structure_fingerprint resources method seed params cost
lower_bound buy_none stop_reason seconds notes first_stage second_stage history"""
INFO_KEYS = "instance problem scenarios resources fingerprint"


def missing(released, present):
    return sorted(set(released.split()) - set(present))


def test_each_public_name_is_that_of_its_object():
    assert [getattr(evfw_jax, name).__name__ for name in evfw_jax.__all__] == evfw_jax.__all__


@pytest.mark.parametrize("release", ["525f16f"])
def test_all_that_a_release_offered_stays(release):
    old = json.loads((SAMPLES / f"interface-{release}.json").read_text())
    new = runpy.run_path(str(ROOT / "tests/release/surface.py"))["surface"]()
    for owner, names in old["names"].items():
        assert (owner, [name for name in names if name not in new["names"][owner]]) == (owner, [])
    for function, released in old["arguments"].items():
        positional, present = [each for each in released if each[1]], new["arguments"][function]
        defaults = {name: default for name, _, default in present}
        assert present[: len(positional)] == positional, function
        assert all(defaults.pop(name) == default for name, _, default in released), function
        assert None not in defaults.values(), function


def test_errors_keep_their_bases():
    assert all(
        issubclass(getattr(evfw_jax, name), evfw_jax.EvfwError) for name in ("CheckError", "InputError", "ProblemError")
    )
    assert issubclass(evfw_jax.InputError, ValueError) and issubclass(evfw_jax.CheckError, ValueError)


def test_the_attributes_of_a_problem_that_the_docs_use_stay():
    assert evfw_jax.read(FIGURE1).problem.terminals.dtype == bool and evfw_jax.Problem.improve is None


def test_a_subclass_has_to_write_no_more_than_it_did():
    assert evfw_jax.Problem.__abstractmethods__ == {"tensors", "decode", "is_feasible"}
    assert evfw_jax.HostProblem.__abstractmethods__ == {"heuristic", "is_feasible"}


def test_no_command_needs_more_than_it_did():
    needed = {
        name: " ".join(action.dest for action in command._actions if action.required and action.dest != "paths")
        for name, command in subcommands().items()
        if name not in ("benchmark", "export")
    }
    one, two = "file", "file solution"
    assert needed == {"plan": "streets", "solve": one, "info": one, "check": two, "evaluate": two, "batch": "out"} | {
        "report": "folder",
        "generate": "base output",
        "plot": f"{two} output",
    }


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        (["solve", FIGURE1, "--cores", 1], SOLUTION_KEYS),
        (["evaluate", FIGURE1, SOLUTION, "--cores", 1], SOLUTION_KEYS),
        (["check", FIGURE1, SOLUTION], "feasible cost"),
        (["info", FIGURE1], f"{INFO_KEYS} nodes edges fewest_terminals most_terminals"),
        (["info", SAMPLES / "set-cover-v1.json"], f"{INFO_KEYS} sets elements"),
        (["info", SAMPLES / "facility-location-v1.json"], f"{INFO_KEYS} facilities clients"),
    ],
)
def test_json_keys_stay(arguments, keys, evfw):
    document = json.loads(evfw(*arguments, "--json").out)
    assert missing(keys, document) == []
    if keys == SOLUTION_KEYS:
        assert missing(f"{PARAMS} time_limit gap", document["params"]) == []
        assert missing("total compile search", document["seconds"]) == []
        assert missing("step cycle seconds cost lower_bound", document["history"][0]) == []


QUICK = ["--method", "buy-none", "--cores", 1]
STATUSES = [
    (0, ["solve", FIGURE1, *QUICK]),
    (2, ["solve", CASES / "cut-off.stp"]),
    (2, ["solve", FIGURE1, "--start", "false.json"]),
    (0, ["check", FIGURE1, SOLUTION]),
    (1, ["check", FIGURE1, "false.json"]),
    (2, ["check", CASES / "plain.stp", SOLUTION]),
    (0, ["info", FIGURE1]),
    (2, ["info", "missing"]),
    (0, ["evaluate", FIGURE1, SOLUTION, "--cores", 1]),
    (2, ["evaluate", CASES / "plain.stp", SOLUTION]),
    (0, ["batch", FIGURE1, "--out", "runs", "--method", "paper"]),
    (1, ["batch", "missing", "--out", "runs"]),
    (2, ["batch", FIGURE1]),
    (0, ["report", "runs"]),
    (2, ["report", "missing"]),
    (0, ["generate", "grid:2x2", "-o", "a.stp"]),
    (2, ["generate", "grid:2", "-o", "a.stp"]),
    (0, ["plot", FIGURE1, SOLUTION, "-o", "a.png"]),
    (2, ["plot", FIGURE1, SOLUTION, "-o", "a.txt"]),
    (2, ["no-such-command"]),
]


@pytest.mark.parametrize(("status", "arguments"), STATUSES)
def test_exit_statuses_stay(status, arguments, evfw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(SAMPLES / "batch-v1", "runs")
    (tmp_path / "false.json").write_text(json.dumps(json.loads(SOLUTION.read_text()) | {"cost": 1}))
    assert evfw(*arguments).status == status


@pytest.mark.parametrize("arguments", [["solve", FIGURE1], ["info", FIGURE1], ["evaluate", FIGURE1, SOLUTION]])
def test_an_interrupt_is_status_130(arguments, evfw, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(evfw_jax, "read", interrupt)
    assert evfw(*arguments).status == 130


def test_the_api_reference_has_every_public_name_and_describes_every_argument(tmp_path):
    flags = ["--docformat", "google", "--template-directory", ROOT / "docs/api", "--output-directory", tmp_path]
    subprocess.run([sys.executable, "-m", "pdoc", "evfw_jax", *flags], check=True, capture_output=True)
    page = (tmp_path / "evfw_jax.html").read_text()
    names = [*evfw_jax.__all__, "Solution.lower_bound", "Plan.figures", "Certificate.save"]
    assert [name for name in names if f'id="{name}"' not in page] == [] and 'id="Solution.of"' not in page
    for function in filter(inspect.isfunction, (getattr(evfw_jax, name) for name in evfw_jax.__all__)):
        assert [name for name in inspect.signature(function).parameters if f" {name}: " not in function.__doc__] == []


def test_help_loads_no_numpy_and_a_host_programs_jax_settings_stand():
    program = f"""
import sys, evfw_jax, evfw_jax.cli.main
evfw_jax.cli.main.build_parser()
assert "numpy" not in sys.modules
import jax
jax.config.update("jax_num_cpu_devices", 3)
jax.config.update("jax_enable_x64", True)
assert round(evfw_jax.solve(evfw_jax.read({str(FIGURE1)!r})).cost, 4) == 47.1197
assert len(jax.devices("cpu")) == 3 and jax.config.jax_enable_x64
"""
    subprocess.run([sys.executable, "-c", program], check=True)

"""The interface of every release. These lists and samples may grow; nothing in them may change or go."""

import inspect
import json
import runpy
import shutil
import subprocess
import sys

import pytest
from helpers import CASES, FIGURE1, ROOT, SAMPLES, SOLUTION, subcommands

import evfw_jax

NAMES = """CheckError EvfwError HostProblem InputError Instance Params Problem ProblemError Progress Solution Tensors
check evaluate facility_location_instance from_networkx read set_cover_instance solve steiner_instance write
Plan plan"""

MACHINE = "device='auto' cores=None memory=None cache=True on_progress=None should_stop=None"
STAGES = "first_stage_cost second_stage_cost"
SIGNATURES = {
    "read": "path problem=None",
    "write": "instance path comment=''",
    "solve": f"instance method='guided' seed=1 time_limit=None * params=None gap=None start=None {MACHINE}",
    "evaluate": f"instance solution seed=1 time_limit=None * {MACHINE}",
    "check": "instance solution",
    "plan": f"""streets customers source * chance=None price=None later=None existing=None correlation=None demand=None
        snap=0.5 join_crossings=False crs=None id_column=None encoding=None coordinates=None scenarios=None fresh=None
        seed=1 time_limit=None gap=None {MACHINE}""",
    "Plan": "figures network customers sources comparison instance solution",
    "Plan.save": "self path",
    "steiner_instance": f"edges {STAGES} terminals probability=None * root=None coordinates=None name='instance'",
    "set_cover_instance": f"sets {STAGES} demand probability=None * name='instance'",
    "facility_location_instance": f"link_cost {STAGES} demand probability=None * name='instance'",
    "from_networkx": "graph terminals probability=None * weight='weight' later='later' root=None name='instance'",
    "Instance": f"problem {STAGES} probability=None name='instance'",
    "Instance.labels": "self mask",
    "Instance.cost": "self first_stage chosen",
    "Instance.recourse_costs": "self first_stage chosen",
    "Tensors": "shared demands width=None effort=None",
    "Progress": "step cycle seconds cost lower_bound=None",
    "Params": """* perturbation=0.7 min_improvement=0.001 cycles_since_best=3 cycles_since_improvement=2 tail_factor=3
        population=25 elite_fraction=0.1 mutant_fraction=0.2 elite_bias=0.4 generations=25""",
    "Params.for_method": "method",
    "Solution": "* first_stage second_stage cost lower_bound=None buy_none=None",
    "Solution.save": "self path",
    "Solution.load": "path instance=None",
    "Problem.tensors": "self costs backend",
    "Problem.decode": "shared demand costs",
    "Problem.is_feasible": "self scenario chosen",
    "Problem.label": "self resource",
    "HostProblem.heuristic": "self scenario costs",
}

PROBLEM = """name improve tensors decode is_feasible feasible_scenarios dual formulation sizes label structure_arrays
demand_arrays"""
PARAMS = """perturbation min_improvement cycles_since_best cycles_since_improvement tail_factor population
elite_fraction mutant_fraction elite_bias generations"""
ATTRIBUTES = {
    "Problem": PROBLEM,
    "HostProblem": f"{PROBLEM} heuristic",
    "Instance": f"""problem name {STAGES} probability scenarios resources labels cost recourse_costs fingerprint
        structure_fingerprint""",
    "Params": f"{PARAMS} elites mutants for_method",
    "Progress": "step cycle seconds cost lower_bound gap",
    "Solution": """first_stage second_stage cost lower_bound buy_none instance problem fingerprint
        structure_fingerprint method seed params stop_reason seconds history notes gap saving save load""",
    "Tensors": "shared demands width effort",
    "steiner": f"{PROBLEM} edges terminals nodes root coordinates node_labels reachable_from",
    "set-cover": f"{PROBLEM} pairs sets elements demand",
    "facility-location": f"{PROBLEM} facilities clients demand",
}

RESOURCES = "--time-limit --device --cores --memory --no-cache -q --quiet"
SEARCH = "--method --gap --start " + " ".join("--" + name.replace("_", "-") for name in PARAMS.split())
FLAGS = {
    "plan": f"""streets --customers --source -o --output --chance --price --later --existing --correlation --demand --id
        --crs --coordinates --encoding --snap --join-crossings --scenarios --fresh --gap --seed --json {RESOURCES}""",
    "solve": f"file --problem --seed -o --output --json {RESOURCES} {SEARCH}",
    "check": "file solution --problem --json",
    "info": "file --problem --json",
    "evaluate": f"file solution --problem --seed -o --output --json {RESOURCES}",
    "batch": f"paths --problem --out --seeds --seed --jobs --scheduler {RESOURCES} {SEARCH}",
    "report": "folder --format --reference -o --output",
    "generate": """base --problem -o --output --terminals --scenario-seed --scenarios --seed --keep-probability
        --add-probability --min-markup --max-markup""",
    "plot": "file solution --problem -o --output --show --scenario",
}
CHOICES = {
    ("solve", "--method"): "guided paper paper-thorough buy-none exact",
    ("solve", "--problem"): "steiner set-cover facility-location",
    ("solve", "--device"): "auto cpu gpu",
    ("report", "--format"): "table markdown csv latex",
    ("plot", "--show"): "first-stage use scenario history",
}

SOLUTION_KEYS = """format version instance problem fingerprint structure_fingerprint resources method seed params cost
lower_bound buy_none stop_reason seconds notes first_stage second_stage history"""
INFO_KEYS = "instance problem scenarios resources fingerprint"


def missing(released, present):
    return sorted(set(released.split()) - set(present))


def test_names_stay():
    assert missing(NAMES, evfw_jax.__all__) == missing(NAMES, dir(evfw_jax)) == []
    assert [getattr(evfw_jax, name).__name__ for name in evfw_jax.__all__] == evfw_jax.__all__


@pytest.mark.parametrize("release", ["2619f14"])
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
    assert all(issubclass(getattr(evfw_jax, name), evfw_jax.EvfwError) for name in NAMES.split() if "Error" in name)
    assert issubclass(evfw_jax.InputError, ValueError) and issubclass(evfw_jax.CheckError, ValueError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_order_and_defaults(name):
    owner, _, method = name.partition(".")
    function = getattr(evfw_jax, owner)
    positional, named = [], []
    for argument in inspect.signature(getattr(function, method) if method else function).parameters.values():
        text = argument.name + ("" if argument.default is argument.empty else f"={argument.default!r}")
        if argument.kind is not argument.VAR_KEYWORD:
            (named if argument.kind is argument.KEYWORD_ONLY else positional).append(text)
    old_positional, _, old_named = (part.split() for part in SIGNATURES[name].partition("*"))
    assert positional[: len(old_positional)] == old_positional
    assert set(old_named) <= {*positional, *named}
    assert all("=" in new for new in {*positional, *named} - {*old_positional, *old_named})


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_attributes_stay(name):
    solution = evfw_jax.Solution.load(SOLUTION)
    examples = {
        "Problem": evfw_jax.Problem,
        "HostProblem": evfw_jax.HostProblem,
        "Instance": evfw_jax.read(FIGURE1),
        "Params": evfw_jax.Params(),
        "Progress": solution.history[0],
        "Solution": solution,
        "Tensors": evfw_jax.Tensors((), ()),
        "steiner": evfw_jax.read(FIGURE1).problem,
    }
    example = examples[name] if name in examples else evfw_jax.read(SAMPLES / f"{name}-v1.json").problem
    assert missing(ATTRIBUTES[name], dir(example)) == []


def test_a_subclass_has_to_write_no_more_than_it_did():
    assert evfw_jax.Problem.__abstractmethods__ == {"tensors", "decode", "is_feasible"}
    assert evfw_jax.HostProblem.__abstractmethods__ == {"heuristic", "is_feasible"}


@pytest.mark.parametrize("command", FLAGS)
def test_flags_and_their_choices_stay(command):
    actions = subcommands()[command]._actions
    by_flag = {flag: action for action in actions for flag in action.option_strings or [action.dest]}
    assert missing(FLAGS[command], by_flag) == []
    assert [action.dest for action in actions if not action.option_strings] == FLAGS[command].partition("-")[0].split()
    required = {action.dest for action in actions if action.option_strings and action.required}
    assert required <= ({"customers", "source"} if command == "plan" else {"out", "output"})
    for (owner, flag), choices in CHOICES.items():
        assert owner != command or missing(choices, by_flag[flag].choices) == []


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


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/python-api.md").read_text()
    assert [name for name in evfw_jax.__all__ if f"`{name}" not in manual] == []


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

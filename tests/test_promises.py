"""What a release promises: the interface stays, and stored files open. Add to the samples; never change one."""

import ast
import inspect
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import FIGURE1, ROOT, SAMPLES, rows_of, same_solution

import evfw_jax
from evfw_jax.model.solution_file import format_solution

RELEASED = {
    "read": "path problem",
    "write": "instance path comment",
    "solve": "instance method seed time_limit params gap start device cores memory cache on_progress should_stop",
    "evaluate": "instance solution seed time_limit device cores memory cache on_progress should_stop",
    "check": "instance solution",
    "steiner_instance": "edges first_stage_cost second_stage_cost terminals probability root coordinates name",
    "set_cover_instance": "sets first_stage_cost second_stage_cost demand probability name",
    "facility_location_instance": "link_cost first_stage_cost second_stage_cost demand probability name",
    "from_networkx": "graph terminals probability weight later root name",
    "Instance": "problem first_stage_cost second_stage_cost probability name",
    "Tensors": "shared demands width effort",
    "Progress": "step cycle seconds cost lower_bound",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_arguments_keep_their_names_and_order(name):
    arguments = RELEASED[name].split()
    assert list(inspect.signature(getattr(evfw_jax, name)).parameters)[: len(arguments)] == arguments


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/python-api.md").read_text()
    assert [name for name in evfw_jax.__all__ if f"`{getattr(evfw_jax, name).__name__}" not in manual] == []


def test_solution_version_1_opens_whole():
    solution = evfw_jax.Solution.load(SAMPLES / "solution-v1.json")
    assert evfw_jax.check(evfw_jax.read(FIGURE1), solution) == pytest.approx(47.1197, abs=5e-5)
    assert json.loads(format_solution(solution)) == json.loads((SAMPLES / "solution-v1.json").read_text())


def test_a_solution_with_only_the_essentials_opens(tmp_path):
    whole = json.loads((SAMPLES / "solution-v1.json").read_text())
    (tmp_path / "s.json").write_text(
        json.dumps({key: whole[key] for key in ("format", "version", "cost", "first_stage", "second_stage")})
    )
    assert evfw_jax.check(evfw_jax.read(FIGURE1), evfw_jax.Solution.load(tmp_path / "s.json")) == pytest.approx(
        whole["cost"]
    )


def test_instance_version_1_opens_whole():
    cover = evfw_jax.set_cover_instance(
        [[0, 1], [1, 2], [2]], [4, 3.5, np.inf], [[5, 6, 1], [7, 4, 2]], [[1, 1, 0], [1, 0, 1]], [0.25, 0.75]
    )
    sites = evfw_jax.facility_location_instance(
        [[1, 9, 4], [8, 2, 4]], [5, 5, 6], [[6, 7, 9], [8, 6, 9]], [[1, 0], [1, 1]], [0.25, 0.75]
    )
    for instance in (cover, sites):
        assert evfw_jax.read(SAMPLES / f"{instance.problem.name}-v1.json").fingerprint == instance.fingerprint


def test_batch_version_1_resumes_and_reports(evfw, tmp_path):
    folder = shutil.copytree(SAMPLES / "batch-v1", tmp_path / "batch")
    assert (
        "0 solved, 2 already done" in evfw("batch", FIGURE1, "--out", folder, "--method", "paper", "--seeds", "1-2").out
    )
    for new, old in zip(rows_of(folder / "results.csv"), rows_of(SAMPLES / "batch-v1/results.csv"), strict=True):
        assert old.items() <= (new | {"file": old["file"]}).items()
    assert "figure,5,paper,1,2," in evfw("report", folder, "--format", "csv").out


def test_the_paper_method_gives_the_solution_that_it_always_gave():
    instance, stored = evfw_jax.read(SAMPLES / "grid-v1.stp"), evfw_jax.Solution.load(SAMPLES / "grid-paper-v1.json")
    assert same_solution(evfw_jax.solve(instance, "paper", stored.seed, cores=1), stored)


@pytest.mark.parametrize(
    ("package", "allowed"),
    [("model", {"model"}), ("search", {"model", "search"}), ("problems", {"model", "problems"})],
)
def test_packages_import_only_what_is_below_them(package, allowed):
    for path in (ROOT / "evfw_jax" / package).rglob("*.py"):
        modules = [node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        assert {module.split(".")[1] for module in modules if module.startswith("evfw_jax.")} <= allowed, path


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

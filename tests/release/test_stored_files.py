"""Files that a release stored must open. Add to the samples; never change one."""

import json
import shutil

import numpy as np
import pytest
from helpers import FIGURE1, SAMPLES, rows_of, same_solution

import evfw_jax
from evfw_jax.formats.solution_file import format_solution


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


def test_instance_version_2_opens_whole():
    sites = evfw_jax.facility_location_instance([[1, np.inf], [np.inf, 2]], [5, 6], [[9, np.inf]], [[1, 1]])
    assert evfw_jax.read(SAMPLES / "facility-location-v2.json").fingerprint == sites.fingerprint


def test_batch_version_1_resumes_and_reports(evfw, tmp_path):
    folder = shutil.copytree(SAMPLES / "batch-v1", tmp_path / "batch")
    assert (
        "0 solved, 2 already done" in evfw("batch", FIGURE1, "--out", folder, "--method", "paper", "--seeds", "1-2").out
    )
    for new, old in zip(rows_of(folder / "results.csv"), rows_of(SAMPLES / "batch-v1/results.csv"), strict=True):
        assert old.items() <= (new | {"file": old["file"]}).items()
    assert "figure,5,paper,1,2," in evfw("report", folder, "--format", "csv", "--by", "family").out


def test_the_paper_method_gives_the_solution_that_it_always_gave():
    instance, stored = evfw_jax.read(SAMPLES / "grid-v1.stp"), evfw_jax.Solution.load(SAMPLES / "grid-paper-v1.json")
    assert same_solution(evfw_jax.solve(instance, "paper", stored.seed, cores=1), stored)

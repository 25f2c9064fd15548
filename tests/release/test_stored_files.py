"""Files that a release stored must open. Add to the samples; never change one."""

import io
import json
import shutil

import networkx as nx
import numpy as np
import pytest
import towns
from helpers import FIGURE1, SAMPLES, by_plain_form, rows_of, same_solution
from plain_checker import plain_bound

import evfw_jax
from evfw_jax.formats.certificate_file import format_certificate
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


@pytest.mark.parametrize("name", ["set-cover-v1", "facility-location-v1", "facility-location-v2", "dear-grid"])
def test_the_paper_method_gives_the_solutions_of_2619f14_also_at_infinite_prices(name):
    instance = evfw_jax.read(next(SAMPLES.glob(f"**/{name}.*")))
    stored = evfw_jax.Solution.load(SAMPLES / f"2619f14/paper-{name}.json")
    solution = evfw_jax.solve(instance, "paper", stored.seed, cores=1)
    assert same_solution(solution, stored) and (solution.cost, solution.buy_none) == (stored.cost, stored.buy_none)


def test_a_solution_of_2619f14_with_named_resources_opens_whole():
    path, roads = SAMPLES / "2619f14/named.json", nx.Graph()
    roads.add_weighted_edges_from([("south", "hub", 3), ("hub", "north", 3), ("hub", "depot", 4)])  # in another order
    instance = evfw_jax.from_networkx(roads, [["depot", "north"], ["depot", "south"]], later=1.5)
    assert evfw_jax.check(instance, evfw_jax.Solution.load(path)) == 8.5
    assert json.loads(format_solution(evfw_jax.Solution.load(path))) == json.loads(path.read_text())


def test_a_batch_of_2619f14_resumes(evfw, tmp_path):
    folder = shutil.copytree(SAMPLES / "2619f14/batch", tmp_path / "batch")
    assert "0 solved, 2 already done" in evfw("batch", FIGURE1, "--out", folder, "--method", "guided", "exact").out
    for new, old in zip(rows_of(folder / "results.csv"), rows_of(SAMPLES / "2619f14/batch/results.csv"), strict=True):
        assert old.items() <= (new | {"file": old["file"]}).items()


@pytest.mark.parametrize("name", ["plan.gpkg", "plan.geojson"])
def test_a_plan_of_2619f14_is_fed_back_whole(name):
    figures = towns.plan(existing=SAMPLES / "2619f14" / name).figures
    assert (figures["existing_metres"], figures["expected_cost"]) == pytest.approx((730, 0), abs=0.01)


def test_solution_version_2_opens_whole():
    path, instance = SAMPLES / "solution-v2.json", evfw_jax.read(SAMPLES / "prizes-v1.stp")
    solution = evfw_jax.Solution.load(path)
    assert evfw_jax.check(instance, solution) == solution.cost < solution.objective
    assert (solution.budget, solution.risk, solution.risk_tail, solution.foresight > 0) == (4000, 0.5, 0.4, True)
    assert (instance.labels(solution.buy_now), instance.labels(solution.not_now)) == ([(1, 2)], [(2, 3)])
    assert json.loads(format_solution(solution)) == json.loads(path.read_text())


def test_a_solution_with_tours_opens_whole():
    path, instance = SAMPLES / "solution-tours-v1.json", evfw_jax.read(SAMPLES / "tour-v1.stp")
    solution = evfw_jax.Solution.load(path)
    assert evfw_jax.check(instance, solution) == solution.cost == 16
    assert [tour.tolist() for tour in solution.tours] == [[0, 1, 2, 3], [0, 1, 2]]
    assert json.loads(format_solution(solution)) == json.loads(path.read_text())


def test_a_batch_with_terms_resumes(evfw, tmp_path):
    folder = shutil.copytree(SAMPLES / "batch-terms-v1", tmp_path / "batch")
    terms = "--budget", 20, "--risk", 0.5, "--buy-now", "1-5", "--not-now", "3-10", "--source", 1
    assert "0 solved, 1 already done" in evfw("batch", FIGURE1, "--out", folder, *terms).out


def test_certificate_version_1_opens_whole():
    """It has terms, prizes, a contraction, districts and a joined tree."""
    instance, path = evfw_jax.read(SAMPLES / "certified-v1.stp"), SAMPLES / "certified-v1.npz"
    certificate, solution = evfw_jax.Certificate.load(path), evfw_jax.Solution.load(SAMPLES / "certified-v1.json")
    assert evfw_jax.check(instance, solution, certificate=certificate) == solution.cost
    assert evfw_jax.verify(instance, certificate) == pytest.approx(plain_bound(instance, path.read_bytes()), rel=1e-10)
    assert len(certificate.leaves) > 1 < len(certificate.division.trees) and certificate.contracted.any()
    assert_is_whole(certificate, path)


@pytest.mark.parametrize(("how", "file"), [("alone", "set-cover-v1.json"), ("together", "certified-v1.stp")])
def test_a_certificate_with_fixings_and_solved_leaves_opens_whole(how, file):
    instance, path = evfw_jax.read(SAMPLES / file), SAMPLES / f"solved-{how}-v1.npz"
    certificate = evfw_jax.Certificate.load(path)
    assert any(leaf.unless for leaf in certificate.leaves) and any(leaf.solved for leaf in certificate.leaves)
    assert evfw_jax.verify(instance, certificate) == pytest.approx(by_plain_form(instance).cost, rel=1e-9)
    assert_is_whole(certificate, path)


def assert_is_whole(certificate, path):
    with np.load(path) as old, np.load(io.BytesIO(format_certificate(certificate))) as new:
        assert json.loads(old["header.json"]) == json.loads(new["header.json"])
        assert all(np.array_equal(old[name], new[name]) for name in old)

"""Exported models, read back and solved by HiGHS, against enumeration."""

import gzip
import json

import highspy
import networkx as nx
import numpy as np
import pytest
from economics import optimum, random_terms
from helpers import FIGURE1, ROOT, by_plain_form, triangle_cover
from kinds import every_kind
from vertex_cover import VertexCover

import evfw_jax

pytestmark = pytest.mark.usefixtures("few_shapes")


def read_back(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    assert highs.run() == highspy.HighsStatus.kOk and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return highs.getInfo().objective_function_value, values, highs


@every_kind
@pytest.mark.parametrize("seed", range(4))
def test_the_whole_model_and_the_reduced_one_have_the_optimum(build, seed, tmp_path):
    instance = build(seed)
    terms = random_terms(instance, np.random.default_rng(seed)) if seed % 2 else {}
    solution, best = evfw_jax.solve(instance, cores=1, certificate=True, **terms), optimum(instance, **terms)
    for suffix in ("mps", "lp"):
        whole = evfw_jax.export(instance, tmp_path / f"whole.{suffix}", **terms)
        reduced = evfw_jax.export(instance, tmp_path / f"reduced.{suffix}", reduced=solution)
        assert reduced.nonzeros <= whole.nonzeros
        for name, written in (("whole", whole), ("reduced", reduced)):
            value, _, highs = read_back(tmp_path / f"{name}.{suffix}")
            assert value == pytest.approx(best, rel=1e-6, abs=1e-6)
            assert highs.getLp().offset_ == pytest.approx(written.offset)
            assert written.offset == pytest.approx(instance.first_stage_cost[written.bought].sum())


def test_fixing_leaves_little_of_a_mid_sized_model(tmp_path):
    instance = evfw_jax.read(ROOT / "instances/grid8x6-10s.stp")
    solution = evfw_jax.solve(instance, gap=0, certificate=True, cores=1)
    whole = evfw_jax.export(instance, tmp_path / "whole.mps")
    reduced = evfw_jax.export(instance, tmp_path / "reduced.mps", reduced=solution)
    assert reduced.nonzeros < whole.nonzeros / 3
    assert read_back(tmp_path / "reduced.mps")[0] == pytest.approx(solution.cost) == by_plain_form(instance).cost


@pytest.mark.parametrize("name", ["model.mps", "MODEL.LP", "model.lp.gz"])
def test_the_command_writes_names_that_tell_the_plan(name, evfw, tmp_path):
    facts = json.loads(evfw("export", FIGURE1, "-o", tmp_path / name, "--json").out)
    plain = tmp_path / name.lower().removesuffix(".gz")
    plain.write_bytes((gzip.decompress if name.endswith("gz") else bytes)((tmp_path / name).read_bytes()))
    value, values, highs = read_back(plain)
    assert value == pytest.approx(47.1197, abs=5e-5)
    assert {name for name, own in values.items() if name.startswith("now_") and own > 0.5} == {"now_1_5", "now_3_10"}
    assert (facts["columns"], facts["rows"], facts["nonzeros"]) == (
        highs.getNumCol(),
        highs.getNumRow(),
        highs.getNumNz(),
    )
    assert facts["binaries"] == highs.getLp().integrality_.count(highspy.HighsVarType.kInteger)


def test_the_reduced_model_names_what_its_offset_pays_for(evfw, tmp_path):
    out = evfw("export", FIGURE1, "-o", tmp_path / "m.lp", "--reduced", "--cores", 1).out
    assert "47.1197" in out and "offset" in out
    assert "fixed at 1: now_1_5 now_3_10" in (tmp_path / "m.lp").read_text()
    assert read_back(tmp_path / "m.lp")[0] == pytest.approx(47.1197, abs=5e-5)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_any_labels_give_distinct_names_that_solvers_take(suffix, tmp_path):
    graph = nx.MultiGraph()
    for ends, price in [
        (("Zürich HB", "a+b"), 3),
        (("Zürich HB", "a+b"), 2),
        (("a+b", "a-b"), 4),
        (("a-b", "東京\nend"), 1),
    ]:
        graph.add_edge(*ends, weight=price)
    instance = evfw_jax.from_networkx(graph, [["Zürich HB", "東京\nend"]], later=2)
    evfw_jax.export(instance, tmp_path / f"m.{suffix}")
    value, values, _ = read_back(tmp_path / f"m.{suffix}")
    assert value == 7 and values["now_Zurich_HB_a_b#2"] == 1


def test_what_cannot_be_exported_is_refused_and_nothing_is_written(evfw, tmp_path, monkeypatch):
    path = tmp_path / "m.mps"
    assert "ends in .mps or .lp" in evfw("export", FIGURE1, "-o", tmp_path / "m.txt").refusal()
    with pytest.raises(evfw_jax.InputError, match="found one without a certificate"):
        evfw_jax.export(triangle_cover(), path, reduced=evfw_jax.solve(triangle_cover(), "buy-none", cores=1))
    with pytest.raises(evfw_jax.CheckError, match="other terms"):
        evfw_jax.export(
            triangle_cover(), path, reduced=evfw_jax.solve(triangle_cover(), "exact", certificate=True), budget=1
        )
    monkeypatch.setattr(VertexCover, "formulation", lambda *_: None)
    with pytest.raises(evfw_jax.InputError, match="expected a problem with a formulation"):
        evfw_jax.export(evfw_jax.Instance(VertexCover([np.array([[0, 1]])], 2), [1, 1], [[2, 2]]), path)
    monkeypatch.setattr("evfw_jax.model.formulation.MAX_NONZEROS", 100)
    assert "--reduced" in evfw("export", FIGURE1, "-o", path).refusal()
    assert list(tmp_path.iterdir()) == []

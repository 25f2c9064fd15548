"""Against other people's figures. These skip without EVFW_DATA."""

import json
import subprocess
import sys

import pytest
from helpers import ROOT, by_plain_form, rows_of

import evfw_jax


@pytest.mark.parametrize(("file", "cost"), [("K100-5s.stp", 195470.9698), ("K100-1000s.stp.gz", 161921.6797)])
def test_buy_none_as_markhorst_et_al_report_it(data, file, cost):
    assert evfw_jax.solve(evfw_jax.read(data / "dimacs/K" / file), "buy-none").cost == pytest.approx(cost, abs=5e-5)


@pytest.mark.parametrize("file", ["K/K100.5-20s.stp", "Wrp/wrp3-17-20s.stp"])
def test_guided_proves_the_best_known_cost(data, file):
    instance = evfw_jax.read(data / "dimacs" / file)
    [best] = [
        float(row["best_known"]) for row in rows_of(data / "dimacs/reference.csv") if row["name"] == instance.name
    ]
    solution = evfw_jax.solve(instance, cores=2)
    assert best * (1 - 3e-4) <= solution.lower_bound <= best + 1e-4
    assert evfw_jax.check(instance, solution) <= best * (1 + 2e-4)


@pytest.mark.parametrize("file", ["K/K100.2-5s.stp", "K/K100.2-20s.stp"])
def test_fixing_ends_at_the_plain_forms_optimum(data, file):
    instance = evfw_jax.read(data / "dimacs" / file)
    solution, optimum = evfw_jax.solve(instance, gap=0, cores=2), by_plain_form(instance).cost
    assert solution.stop_reason == "optimal" and solution.cost == pytest.approx(optimum, rel=1e-12)
    assert optimum * (1 - 1e-9) <= solution.lower_bound <= optimum


@pytest.mark.parametrize("name", ["C10-B", "P400.1"])
def test_published_optima_with_prizes(data, name):
    [optimum] = [float(row["optimum"]) for row in rows_of(data / "pcst/optima.csv") if row["name"] == name]
    solution = evfw_jax.solve(evfw_jax.read(data / f"pcst/{name}.stp.gz"), cores=1)
    assert 0.999 * optimum <= solution.lower_bound <= optimum == solution.cost


@pytest.mark.parametrize(
    ("file", "problem"),
    [
        ("steinlib/b01.stp", None),
        ("pace2018/instance027.gr", None),
        ("orlib-scp/scp41.txt", "set-cover"),
        ("orlib-uflp/cap131.txt", "facility-location"),
    ],
)
def test_published_optima(data, file, problem):
    instance = evfw_jax.read(data / file, problem)
    [optimum] = [
        float(row["optimum"]) for row in rows_of((data / file).with_name("optima.csv")) if row["name"] == instance.name
    ]
    assert evfw_jax.check(instance, evfw_jax.solve(instance)) == pytest.approx(optimum, rel=1e-8)


def test_a_vienna_file_is_read(data):
    instance = evfw_jax.read(data / "vienna/I056-5s.sstp")
    assert (instance.scenarios, instance.problem.nodes, instance.resources) == (5, 1991, 3176)


def test_the_decoder_agrees_with_its_peers(tmp_path):
    options = "instances/geometric60-20s.stp", "--lanes", "128", "--json", tmp_path / "decoders.json"
    subprocess.run([sys.executable, "-m", "scripts.benchmarks.decoders", *options], cwd=ROOT, check=True)
    [result] = json.loads((tmp_path / "decoders.json").read_text())["results"]
    assert result["peers"]["same_cost_lanes"] > 100 and "rustworkx" in result["peers"]["microseconds"]


@pytest.mark.parametrize("file", ["vienna/I056-5s.sstp", "streets/Adliswil-high-20s.stp.gz"])
def test_a_real_network_is_proven_to_half_a_percent(data, file, proven):
    instance = evfw_jax.read(data / file)
    [known] = [float(row["prototype_cost"]) for row in rows_of(data / "large.csv") if row["name"] == instance.name]
    solution = evfw_jax.solve(instance, gap=0.5, cores=2)
    assert (
        solution.stop_reason in ("gap", "optimal")
        and max(proven) <= known
        and evfw_jax.check(instance, solution) <= 1.005 * known
    )

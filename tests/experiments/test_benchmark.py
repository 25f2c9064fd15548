"""`evfw benchmark`. Its times cannot be tested, but what it counts and divides can."""

import itertools
import json
import platform

import jax
import pytest
from helpers import CASES, FIGURE1, medium_steiner, search_of

import evfw_jax
from evfw_jax.device import kernel
from evfw_jax.experiments import benchmark, timing, workloads
from evfw_jax.problems.registry import PROBLEMS
from evfw_jax.steps import recourse


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(benchmark, "ROUND_SECONDS", 0)
    monkeypatch.setattr(kernel, "_compiled", type(kernel._compiled)())


def test_it_reports_throughput_and_first_solves_with_the_machine(evfw):
    result = evfw("benchmark", FIGURE1, "--cores", 1, "--json")
    document = json.loads(result.out)
    assert (result.status, document["format"], document["version"]) == (0, "evfw-benchmark", 1)
    assert document["machine"]["cores"] >= 1 and document["machine"]["processor"]
    assert (document["versions"]["jax"], document["versions"]["python"]) == (jax.__version__, platform.python_version())
    [figures] = document["results"]
    assert (figures["device"], figures["kernels"], figures["scenarios"]) == ("cpu (1 core)", "cpu", 5)
    assert figures["decodings_per_second"] > 0 and figures["ascent_steps_per_second"] > 0
    assert figures["solves"]["guided"]["cost"] == pytest.approx(47.1197, abs=1e-4)
    assert figures["solves"]["paper"]["cost"] == evfw_jax.solve(evfw_jax.read(FIGURE1), "paper", cores=1).cost
    assert all(solve["seconds"]["compile"] > 0 for solve in figures["solves"].values())


def test_the_tables_show_each_figure_in_its_column(evfw, monkeypatch):
    def measured(instance, settings):
        solve = {"seconds": {"total": 3.5, "compile": 2.25, "search": 1.25}, "stop_reason": "gap", "notes": []}
        solves = {"guided": solve | {"gap": 0.005}, "paper": solve | {"gap": None, "notes": ["a remark"]}}
        rates = {"decodings_per_second": 123456.7, "ascent_steps_per_second": 12.345}
        return {"instance": instance.name, "device": settings.device, "kernels": "xla", "solves": solves} | rates

    monkeypatch.setattr("evfw_jax.cli.benchmarking.measured", measured)
    lines = [line.split() for line in evfw("benchmark", FIGURE1, "--device", "cpu").out.splitlines()]
    name = evfw_jax.read(FIGURE1).name.split()
    assert [*name, "cpu", "xla", "123,457", "12.35"] in lines
    assert [*name, "cpu", "guided", "3.50", "2.25", "1.25", "0.0050", "gap"] in lines
    assert [*name, "cpu", "paper", "3.50", "2.25", "1.25", "gap"] in lines
    assert ["note", "a", "remark"] in lines


def test_a_rate_is_the_count_over_the_best_rounds_time(monkeypatch):
    now, calls = [0.0], itertools.chain([100.0, 4.0, 2.0], itertools.repeat(3.0))

    def call():
        now[0] += next(calls)

    monkeypatch.setattr(timing.time, "perf_counter", lambda: now[0])
    assert benchmark.per_second(workloads.Workload(call, 50)) == 25


def test_decodings_are_those_of_real_scenarios_and_trials(monkeypatch):
    shapes, costs = [], recourse.Recourse.costs

    def noted(*arguments):
        shapes.append((result := costs(*arguments)).shape)
        return result

    monkeypatch.setattr(recourse.Recourse, "costs", noted)
    workload = workloads.recourse_costs(search_of(medium_steiner()).scenarios)
    workload.call()
    assert shapes[-1][0] == 12 and workload.done == 12 * shapes[-1][1]


def test_without_a_file_there_is_an_instance_of_each_problem():
    assert [instance.problem.name for instance in benchmark.generated_instances()] == list(PROBLEMS)


def test_a_bad_file_is_refused_before_anything_is_measured(evfw):
    assert "cut-off.stp" in evfw("benchmark", FIGURE1, CASES / "cut-off.stp").refusal()

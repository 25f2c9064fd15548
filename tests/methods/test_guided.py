import networkx as nx
import numpy as np
import pytest
from helpers import (
    CASES,
    FIGURE1,
    OPTIMA,
    by_plain_form,
    medium_steiner,
    random_steiner,
    same_solution,
    triangle_cover,
    with_only,
)
from vertex_cover import VertexCover

import evfw_jax
from evfw_jax.steps import relaxed
from evfw_jax.steps.relaxed import RelaxedSteps


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("method", ["guided", "exact"])
def test_the_optimum_of_every_awkward_case(name, method, proven):
    instance = evfw_jax.read(CASES / f"{name}.stp")
    solution = evfw_jax.solve(instance, method, cores=1)
    assert evfw_jax.check(instance, solution) == pytest.approx(OPTIMA[name], rel=1e-10)
    assert solution.stop_reason in ("gap", "optimal") and solution.lower_bound >= (1 - 1.0001e-4) * OPTIMA[name]
    # What users see is capped at the cost, and so could never show a bound that is too high.
    assert max(proven) <= OPTIMA[name] * (1 + 1e-10)


def test_figure1_is_proven():
    solution = evfw_jax.solve(evfw_jax.read(FIGURE1))
    assert solution.cost == pytest.approx(47.1197, abs=5e-5)
    assert solution.stop_reason in ("gap", "optimal") and solution.gap <= 0.01


@pytest.mark.parametrize("factor", [1000, 1 / 1024, 0.1])
def test_the_currency_changes_nothing(factor):
    plain = medium_steiner()
    scaled = evfw_jax.Instance(
        plain.problem, factor * plain.first_stage_cost, factor * plain.second_stage_cost, plain.probability
    )
    first, second = (evfw_jax.solve(instance, cores=1) for instance in (plain, scaled))
    assert same_solution(first, second)
    assert [entry.step for entry in first.history] == [entry.step for entry in second.history]
    assert second.lower_bound == pytest.approx(factor * first.lower_bound, rel=1e-9)


def test_branching_proves_more_than_the_relaxation():
    solution = with_only(["relaxation", "rounding", "branching"], triangle_cover())
    assert next(entry.lower_bound for entry in solution.history if entry.step == "relaxation") <= 1.5
    assert solution.cost == 2 and solution.gap <= 0.01


@pytest.mark.parametrize(("costs", "bound"), [([10, 10, 10], 20), ([10, 10, 13], 17), ([1, 1, 2**0.5], 1 + 0.5**0.5)])
def test_one_scenarios_bound_rounds_up_to_a_multiple_of_its_prices(costs, bound):
    instance = evfw_jax.set_cover_instance([[0, 1], [1, 2], [0, 2]], costs, [costs], [[1, 1, 1]])
    assert with_only(["relaxation"], instance).lower_bound == pytest.approx(bound, rel=1e-3)


def unprovable(monkeypatch):
    """A cover that costs 5, with a formulation that is a mere relaxation and proves 2."""
    monkeypatch.setattr(VertexCover, "formulation", lambda *_: evfw_jax.Formulation([[1, 1, 1]], lower=1))
    return evfw_jax.Instance(VertexCover([np.array([[0, 1], [1, 2], [0, 2]])], 3), [2, 3, 4], [[2, 3, 4]])


def test_a_gap_that_cannot_close_is_a_stall_and_a_wide_one_stops_early(monkeypatch):
    stalled, content = (evfw_jax.solve(unprovable(monkeypatch), gap=gap, cores=1) for gap in (None, 70))
    assert (stalled.stop_reason, stalled.cost, stalled.lower_bound) == ("stalled", 5, 2)
    assert content.stop_reason == "gap" and len(content.history) < len(stalled.history)


@pytest.mark.parametrize("method", ["guided", "paper", "buy-none", "exact"])
def test_a_start_is_never_worsened(method):
    instance = medium_steiner()
    start = evfw_jax.solve(instance, cores=1)
    assert start.cost < start.buy_none
    assert evfw_jax.solve(instance, method, time_limit=0.05, start=start, cores=1).cost <= start.cost


def test_without_memory_for_the_bound_it_says_so_and_goes_on():
    instance = medium_steiner()
    solution = evfw_jax.solve(instance, cores=1, memory=0.6001)
    assert solution.lower_bound is None and "--memory" in solution.notes[0]
    assert evfw_jax.check(instance, solution) < solution.buy_none


@pytest.mark.parametrize("method", ["guided", "paper", "exact"])
def test_nothing_to_do_costs_nothing(method):
    problem = random_steiner(1).problem
    no_edges = evfw_jax.steiner_instance([], [], [[]], [[True]])
    no_terminals = evfw_jax.steiner_instance(problem.edges, np.ones(11), np.ones((3, 11)), problem.terminals & False)
    for instance in (no_edges, no_terminals, evfw_jax.Instance(problem, np.zeros(11), np.zeros((3, 11)))):
        assert evfw_jax.check(instance, evfw_jax.solve(instance, method, cores=1)) == 0


def test_a_good_plan_comes_before_any_work_on_the_bound(monkeypatch, packed):
    def interrupt(*_):
        asked.append(True)

    asked = []
    monkeypatch.setattr(RelaxedSteps, "ascend", interrupt)
    monkeypatch.setattr(relaxed, "PARAMS", relaxed.PARAMS._replace(quick=0))
    solution = evfw_jax.solve(medium_steiner(), cores=1, should_stop=lambda: bool(asked))
    assert solution.stop_reason == "interrupted" and solution.notes == ("no lower bound: there was no time for one",)
    assert solution.cost < 1.03 * evfw_jax.solve(medium_steiner(), cores=1).cost < solution.buy_none
    assert evfw_jax.solve(medium_steiner(), time_limit=0, cores=1).cost < solution.buy_none


def test_a_time_limit_is_used_where_the_gap_cannot_close(monkeypatch):
    cycles = [0]
    watch = {"on_progress": lambda now: cycles.append(now.cycle), "should_stop": lambda: cycles[-1] > 6}
    instance = unprovable(monkeypatch)
    assert evfw_jax.solve(instance).history[-1].cycle < 6
    assert evfw_jax.solve(instance, time_limit=10**6, **watch).stop_reason == "interrupted"


def test_the_hypercubes_published_optimum():
    edges = [(node, node | 1 << bit) for node in range(64) for bit in range(6) if not node >> bit & 1]
    even = [node.bit_count() % 2 == 0 for node in range(64)]
    instance = evfw_jax.steiner_instance(edges, np.ones(192), np.ones((1, 192)), [even])
    assert evfw_jax.solve(instance, cores=1).cost == 39  # SteinLib's hc6u


def test_a_tree_is_solved_by_its_formula_without_a_search():
    random = np.random.default_rng(1)
    terminals = np.column_stack([np.ones(40, bool), random.random((40, 29)) < 0.1])
    edges, lengths = [(node // 2, node) for node in range(1, 30)], random.uniform(1, 9, 29)
    solution = evfw_jax.solve(evfw_jax.steiner_instance(edges, lengths, [2 * lengths] * 40, terminals), cores=1)
    outwards = nx.DiGraph(edges)
    chance = [terminals[:, [node, *nx.descendants(outwards, node)]].any(axis=1).mean() for _, node in edges]
    assert solution.cost == solution.lower_bound == pytest.approx(lengths @ np.minimum(2 * np.array(chance), 1))
    assert solution.history[-1].step == "reduce"


def test_a_reduced_search_answers_for_the_whole_network(proven):
    instance = random_steiner(5, nodes=40, edges=48, scenarios=4, lowest=5, share=0.3)
    assert 0 < len(instance.problem.reduction().numbering["resource"]) < 40
    solution, exact = evfw_jax.solve(instance, cores=1), by_plain_form(instance)
    assert evfw_jax.check(instance, solution) == pytest.approx(exact.cost) and solution.buy_none == exact.buy_none
    assert solution.stop_reason in ("gap", "optimal") and max(proven) <= exact.cost * (1 + 1e-9)


def test_a_run_without_a_time_limit_repeats():
    first, second = (evfw_jax.solve(medium_steiner(3), gap=0, cores=1) for _ in range(2))
    assert same_solution(first, second) and first.lower_bound == second.lower_bound
    assert len(first.history) == len(second.history) and first.history[-1].cycle > 1


def test_a_formulation_that_is_a_mere_relaxation_gives_a_bound_and_no_plan(monkeypatch):
    solution = evfw_jax.solve(unprovable(monkeypatch), gap=0, cores=1)
    assert (solution.cost, solution.lower_bound, solution.stop_reason) == (5, 2, "stalled")


def test_other_steps_can_be_passed():
    solution = with_only(["evolution"], medium_steiner())
    assert [entry.step for entry in solution.history[:4]] == ["buy-none", "refit", "reduce", "evolution"]
    assert solution.cost < solution.history[2].cost


@pytest.mark.parametrize("name", ["tail_factor", "cycles_since_improvement", "generations"])
def test_a_parameter_that_guided_does_not_use_is_named(name):
    [note] = evfw_jax.solve(evfw_jax.read(FIGURE1), params=evfw_jax.Params(**{name: 20})).notes
    assert name.replace("_", "-") in note

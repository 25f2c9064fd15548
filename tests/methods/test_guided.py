import numpy as np
import pytest
from helpers import CASES, FIGURE1, OPTIMA, medium_steiner, random_steiner, same_solution

import evfw_jax
from evfw_jax.model.settings import Settings
from evfw_jax.steps.run import Run


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("method", ["guided", "exact"])
def test_the_optimum_of_every_awkward_case(name, method, proven):
    instance = evfw_jax.read(CASES / f"{name}.stp")
    solution = evfw_jax.solve(instance, method, cores=1)
    assert evfw_jax.check(instance, solution) == pytest.approx(OPTIMA[name], rel=1e-10)
    assert solution.stop_reason == "gap" and solution.lower_bound >= (1 - 1.0001e-4) * OPTIMA[name]
    # What users see is capped at the cost, and so could never show a bound that is too high.
    assert max(proven) <= OPTIMA[name] * (1 + 1e-10)


def test_figure1_is_proven():
    solution = evfw_jax.solve(evfw_jax.read(FIGURE1))
    assert solution.cost == pytest.approx(47.1197, abs=5e-5)
    assert solution.stop_reason == "gap" and solution.gap <= 0.01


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


def triangle_cover():
    """Three elements in a ring of three sets: the relaxation buys half of each, and any solution two."""
    return evfw_jax.set_cover_instance([[0, 1], [1, 2], [0, 2]], [1, 1, 1], [[5, 5, 5]] * 2, [[1, 1, 1]] * 2)


def test_diving_proves_more_than_the_relaxation():
    solution = evfw_jax.solve(triangle_cover())
    assert next(entry.lower_bound for entry in solution.history if entry.step == "relaxation") <= 1.5
    assert (solution.cost, solution.stop_reason) == (2, "gap")


@pytest.mark.parametrize(("costs", "bound"), [([10, 10, 10], 20), ([10, 10, 13], 17), ([1, 1, 2**0.5], 1 + 0.5**0.5)])
def test_one_scenarios_bound_rounds_up_to_a_multiple_of_its_prices(costs, bound):
    instance = evfw_jax.set_cover_instance([[0, 1], [1, 2], [0, 2]], costs, [costs], [[1, 1, 1]])
    assert evfw_jax.solve(instance).lower_bound == pytest.approx(bound, rel=1e-3)


def test_a_wider_wanted_gap_never_makes_an_ascent_less_worth_it():
    longest = []
    for gap in (0.001, 0.01, 0.4):
        effort = Effort(Run(medium_steiner(), Settings.checked(gap=gap, cores=1)), None)
        longest.append(max(power for power in range(60) if effort.is_worth(2**power)))
    assert longest[0] > longest[1] == longest[2]


def test_a_gap_that_cannot_close_is_a_stall_and_a_wide_one_stops_early():
    instance = evfw_jax.Instance(triangle_cover().problem, [np.inf] * 3, [[1, 1, 1]] * 2)
    stalled, content = evfw_jax.solve(instance), evfw_jax.solve(instance, gap=30)
    assert (stalled.stop_reason, stalled.cost, stalled.lower_bound) == ("stalled", 2, pytest.approx(1.5, rel=1e-3))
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


def test_under_a_short_time_limit_the_solution_comes_before_the_bound(monkeypatch):
    monkeypatch.setattr("evfw_jax.methods.effort.WORK_PER_SECOND", 5e5)
    steps = [entry.step for entry in evfw_jax.solve(medium_steiner(), time_limit=100, cores=1).history]
    assert steps.index("local-search") < steps.index("relaxation")


def test_exact_refuses_a_model_that_is_too_large(monkeypatch):
    monkeypatch.setattr("evfw_jax.model.formulation.MAX_NONZEROS", 1000)
    with pytest.raises(evfw_jax.InputError, match="too large for the exact method"):
        evfw_jax.solve(medium_steiner(), "exact", cores=1)


@pytest.mark.parametrize("method", ["guided", "paper", "exact"])
def test_nothing_to_do_costs_nothing(method):
    problem = random_steiner(1).problem
    no_edges = evfw_jax.steiner_instance([], [], [[]], [[True]])
    no_terminals = evfw_jax.steiner_instance(problem.edges, np.ones(11), np.ones((3, 11)), problem.terminals & False)
    for instance in (no_edges, no_terminals, evfw_jax.Instance(problem, np.zeros(11), np.zeros((3, 11)))):
        assert evfw_jax.check(instance, evfw_jax.solve(instance, method, cores=1)) == 0

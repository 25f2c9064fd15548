"""Very many scenarios start from a sample's plan."""

import numpy as np
import pytest
from helpers import by_plain_form

import evfw_jax
from evfw_jax.methods import sampling
from evfw_jax.steps import regime

FORK = [(0, 1), (1, 2), (1, 3), (0, 2), (0, 3)]


def fork(scenarios, probability=None):
    """Alone, each scenario takes its direct edge. All together should buy the trunk, which no refit of that finds."""
    terminals = np.array([[1, 0, 1, 0], [1, 0, 0, 1]])[np.arange(scenarios) % 2]
    later = np.tile([12.0, 2, 2, 10, 10], (scenarios, 1))
    return evfw_jax.steiner_instance(FORK, [4, 2, 2, 9, 9], later, terminals, probability)


def after_the_sample(solution):
    [step] = (step for step in solution.history if step.step == "sample")
    return step


@pytest.mark.parametrize("terms", [{}, {"budget": 3}, {"risk": 0.5}, {"not_now": "0-1"}], ids=str)
def test_the_samples_plan_is_optimal_before_any_ascent_of_all(terms):
    solution = evfw_jax.solve(fork(regime.VERY_MANY_SCENARIOS), cores=1, **terms)
    optimum = by_plain_form(fork(2), **terms).objective
    assert after_the_sample(solution).cost == pytest.approx(optimum) == solution.objective
    assert after_the_sample(solution).lower_bound is None and solution.gap <= 0.01
    assert optimum == (10 if "budget" in terms or "not_now" in terms else 6)


def test_scenarios_are_drawn_by_their_probability(monkeypatch):
    probability = np.zeros(regime.VERY_MANY_SCENARIOS)
    probability[[7, 1500]] = 0.75, 0.25
    drawn, sliced = [], sampling.sliced
    monkeypatch.setattr(sampling, "sliced", lambda *arguments: drawn.extend(arguments[1]) or sliced(*arguments))
    evfw_jax.solve(fork(len(probability), probability), cores=1, gap=1)
    assert set(drawn) == {7, 1500} and drawn.count(7) == 3 * drawn.count(1500)


def test_fewer_scenarios_and_other_methods_draw_no_sample():
    few = evfw_jax.solve(fork(100), cores=1)
    paper = evfw_jax.solve(fork(regime.VERY_MANY_SCENARIOS), "buy-none", cores=1)
    assert "sample" not in {step.step for step in (*few.history, *paper.history)}

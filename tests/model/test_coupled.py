import itertools

import numpy as np
import pytest
from economics import objective_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from evfw_jax.bound.verify import weights_of
from evfw_jax.model.coupled import CoupledObjective
from evfw_jax.model.knapsack import filled, fractional_knapsack
from evfw_jax.model.risk import Risk

seeds = st.integers(0, 10**6)


@settings(max_examples=40)
@given(seeds)
def test_the_fractional_knapsack_and_its_multiplier_are_those_of_highs(seed):
    random = np.random.default_rng(seed)
    gain, price, budget = random.normal(1, 2, 9), random.uniform(0, 10, 9), random.uniform(0, 30)
    shares, multiplier = fractional_knapsack(gain, price, budget)
    best = linprog(-gain, [price], [budget], bounds=[(0, int(each <= budget)) for each in price])
    assert (gain @ shares, multiplier) == pytest.approx((-best.fun, -best.ineqlin.marginals[0]))


def test_filling_passes_over_what_does_not_fit():
    assert filled(np.array([3, 0, 1, 2, 4]), np.array([4, 6, 1, 5, 1.0]), 10).tolist() == [1, 0, 1, 1, 0]


@settings(max_examples=40)
@given(seeds, st.sampled_from([0.05, 0.4, 1]))
def test_no_shares_weigh_costs_above_the_objective_and_moved_ones_reach_it(seed, tail):
    random, risk = np.random.default_rng(seed), Risk(0.7, tail)
    probability, costs = random.dirichlet(np.ones(6)), random.integers(0, 9, 6).astype(float)
    objective = CoupledObjective(np.zeros(0), np.zeros((6, 0)), probability, risk=risk)
    true = objective_of(costs, probability, *risk)
    assert objective.value_of(np.zeros(0, bool), costs) == pytest.approx(true)
    assert weights_of(probability, risk, random.normal(0.5, 2, 6)) @ costs <= true + 1e-12
    shares = np.full(6, tail)
    for _ in range(100):
        shares = risk.moved(shares, costs, probability, 0.5)
    assert probability @ shares == pytest.approx(tail)
    assert weights_of(probability, risk, shares) @ costs == pytest.approx(true, rel=1e-3)


@settings(max_examples=30)
@given(seeds, st.sampled_from([np.inf, 0, 12]), st.sampled_from([None, Risk(0.5, 0.2), Risk(1, 0.4)]))
def test_a_refit_of_few_resources_is_the_best_of_all_first_stages(seed, budget, risk):
    random = np.random.default_rng(seed)
    now, later, probability = random.integers(0, 9, 8) * 1.0, random.uniform(0, 25, (4, 8)), random.dirichlet([1] * 4)
    chosen, firsts = random.random((4, 8)) < 0.6, np.array(list(itertools.product([False, True], repeat=8)))
    values = objective_of((firsts @ now)[:, None] + ~firsts @ (later * chosen).T, probability, *risk or ())
    objective = CoupledObjective(now, later, probability, budget, risk)
    best = values[firsts @ now <= budget].min()
    assert objective.value(objective.best_first_stage(chosen), chosen) == pytest.approx(best)

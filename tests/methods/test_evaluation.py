import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import BUILDERS, by_plain_form, medium_steiner, serves
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import evfw_jax


def least_cost_after(instance, first_stage):
    masks = np.array(list(itertools.product([False, True], repeat=instance.resources)))
    masks = masks[~(masks & first_stage).any(axis=1)]
    later = [
        min(costs[mask].sum() for mask in masks if serves(instance.problem, scenario, mask | first_stage))
        for scenario, costs in enumerate(instance.second_stage_cost)
    ]
    return instance.first_stage_cost[first_stage].sum() + instance.probability @ later


def holding(first_stage):
    return evfw_jax.Solution(first_stage=first_stage, second_stage=np.zeros((1, len(first_stage)), bool), cost=0)


@pytest.mark.parametrize("problem", BUILDERS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), share=st.sampled_from([0.2, 0.5, 1]))
def test_cost_bound_and_buy_none_equal_enumeration(problem, seed, share):
    instance = BUILDERS[problem](seed)
    bought = (np.random.default_rng(seed).random(instance.resources) < share) & np.isfinite(instance.first_stage_cost)
    priced, least = evfw_jax.evaluate(instance, holding(bought), cores=1), least_cost_after(instance, bought)
    assert evfw_jax.check(instance, priced) == approx(least, rel=1e-4)
    assert 0.99 * least <= priced.lower_bound <= least * (1 + 1e-12)
    assert priced.buy_none == approx(least_cost_after(instance, bought & False), rel=1e-4)
    assert np.array_equal(priced.first_stage, bought) and priced.history[-1].cost == approx(priced.cost, rel=1e-4)


def test_a_first_stage_is_completed_as_highs_completes_it():
    instance = medium_steiner()
    bought = np.arange(instance.resources) % 5 == 0
    prices = np.where(bought, 0, np.inf), instance.second_stage_cost, instance.probability
    rest = by_plain_form(evfw_jax.Instance(instance.problem, *prices)).cost
    priced = evfw_jax.evaluate(instance, holding(bought), cores=1)
    assert priced.lower_bound <= instance.first_stage_cost[bought].sum() + rest == approx(priced.cost, rel=1e-4)


def test_without_time_a_solution_keeps_its_own_sets():
    instance = medium_steiner()
    solution = evfw_jax.solve(instance, cores=1)
    hurried = evfw_jax.evaluate(instance, solution, time_limit=0, cores=1)
    assert hurried.cost == approx(solution.cost) and hurried.stop_reason == "time-limit"
    assert evfw_jax.evaluate(instance, replace(solution, fingerprint=None), time_limit=0, cores=1).cost >= hurried.cost

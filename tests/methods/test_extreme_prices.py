"""Prices that span 21 orders of magnitude, or are infinite, against enumeration."""

import os
from dataclasses import replace

import numpy as np
import pytest
from helpers import BUILDERS, cost_of, optimum_by_enumeration, serves, triangle_cover
from hypothesis import example, given, settings
from hypothesis import strategies as st

import evfw_jax

pytestmark = pytest.mark.usefixtures("few_shapes")


def with_extreme_prices(instance, seed):
    """Some prices, or one whole stage, become tiny, huge or infinite. Links stay the same in every scenario."""
    random = np.random.default_rng(seed)
    now, later = instance.first_stage_cost.copy(), instance.second_stage_cost.copy()
    is_link = np.isinf(now)
    for _ in range(random.integers(1, 4)):
        price = 10.0 ** random.choice([-6, -3, 6, 9, 12, 15, np.inf], p=[0.1, 0.1, 0.1, 0.1, 0.2, 0.2, 0.2])
        table = [now, later, later][random.integers(3)]
        changed = random.random(table.shape) < random.choice([0.15, 0.5, 1])
        table[changed] = (price * random.uniform(0.5, 1, table.shape))[changed]
    now[is_link], later[:, is_link] = np.inf, later[0, is_link]
    return instance.problem, now, later, instance.probability


@pytest.mark.parametrize("method", ["guided", "exact", "paper"])
@pytest.mark.parametrize("problem", BUILDERS)
@settings(max_examples=int(os.environ.get("EVFW_EXAMPLES", "12")))
@given(seed=st.integers(0, 10**6))
@example(seed=61922)  # a tree whose potentials need more than one hot ascent
@example(seed=11992)  # an element that only absurdly dear sets cover
@example(seed=360)  # links whose caps differ between scenarios
@example(seed=147)  # a client with only absurdly dear links
def test_costs_and_bounds_hold_at_any_prices(problem, method, seed):
    structure, now, later, probability = with_extreme_prices(BUILDERS[problem](seed), seed)
    for_sale = np.isfinite(now) | np.isfinite(later)
    if not all(serves(structure, scenario, mask) for scenario, mask in enumerate(for_sale)):
        with pytest.raises(evfw_jax.InputError, match=r"no plan is feasible: in scenario \d"):
            evfw_jax.Instance(structure, now, later, probability)
        return
    instance = evfw_jax.Instance(structure, now, later, probability)
    solution, best = evfw_jax.solve(instance, method, cores=1), optimum_by_enumeration(instance)
    assert best * (1 - 1e-12) <= evfw_jax.check(instance, solution) == pytest.approx(cost_of(instance, solution))
    if method != "paper":
        assert solution.cost <= best * (1 + (1e-9 if method == "exact" else 1e-4))
        assert best * (1 - 1e-9 if method == "exact" else 0.8) <= (solution.lower_bound or 0) <= best * (1 + 1e-12)


@pytest.mark.parametrize("problem", BUILDERS)
@settings(max_examples=int(os.environ.get("EVFW_EXAMPLES", "8")))
@given(seed=st.integers(0, 10**6), chance=st.sampled_from([0, 1e-30, 1e-9]), price=st.sampled_from([np.inf, 1e15]))
def test_a_scenario_that_hardly_happens_is_served_at_any_prices(problem, seed, chance, price):
    plain = BUILDERS[problem](seed)
    now, later = plain.first_stage_cost, plain.second_stage_cost.copy()
    later[(np.random.default_rng(seed).random(later.shape) < 0.5) & np.isfinite(now)] = price
    instance = evfw_jax.Instance(plain.problem, now, later, [chance, 0.25, 0.75 - chance])
    solution, best = evfw_jax.solve(instance, cores=1), optimum_by_enumeration(instance)
    assert evfw_jax.check(instance, solution) == pytest.approx(best, rel=1e-4)
    assert 0.8 * best <= (solution.lower_bound or 0) <= best * (1 + 1e-12)


def test_what_only_an_impossible_scenario_needs_is_bought_now():
    edges, now, later = [(0, 1), (1, 2), (0, 2), (2, 3), (1, 3)], [8, 3, 1, 3, 4], [np.inf, 6, 2, np.inf, np.inf]
    instance = evfw_jax.steiner_instance(edges, now, [later, later], [[1, 1, 1, 0], [1, 1, 1, 1]], [0, 1])
    assert evfw_jax.solve(instance, cores=1).cost == pytest.approx(7)


def bought_now_or_never():
    """The first edge must be bought now, for 4. The second is needed half the time, and then costs 6."""
    return evfw_jax.steiner_instance([(0, 1), (1, 2)], [4, 5], [[np.inf, 6]] * 2, [[1, 1, 0], [1, 0, 1]])


def test_where_waiting_is_impossible_there_is_no_saving_and_no_buy_none():
    instance = bought_now_or_never()
    solution = evfw_jax.solve(instance, cores=1)
    assert (solution.cost, solution.saving) == (7, None)
    assert evfw_jax.evaluate(instance, solution, cores=1).cost == 7
    with pytest.raises(evfw_jax.InputError, match="buy-none is not feasible: in scenario 1"):
        evfw_jax.solve(instance, "buy-none")
    waiting = replace(solution, first_stage=np.zeros(2, bool), second_stage=np.ones((2, 2), bool))
    with pytest.raises(evfw_jax.CheckError, match="cannot be bought later"):
        evfw_jax.check(instance, waiting)
    with pytest.raises(evfw_jax.InputError, match="can be completed"):
        evfw_jax.evaluate(instance, waiting)


def test_infinite_prices_are_stored_and_only_they_need_version_2(tmp_path):
    sites = [[5, 6], [[9, 9]], np.ones((1, 3))]
    cases = [
        (bought_now_or_never(), "SE inf inf"),
        (evfw_jax.facility_location_instance([[1, np.inf], [np.inf, 2], [3, 1]], *sites), '"version": 2'),
        (evfw_jax.facility_location_instance([[1, 4], [4, 2], [3, 1]], *sites), '"version": 1'),
        (triangle_cover(now=(1, 1, np.inf)), '"version": 1'),
        (triangle_cover(later=np.inf), '"version": 2'),
    ]
    for instance, mark in cases:
        evfw_jax.write(instance, tmp_path / "file")
        assert mark in (tmp_path / "file").read_text()
        assert evfw_jax.read(tmp_path / "file").fingerprint == instance.fingerprint


def test_evaluate_finds_no_saving_in_buying_nothing():
    # A greedy cover costs 7, and the best one 6.
    sets, prices = [[0, 1, 3, 4], [0, 1, 2], [3, 4, 5], [2], [5]], [3, 3, 3, 2, 2]
    instance = evfw_jax.set_cover_instance(sets, prices, [prices], np.ones((1, 6), bool))
    priced = evfw_jax.evaluate(instance, evfw_jax.solve(instance, "buy-none", cores=1), cores=1)
    assert (priced.cost, priced.buy_none, priced.saving) == (6, 6, 0)

"""The Steiner dual for many scenarios, against enumeration, NetworkX, automatic differentiation and HiGHS."""

import itertools

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from helpers import FORMS, Ascent, by_plain_form, checked_loads, fresh_search, graph_of, linear_relaxation, serves
from hypothesis import given, settings
from potentials import COSTS, awkward, nodes_moved_by, seeds

from evfw_jax.device.forms import tracing
from evfw_jax.model.dual import Given
from evfw_jax.problems.steiner.dual.model import TOP
from evfw_jax.problems.steiner.dual.params import PARAMS, TERMINALS

BACKENDS = pytest.mark.parametrize("backend", ["cpu", "gpu"])
SPREAD = [1, 2, 3, 5, 8, 30, 100]


def relaxed(instance, backend="cpu", cores=1, **terms):
    relaxation = Ascent(fresh_search(instance, cores, backend, **terms), backend=backend)
    assert relaxation.dual.layout.slabs is not None
    return relaxation


@BACKENDS
@settings(max_examples=8)
@given(seeds, COSTS)
def test_every_tree_carries_the_reward_of_any_heights(backend, seed, values):
    instance, random = awkward(seed, values, 5, 6, 34), np.random.default_rng(seed)
    dual = instance.problem.dual(instance.second_stage_cost.astype(np.float32), 1, backend)
    masks = np.array(list(itertools.product([False, True], repeat=6)))
    assert sorted(dual.layout.members[dual.layout.members >= 0]) == list(range(34))
    heights = random.choice([-1, 0, 0, 1, 2.5], (dual.layout.slabs.sum(), *dual.layout.shape)).astype(np.float32)
    for scenario, (reward, load) in enumerate(zip(*checked_loads(instance, dual.tables(None, heights)), strict=True)):
        feasible = masks[[serves(instance.problem, scenario, mask) for mask in masks]]
        assert (feasible @ load).min() >= reward - 1e-12


@BACKENDS
def test_the_first_cones_keep_to_the_prices_and_a_lone_one_is_as_high_as_the_shortest_path(backend):
    instance = awkward(5, SPREAD, 12, 20, 70)
    relaxation, lone = relaxed(instance, backend), 0
    unit = relaxation.search.scenarios.unit
    prices = np.minimum(instance.second_stage_cost, unit * relaxation.first_stage_cost)
    rewards, loads = (unit * array for array in checked_loads(instance, relaxation.multipliers().tables))
    assert (loads <= prices + 1e-3).all()
    for scenario, reward in enumerate(rewards):
        graph = graph_of(instance.problem, np.ones(20, bool), prices[scenario])
        terminals = np.flatnonzero(instance.problem.terminals[scenario]).tolist()
        assert (reward > 0) == (len(terminals) > 1)
        if len(terminals) == 2:
            lone += 1
            assert reward == pytest.approx(nx.shortest_path_length(graph, *terminals, "weight"), rel=1e-5)
    assert lone > 1


@BACKENDS
def test_the_kernels_match_automatic_differentiation(backend):
    instance, random = awkward(3, [1, 2, 30, 1000], 20, 32, 32), np.random.default_rng(1)
    dual = instance.problem.dual(instance.second_stage_cost.astype(np.float32), 1, backend)
    roles, network, (height, _, slots) = dual.start(None, None)[0][-1], dual.constants.given.shared, dual.layout.shape
    heights, moves = np.float32(random.random((2, *dual.layout.shape)) * (roles > 0))
    temperature, slopes = np.float32(random.uniform(0.1, 1, 32)), list(random.random((2, 32, slots), np.float32))
    tails, heads = network.graph.ends

    def plain_loads(heights):
        rises, width = heights[heads] - heights[tails], TERMINALS.ramp * temperature[:, None, None]
        ramps = (jnp.where(x > width, x - width / 2, jnp.maximum(x, 0) ** 2 / (2 * width)) for x in (rises, -rises))
        return jnp.stack([ramp.sum(axis=1) for ramp in ramps])

    def plain_spread(moves, stride=1):
        on_offset = np.minimum(heights / (PARAMS.offset_rim * temperature.min()), 1)
        by_clusters = jnp.einsum("ab,bls->als", nodes_moved_by(dual, height), moves)
        return (by_clusters + stride * moves[-1] * on_offset)[:20]

    def value(moves):
        at = heights[:20] + plain_spread(moves)
        return (at * (roles[:20] == TOP)).sum() - (np.array(slopes) * plain_loads(at)).sum()

    def kernel(function, *arrays):
        with tracing(FORMS[backend]):
            return np.asarray(jax.jit(lambda *arrays: function(*arrays))(Given(network), *arrays))

    loads = kernel(dual.smoothed.loads, roles, heights, temperature, slopes)
    assert loads == pytest.approx(np.asarray(plain_loads(heights)) + slopes, abs=1e-4)
    gradient = kernel(dual.smoothed.gradient, roles, heights, temperature, slopes)
    assert gradient == pytest.approx(np.asarray(jax.jit(jax.grad(value))(0 * moves)), abs=1e-3)
    stride = (heights[-1] / network.median + PARAMS.least_offset) ** 0.25
    spread = kernel(dual.smoothed.spread, moves, heights, temperature)[:20]
    assert spread == pytest.approx(np.asarray(plain_spread(moves, stride)), abs=1e-4)
    assert np.abs(gradient[-1]).max() > 0.1 < np.abs(gradient[20:-1]).max()


@pytest.mark.parametrize(("backend", "cores"), [("cpu", 1), ("cpu", 2), ("gpu", 1)])
def test_the_bound_nears_the_linear_relaxation_from_below_and_the_use_serves_each_scenario(backend, cores):
    instance = awkward(5, SPREAD, 12, 20, 70)
    relaxation, expected = relaxed(instance, backend, cores), linear_relaxation(instance)
    relaxation.ascend(400, 0.125, 0.0001)
    assert 0.999 * expected <= relaxation.bound() <= expected * (1 + 1e-7)
    assert all(serves(instance.problem, *pair) for pair in enumerate(relaxation.used() > 0.05))
    assert (relaxation.used() > 0.05).mean() < 0.6


def test_under_a_budget_and_risk_the_bound_nears_the_optimum_of_highs():
    instance, terms = awkward(2, SPREAD, 6, 8, 40), {"budget": 10, "risk": 0.5}
    relaxation, optimum = relaxed(instance, **terms), by_plain_form(instance, **terms)
    relaxation.ascend(600, 0.125, 0.0001)
    assert max(0.98 * optimum.objective, optimum.cost) <= relaxation.bound() <= optimum.objective * (1 + 1e-7)

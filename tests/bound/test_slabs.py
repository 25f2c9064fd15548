"""The Steiner dual for many scenarios, against enumeration, NetworkX, automatic differentiation and HiGHS."""

import itertools

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from helpers import FORMS, KERNELS, graph_of, linear_relaxation, serves
from hills import COSTS, awkward, nodes_moved_by, seeds
from hypothesis import given, settings

import evfw_jax
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.device.forms import tracing
from evfw_jax.model.instance import under
from evfw_jax.model.settings import Settings
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import Transformation
from evfw_jax.problems.steiner.dual import hills
from evfw_jax.problems.steiner.dual.params import PARAMS
from evfw_jax.steps.run import Run
from evfw_jax.steps.search import Search

BACKENDS = pytest.mark.parametrize("backend", ["cpu", "gpu"])
SPREAD = [1, 2, 3, 5, 8, 30, 100]


def relaxed(instance, backend="cpu", cores=1):
    settings = Settings(**vars(Settings.checked(cores=cores)) | {"kernels": KERNELS[backend]})
    scenarios = Search(Run(instance, settings), Transformation(instance)).scenarios
    dual = instance.problem.dual(scenarios.costs, cores, backend)
    assert dual.slabs is not None
    return Relaxation(scenarios, dual, lambda: True), scenarios.unit


@BACKENDS
@settings(max_examples=8)
@given(seeds, COSTS)
def test_every_tree_carries_the_reward_of_any_heights(backend, seed, values):
    instance, random = awkward(seed, values, 5, 6, 34), np.random.default_rng(seed)
    dual = instance.problem.dual(instance.second_stage_cost.astype(np.float32), 1, backend)
    masks = np.array(list(itertools.product([False, True], repeat=6)))
    assert sorted(dual.members[dual.members >= 0]) == list(range(34))
    for block, (members, count) in enumerate(zip(dual.members, dual.slabs, strict=True)):
        heights = random.choice([-1, 0, 0, 1, 2.5], (count, *dual.shape)).astype(np.float32)
        for scenario, reward, load in zip(members, *dual.exact(block, None, heights), strict=True):
            feasible = masks[[serves(instance.problem, scenario, mask) for mask in masks]]
            assert scenario < 0 or (feasible @ load).min() >= reward - 1e-12


@BACKENDS
def test_the_first_cones_keep_to_the_prices_and_a_lone_one_is_as_high_as_the_shortest_path(backend):
    instance = awkward(5, SPREAD, 12, 20, 70)
    (relaxation, unit), lone = relaxed(instance, backend), 0
    prices = np.minimum(instance.second_stage_cost, unit * relaxation.first_stage_cost)
    for block in relaxation.blocks():
        members = relaxation.dual.members[block[0]]
        rewards, loads = (unit * array[members >= 0] for array in relaxation.dual.exact(*block))
        assert (loads <= prices[members[members >= 0]] + 1e-3).all()
        for scenario, reward in zip(members[members >= 0], rewards, strict=True):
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
    roles, network, (height, _, slots) = dual.start(None)[0][-1], dual.shared, dual.shape
    heights, moves = np.float32(random.random((2, *dual.shape)) * (roles > 0))
    temperature, slopes = np.float32(random.uniform(0.1, 1, 32)), list(random.random((2, 32, slots), np.float32))
    tails, heads = network.graph.ends

    def plain_loads(heights):
        rises, width = heights[heads] - heights[tails], PARAMS.ramp * temperature[:, None, None]
        ramps = (jnp.where(x > width, x - width / 2, jnp.maximum(x, 0) ** 2 / (2 * width)) for x in (rises, -rises))
        return jnp.stack([ramp.sum(axis=1) for ramp in ramps])

    def plain_spread(moves, stride=1):
        on_plinth = np.minimum(heights / (PARAMS.plinth_rim * temperature.min()), 1)
        by_clusters = jnp.einsum("ab,bls->als", nodes_moved_by(instance, height), moves)
        return (by_clusters + stride * moves[-1] * on_plinth)[:20]

    def value(moves):
        at = heights[:20] + plain_spread(moves)
        return (at * (roles[:20] == hills.TOP)).sum() - (np.array(slopes) * plain_loads(at)).sum()

    def kernel(function, *arrays):
        with tracing(FORMS[backend]):
            return np.asarray(jax.jit(lambda *arrays: function(*arrays))(network, *arrays))

    loads = kernel(dual.loads, roles, heights, temperature, slopes)
    assert loads == pytest.approx(np.asarray(plain_loads(heights)) + slopes, abs=1e-4)
    gradient = kernel(dual.gradient, roles, heights, temperature, slopes)
    assert gradient == pytest.approx(np.asarray(jax.jit(jax.grad(value))(0 * moves)), abs=1e-3)
    stride = (heights[-1] / network.median + PARAMS.least_plinth) ** 0.25
    spread = kernel(dual.spread, moves, heights, temperature)[:20]
    assert spread == pytest.approx(np.asarray(plain_spread(moves, stride)), abs=1e-4)
    assert np.abs(gradient[-1]).max() > 0.1 < np.abs(gradient[20:-1]).max()


@pytest.mark.parametrize(("backend", "cores"), [("cpu", 1), ("cpu", 2), ("gpu", 1)])
def test_the_bound_nears_the_linear_relaxation_from_below_and_the_use_serves_each_scenario(backend, cores):
    instance = awkward(5, SPREAD, 12, 20, 70)
    relaxation, expected = relaxed(instance, backend, cores)[0], linear_relaxation(instance)
    relaxation.ascend(400, 0.125, 0.0001)
    assert 0.999 * expected <= relaxation.proof().bound <= expected * (1 + 1e-7)
    assert all(serves(instance.problem, *pair) for pair in enumerate(relaxation.used() > 0.05))
    assert (relaxation.used() > 0.05).mean() < 0.6


def test_under_a_budget_and_risk_the_bound_nears_the_optimum_of_highs():
    instance, terms = awkward(2, SPREAD, 6, 8, 40), {"budget": 10, "risk": 0.5}
    relaxation, optimum = relaxed(under(instance, Terms(**terms)))[0], evfw_jax.solve(instance, "exact", **terms)
    relaxation.ascend(600, 0.125, 0.0001)
    assert max(0.98 * optimum.objective, optimum.cost) <= relaxation.proof().bound <= optimum.objective * (1 + 1e-7)

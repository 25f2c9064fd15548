"""The Steiner dual for many scenarios, against enumeration, NetworkX, automatic differentiation and HiGHS."""

import itertools

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import optax
import pytest
from helpers import Ascent, by_plain_form, checked_loads, fresh_search, graph_of, linear_relaxation, serves
from hypothesis import given, settings
from potentials import COSTS, awkward, nodes_moved_by, seeds

from evfw_jax.bound.ascent.optimizer import OptaxMover, Recipe
from evfw_jax.device.forms import tracing
from evfw_jax.model.dual import Slabs
from evfw_jax.problems.steiner.dual.model import TOP
from evfw_jax.problems.steiner.dual.params import PARAMS, SLAB_TUNING, TERMINALS

BACKENDS = pytest.mark.parametrize("backend", ["cpu", "gpu"])
SPREAD = [1, 2, 3, 5, 8, 30, 100]


def relaxed(instance, backend="cpu", cores=1, **terms):
    relaxation = Ascent(fresh_search(instance, cores, backend, **terms), backend=backend)
    assert relaxation.dual.tuning is SLAB_TUNING
    return relaxation


@BACKENDS
@settings(max_examples=8)
@given(seeds, COSTS)
def test_every_tree_carries_the_reward_of_any_heights(backend, seed, values):
    instance, random = awkward(seed, values, 5, 6, 34), np.random.default_rng(seed)
    dual = instance.problem.dual(instance.second_stage_cost.astype(np.float32), 1, backend)
    masks = np.array(list(itertools.product([False, True], repeat=6)))
    assert sorted(dual.layout.members[dual.layout.members >= 0]) == list(range(34))
    heights = random.choice([-1, 0, 0, 1, 2.5], dual.start(None, None)[0].shape).astype(np.float32)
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


def by_potential(dual, array):
    """[potential, row] of the first block, with empty ones, and the slot of each."""
    if dual.layout.slabs is None:
        return array[0], np.searchsorted(dual.constants.given.by_block[0, :, 1], np.arange(len(array[0])), "right") % 16
    listed = np.moveaxis(array[: dual.layout.slabs[0]], 1, -1).reshape(-1, array.shape[1])
    return listed, np.arange(len(listed)) % dual.layout.members.shape[1]


@pytest.mark.parametrize("form", ["cpu", "xla", "interpreted"])
def test_a_climb_follows_automatic_differentiation(form):
    """With half of each step as momentum, and the heights' own gradient through clusters and the offset."""
    instance, random = awkward(3, [1, 2, 30, 1000], 20, 32, 14), np.random.default_rng(1)
    dual = instance.problem.dual(instance.second_stage_cost.astype(np.float32), 1, "cpu" if form == "cpu" else "gpu")
    layout, model, all_roles = dual.layout, dual.model, dual.start(None, None)[0]
    all_arrays = np.float32(random.random((2, *all_roles.shape)) * (all_roles > 0))
    temperature = np.float32(random.uniform(0.1, 1, len(layout.resource_scale)))
    slopes = random.random((2, layout.members.shape[1], len(temperature)), np.float32)
    (roles, slot), (heights, _), (trace, _) = (by_potential(dual, array) for array in (all_roles, *all_arrays))
    (tails, heads), offset, scale = model.core.ends.T, len(model.row_scale), layout.variable_scale.ravel()
    nodes, edges = model.core.nodes, len(tails)

    def plain_loads(heights):
        rises, width = heights[:, heads] - heights[:, tails], TERMINALS.ramp * temperature[:edges]
        ramps = (jnp.where(x > width, x - width / 2, jnp.maximum(x, 0) ** 2 / (2 * width)) for x in (rises, -rises))
        return jnp.stack([jax.ops.segment_sum(ramp, slot, slopes.shape[1]) for ramp in ramps])

    def spread(moves, stride=1):
        on_offset = np.minimum(heights / (PARAMS.offset_rim * temperature.min()), 1)
        return (moves @ nodes_moved_by(dual, len(scale)).T + stride * moves[:, [offset]] * on_offset)[:, :nodes]

    def value(moves):
        at = heights[:, :nodes] + spread(moves)
        return (at * (roles[:, :nodes] == TOP)).sum() - (slopes[..., :edges] * plain_loads(at)).sum()

    gradient = np.asarray(jax.jit(jax.grad(value))(0 * heights))
    trace = (roles > 0) * (trace / 2 - gradient)
    stride = (heights[:, [offset]] / model.median + PARAMS.least_offset) ** 0.25
    expected = np.maximum(heights[:, :nodes] + spread(-0.01 * scale * trace, stride), 0)

    flat = [array.reshape(len(array), -1) for array in (all_roles, *all_arrays)]
    stop = 1 if layout.slabs is None else layout.slabs[0]
    slabs = Slabs(flat[0], flat[1:], np.float32(layout.variable_scale), np.int32(0), np.int32(stop))
    given = dual.constants.given._replace(by_block=jax.tree.map(lambda own: own[0], dual.constants.given.by_block))
    mover = OptaxMover(Recipe(dual.tuning, optax.sgd(1.0, momentum=0.5)), *np.float32([0.01, 0, 0]))
    with tracing(form):
        arrays, loads = jax.jit(lambda *own: dual.smoothed.climb(*own))(given, slabs, mover, temperature, list(slopes))
    found, moments = (by_potential(dual, np.asarray(array).reshape(all_roles.shape))[0] for array in arrays)
    assert found[:, :nodes] == pytest.approx(expected, abs=1e-3) and moments == pytest.approx(trace, abs=1e-3)
    assert np.asarray(loads)[..., :edges] == pytest.approx(np.asarray(plain_loads(expected)), abs=1e-3)
    assert np.abs(gradient[:, offset]).max() > 0.1 < np.abs(gradient[:, nodes:offset]).max()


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

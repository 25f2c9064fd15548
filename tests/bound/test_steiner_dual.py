"""The ranked dual never proves too much, whatever its variables and however crowded its layers."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import (
    by_plain_form,
    checked_loads,
    linear_relaxation,
    optimum_by_enumeration,
    relaxation_of,
    serves,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from potentials import COSTS, awkward, nodes_moved_by, seeds

import evfw_jax
from evfw_jax.device import slots
from evfw_jax.device.forms import tracing
from evfw_jax.model.dual import Situation
from evfw_jax.problems.steiner.dual.clusters import single_linkage
from evfw_jax.problems.steiner.dual.model import TOP
from evfw_jax.problems.steiner.dual.nesting import nesting_of
from evfw_jax.problems.steiner.dual.packed import layout, sizes


def dual_of(instance, layers=None, backend="cpu"):
    with pytest.MonkeyPatch.context() as patch:
        if layers:
            patch.setattr(sizes, "_layers_for", lambda *_: layers)
            patch.setattr(layout, "PARAMS", layout.PARAMS._replace(whole_nodes=0))
        return instance.problem.dual(instance.second_stage_cost.astype(np.float32), 1, backend)


@settings(max_examples=60)
@given(seeds, COSTS, st.sampled_from([1, 2, 16, None]))
def test_every_tree_carries_the_reward_of_any_potentials(seed, values, layers):
    instance, random = awkward(seed, values, 6, 8), np.random.default_rng(seed)
    dual, masks = dual_of(instance, layers), np.array(list(itertools.product([False, True], repeat=8)))
    feasible = [masks[[serves(instance.problem, scenario, mask) for mask in masks]] for scenario in range(4)]
    roles, heights = dual.start(None, lambda: True)
    for _ in range(4):
        for sets, reward, load in zip(feasible, *checked_loads(instance, dual.tables(roles, heights)), strict=True):
            assert (sets @ load).min() >= reward * (1 - 1e-12)
        heights = random.choice([-1, 0, 1, 1, 1, 2.5], heights.shape).astype(np.float32) * max(values)
        if dual.regrow:
            dual.regrow(roles, [heights], Situation(random.choice([0, 1e-3, 1e12]), None, None, lambda: True))
        heights += random.choice([0, 0, 1], heights.shape) * max(values)


@settings(max_examples=16)
@given(seeds, COSTS)
def test_the_bound_nears_the_linear_relaxation_from_below(seed, values):
    instance = awkward(seed, values)
    relaxation, optimum = relaxation_of(instance), optimum_by_enumeration(instance)
    for steps in (300, 3000):
        relaxation.ascend(steps, 0.3, 0.1 / steps)
        assert relaxation.bound() <= optimum * (1 + 1e-12)
        relaxation.regrow(0.1)
    # The ascent resolves costs to a small share of the mean one.
    assert relaxation.bound() >= 0.999 * linear_relaxation(instance) - 1e-3 * instance.second_stage_cost.mean()


@settings(max_examples=4)
@given(seeds, st.sampled_from([[0, 1, 2, 3], list(range(1, 30)), [1, 30, 1000]]))
def test_with_more_terminals_than_layers_the_bound_stays_below_highs(seed, values):
    instance = awkward(seed, values, 40, 60)
    relaxation, optimum = relaxation_of(instance), by_plain_form(instance).cost
    relaxation.ascend(600, 0.3, 0.0003)
    assert 0.98 * optimum <= relaxation.bound() <= optimum * (1 + 1e-9)


def test_memory_does_not_grow_with_the_terminals_even_around_a_hub():
    def wheel(count):
        edges = [(0, node) for node in range(1, 2000)] + [(node, node + 1) for node in range(1, 1999)]
        costs = np.repeat([1.0, 3.0], [1999, 1998])
        return evfw_jax.steiner_instance(edges, costs, [costs], [np.arange(2000) >= 2000 - count])

    few, many = dual_of(wheel(200)), dual_of(wheel(1999))
    assert many.layout.work <= 2 * few.layout.work
    [reward], [load] = checked_loads(wheel(1999), many.tables(*many.start(None, lambda: True)))
    assert 0 < reward <= load[:1999].sum() * (1 + 1e-12)  # the spokes are a tree


def test_a_cpus_kernels_match_plain_numpy(monkeypatch):
    monkeypatch.setattr(slots, "CPU_SLOTS", 4)
    instance, random = awkward(3, [1, 2, 30, 1000], 40, 60), np.random.default_rng(1)
    dual = dual_of(instance)
    [roles], network = dual.start(None, lambda: True)[0], dual.constants.given.shared
    heights = np.float32(random.random(dual.layout.shape) * (roles > 0))
    temperature, slopes = np.float32(random.uniform(0.2, 1, 64)), random.random((2, 4, 64), np.float32)
    tails, heads = network.edges

    def plain_loads(heights):
        rises, width = (heights[heads] - heights[tails]).reshape(4, 64, -1), network.ramp * temperature[:, None]
        ramps = (jnp.where(x > width, x - width / 2, jnp.maximum(x, 0) ** 2 / (2 * width)) for x in (rises, -rises))
        return jnp.stack([ramp.sum(axis=2) for ramp in ramps])

    moved_by = np.kron(np.eye(4), nodes_moved_by(dual, len(roles) // 4))
    by_node = jax.grad(lambda at: (at * (roles == TOP)).sum() - (slopes * plain_loads(at)).sum())(heights)
    assert moved_by.sum() > len(roles) + 40

    def kernel(function, *arrays):
        with tracing("cpu"):
            return jax.jit(lambda *arrays: function(*arrays))(dual.constants.given, *arrays)

    assert np.stack(kernel(dual.smoothed.loads, roles, heights, temperature)) == pytest.approx(
        np.asarray(plain_loads(heights)), abs=1e-4
    )
    assert (roles > 0) * np.asarray(
        kernel(dual.smoothed.gradient, roles, heights, temperature, slopes)
    ) == pytest.approx(moved_by.T @ np.asarray(by_node) * (roles > 0), abs=1e-3)
    is_node = np.arange(len(roles)) % (len(roles) // 4) < 40
    assert np.asarray(kernel(dual.smoothed.spread, heights))[is_node] == pytest.approx(
        (moved_by @ heights)[is_node], abs=1e-4
    )


def test_clusters_are_the_components_of_cheap_edges():
    ends, lengths = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)]), np.array([1, 5, 1, 50, 900.0])
    clusters = single_linkage(ends, 6, lengths, lengths, 1)
    assert [np.flatnonzero(row).tolist() for row in clusters.members.toarray()] == [
        [0, 1],
        [2, 3],
        [0, 1, 2, 3],
        [0, 1, 2, 3, 4],
    ]
    nesting, innermost = nesting_of(clusters, 16, 1), np.full(16, -1)
    innermost[nesting.inner[: nesting.real]] = nesting.outer[: nesting.real] - 6
    assert (clusters.scale.tolist(), innermost[:6].tolist()) == ([5, 5, 50, 900], [0, 0, 1, 1, 3, -1])
    assert {*zip(*clusters.nesting(), strict=True)} == {
        (0, 0),
        (0, 2),
        (0, 3),
        (1, 1),
        (1, 2),
        (1, 3),
        (2, 2),
        (2, 3),
        (3, 3),
    }

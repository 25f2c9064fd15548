"""The ranked dual never proves too much, whatever its variables and however crowded its layers."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import connected_edges, optimum_by_enumeration, relaxation_of, serves
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

import evfw_jax
from evfw_jax.model.arrays import padded
from evfw_jax.problems.steiner.dual import assembly, hills
from evfw_jax.problems.steiner.dual.clusters import single_linkage

seeds = st.integers(0, 10**6)
COSTS = st.sampled_from([[1], [0, 0, 1, 2], list(range(1, 30)), [1, 2, 10**3, 10**6, 10**9]])


def awkward(seed, values, nodes=7, edges=11):
    """Parallel edges and loops, no common root, and scenarios with one terminal or none."""
    random = np.random.default_rng(seed)
    now = random.choice(values, edges)
    terminals = random.random((4, nodes)) < random.random((4, 1))
    later = now * random.choice([1, 2, 3], (4, edges))
    return evfw_jax.steiner_instance(connected_edges(random, nodes, edges), now, later, terminals)


def dual_of(instance, layers=None, backend="cpu"):
    with pytest.MonkeyPatch.context() as patch:
        if layers:
            patch.setattr(assembly, "_layers", lambda *_: layers)
            patch.setattr(assembly.whole, "MOST_NODES", 0)
        return instance.problem.dual(instance.second_stage_cost.astype(np.float32), 1, backend)


@settings(max_examples=60)
@given(seeds, COSTS, st.sampled_from([1, 2, 16, None]))
def test_every_tree_carries_the_reward_of_any_hills(seed, values, layers):
    instance, random = awkward(seed, values, 6, 8), np.random.default_rng(seed)
    dual, masks = dual_of(instance, layers), np.array(list(itertools.product([False, True], repeat=8)))
    feasible = [masks[[serves(instance.problem, scenario, mask) for mask in masks]] for scenario in range(4)]
    roles, heights = dual.start(lambda: True)
    for _ in range(4):
        for members, *block in zip(dual.members, roles, heights, strict=True):
            for scenario, reward, load in zip(members, *dual.exact(*block), strict=True):
                assert (feasible[scenario] @ load).min() >= reward * (1 - 1e-12)
        heights = random.choice([-1, 0, 1, 1, 1, 2.5], heights.shape).astype(np.float32) * max(values)
        if dual.regrow:
            dual.regrow(roles, [heights], random.choice([0, 1e-3, 1e12]), lambda: True)
        heights += random.choice([0, 0, 1], heights.shape) * max(values)


def linear_relaxation(instance):
    """The optimum of the directed flow model without integrality, by HiGHS."""
    parts, edges = [instance.problem.formulation(scenario) for scenario in range(4)], instance.resources
    own, flows = zip(*((part.matrix.tocsc()[:, :edges], part.matrix.tocsc()[:, edges:]) for part in parts), strict=True)
    matrix = sparse.hstack([sparse.vstack(own), sparse.block_diag(own), sparse.block_diag(flows)])
    costs = padded(np.append(instance.first_stage_cost, instance.second_stage_cost / 4), matrix.shape[1])
    limits = (np.concatenate([getattr(part, side) for part in parts]) for side in ("lower", "upper"))
    return milp(costs, constraints=LinearConstraint(matrix, *limits)).fun


@settings(max_examples=16)
@given(seeds, COSTS)
def test_the_bound_nears_the_linear_relaxation_from_below(seed, values):
    instance = awkward(seed, values)
    relaxation, optimum = relaxation_of(instance), optimum_by_enumeration(instance)
    for steps in (300, 3000):
        relaxation.ascend(steps, 0.3, 0.1 / steps)
        assert relaxation.proof().bound <= optimum * (1 + 1e-12)
        relaxation.regrow(0.1)
    # The ascent resolves costs to a small share of the mean one.
    assert relaxation.proof().bound >= 0.999 * linear_relaxation(instance) - 1e-3 * instance.second_stage_cost.mean()


@settings(max_examples=4)
@given(seeds, st.sampled_from([[0, 1, 2, 3], list(range(1, 30)), [1, 30, 1000]]))
def test_with_more_terminals_than_layers_the_bound_stays_below_highs(seed, values):
    instance = awkward(seed, values, 40, 60)
    relaxation, optimum = relaxation_of(instance), evfw_jax.solve(instance, "exact", cores=1).cost
    relaxation.ascend(600, 0.3, 0.0003)
    assert 0.98 * optimum <= relaxation.proof().bound <= optimum * (1 + 1e-9)


def test_memory_does_not_grow_with_the_terminals_even_around_a_hub():
    def wheel(count):
        edges = [(0, node) for node in range(1, 2000)] + [(node, node + 1) for node in range(1, 1999)]
        costs = np.repeat([1.0, 3.0], [1999, 1998])
        return evfw_jax.steiner_instance(edges, costs, [costs], [np.arange(2000) >= 2000 - count])

    few, many = dual_of(wheel(200)), dual_of(wheel(1999))
    assert many.work <= 2 * few.work
    [reward], [load] = many.exact(*(blocks[0] for blocks in many.start(lambda: True)))
    assert 0 < reward <= load[:1999].sum() * (1 + 1e-12)  # the spokes are a tree


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_the_kernels_match_plain_numpy(backend):
    instance, random = awkward(3, [1, 2, 30, 1000], 40, 60), np.random.default_rng(1)
    dual = dual_of(instance, backend=backend)
    [roles], network = dual.start(lambda: True)[0], dual.shared
    heights = np.float32(random.random(dual.shape) * (roles > 0))
    temperature, slopes = np.float32(random.uniform(0.2, 1, 64)), random.random((2, 4, 64), np.float32)
    tails, heads = network.edges

    def plain_loads(heights):
        rises, width = (heights[heads] - heights[tails]).reshape(4, 64, -1), hills.RAMP * temperature[:, None]
        ramps = (jnp.where(x > width, x - width / 2, jnp.maximum(x, 0) ** 2 / (2 * width)) for x in (rises, -rises))
        return jnp.stack([ramp.sum(axis=2) for ramp in ramps])

    def matrix(pairs):
        links = np.zeros((network.clusters, len(roles)))
        links[pairs.cluster[: pairs.real], pairs.row[: pairs.real]] = 1
        return links

    moved_by = np.eye(len(roles)) + matrix(network.members).T @ matrix(network.nesting)  # [node, node or its cluster]
    by_node = jax.grad(lambda at: (at * (roles == hills.TOP)).sum() - (slopes * plain_loads(at)).sum())(heights)
    assert network.nesting.real > 4
    assert np.stack(jax.jit(dual.loads)(network, roles, heights, temperature)) == pytest.approx(
        np.asarray(plain_loads(heights)), abs=1e-4
    )
    assert (roles > 0) * np.asarray(
        jax.jit(dual.gradient)(network, roles, heights, temperature, slopes)
    ) == pytest.approx(moved_by.T @ np.asarray(by_node) * (roles > 0), abs=1e-3)
    assert np.asarray(jax.jit(dual.spread)(network, heights)) == pytest.approx(moved_by @ heights, abs=1e-4)


def test_clusters_are_the_components_of_cheap_edges():
    ends, lengths = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)]), np.array([1, 5, 1, 50, 900.0])
    clusters = single_linkage(ends, 6, lengths, lengths, 1)
    assert [np.flatnonzero(row).tolist() for row in clusters.members.toarray()] == [
        [0, 1],
        [2, 3],
        [0, 1, 2, 3],
        [0, 1, 2, 3, 4],
    ]
    assert (clusters.scale.tolist(), clusters.innermost.tolist()) == ([5, 5, 50, 900], [0, 0, 1, 1, 3, -1])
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

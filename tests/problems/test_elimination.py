"""Decoding over an elimination gives the very trees of the sweeps, which `test_decoders` holds against NetworkX."""

import functools
import itertools
from dataclasses import replace

import jax
import networkx as nx
import numpy as np
import pytest
from helpers import connected_edges
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.device.forms import tracing
from evfw_jax.device.options import compiled_for
from evfw_jax.model.arrays import padded
from evfw_jax.problems.steiner.decoder import steiner_trees
from evfw_jax.problems.steiner.elimination import Elimination, eliminated
from evfw_jax.problems.steiner.graph import device_graph

NODES, EDGES, LANES = 80, 128, 16


@functools.cache
def decoder(structure, shapes):
    arguments = jax.tree.unflatten(structure, itertools.starmap(jax.ShapeDtypeStruct, shapes))
    with tracing("cpu"), jax.enable_x64(True):
        return compiled_for("cpu", jax.jit(steiner_trees).lower(*arguments)).call


def trees(*arguments):
    leaves, structure = jax.tree.flatten(arguments)
    return np.asarray(decoder(structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))(*arguments))


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([[1], [0, 0, 1, 2], list(range(1, 100)), [0, 1, 2, 10**6, 10**7]]))
def test_it_finds_the_same_trees_with_ties_loops_parallel_edges_and_another_component(seed, values):
    random = np.random.default_rng(seed)
    main = connected_edges(random, NODES - 5, EDGES - 14)
    ends = np.vstack([main, main[:8, ::-1], [(3, 3), (0, 0)], NODES - 5 + np.array([(0, 1), (1, 2), (2, 0), (2, 3)])])
    costs = np.float32(random.choice(values, (LANES, EDGES)))
    terminals = (random.random((NODES, LANES)) < random.random(LANES) ** 2) & (np.arange(NODES) < NODES - 5)[:, None]
    graph, found = device_graph(ends, NODES, costs, NODES), eliminated(ends, NODES, np.inf)
    roomy = Elimination(padded(found.arcs, 1024, axis=0), padded(found.across, 8192), *found[2:])
    expected = trees(graph, terminals, costs.T)
    assert (trees(replace(graph, elimination=roomy), terminals, costs.T) == expected).all() and expected.any()


@given(st.integers(0, 10**6))
@settings(max_examples=20)
def test_the_arcs_are_a_chordal_graph_that_holds_all_edges(seed):
    ends = connected_edges(np.random.default_rng(seed), 30, 60)
    found = eliminated(ends, 30, np.inf)
    graph = nx.Graph(found.arcs[: found.real, :2].tolist())
    assert nx.is_chordal(graph) and all(graph.has_edge(*edge) for edge in ends.tolist() if edge[0] != edge[1])
    assert found.arcs[: found.real, 2].sum() == sum(nx.triangles(graph).values()) // 3


@pytest.mark.parametrize(
    ("graph", "has_one"), [(nx.ladder_graph(400), True), (nx.complete_graph(70), False), (nx.hypercube_graph(8), False)]
)
def test_only_a_cpu_and_a_graph_with_few_triangles_get_one(graph, has_one):
    edges = list(nx.convert_node_labels_to_integers(graph).edges)
    costs = np.ones((1, len(edges)), np.float32)
    problem = evfw_jax.steiner_instance(edges, costs[0], costs, np.ones((1, len(graph)))).problem
    assert (problem.tensors(costs, "cpu").shared.elimination is not None) == has_one
    assert problem.tensors(costs, "gpu").shared.elimination is None

import networkx as nx
import numpy as np
import pytest
from helpers import graph_of, optimum_by_enumeration, random_steiner
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.model.prices import Prices
from evfw_jax.problems.steiner.blocks import blocks, pieces

seeds = st.integers(0, 10**6)


@settings(max_examples=150)
@given(seeds, st.integers(1, 30), st.integers(1, 40))
def test_blocks_are_those_of_networkx(seed, nodes, count):
    ends = np.random.default_rng(seed).integers(nodes, size=(count, 2))
    graph = nx.Graph([(first, second) for first, second in ends.tolist() if first != second])
    theirs = {frozenset(edge): n for n, block in enumerate(nx.biconnected_component_edges(graph)) for edge in block}
    expected = np.array([theirs.get(frozenset(edge), -1 - number) for number, edge in enumerate(ends.tolist())])
    labels = blocks(ends, nodes)
    assert ((labels[:, None] == labels) == (expected[:, None] == expected)).all()


def test_two_detours_are_two_pieces_even_where_they_meet():
    edges = np.array([(0, 1), (0, 3), (3, 1), (1, 2), (1, 4), (4, 2)])
    old = np.array([[True, False, False, True, False, False]])
    labels = pieces(edges, 5, old, ~old)
    assert len({*labels[:3]}) == len({*labels[3:]}) == 1 and labels[0] != labels[3]


@settings(max_examples=60)
@given(seeds, st.integers(7, 10), st.sampled_from([0.15, 0.5]))
def test_the_reduced_optimum_and_the_settled_edges_are_the_optimum(seed, edges, share):
    instance = random_steiner(seed, nodes=8, edges=edges, share=share)
    reduction = instance.problem.reduction(instance)
    prices = Prices(instance.first_stage_cost, instance.second_stage_cost, instance.probability)
    rest = optimum_by_enumeration(reduction.instance) if reduction.instance else 0
    assert prices.by_resource(reduction.settled).sum() + rest == pytest.approx(optimum_by_enumeration(instance))
    if reduction.instance:
        assert not nx.has_bridges(graph_of(reduction.instance.problem, np.ones(len(reduction.kept))))


def test_a_cycle_that_no_scenario_needs_goes_and_other_components_do_no_harm():
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3), (6, 7), (1, 8)]
    terminals = np.isin(range(9), [0, 8]), np.isin(range(9), [6, 7]), np.isin(range(9), [4])
    instance = evfw_jax.steiner_instance(edges, np.ones(9), np.ones((3, 9)), terminals)
    reduction = instance.problem.reduction(instance)
    assert (reduction.kept.tolist(), np.argwhere(reduction.settled).tolist()) == ([0, 1, 2], [[0, 8], [1, 7]])

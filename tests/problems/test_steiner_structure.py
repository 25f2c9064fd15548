import networkx as nx
import numpy as np
import pytest
from helpers import graph_of, optimum_by_enumeration, random_steiner
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.problems.steiner.connectivity import Bridges, Connectivity, bicomponents

seeds = st.integers(0, 10**6)


@settings(max_examples=150)
@given(seeds, st.integers(1, 30), st.integers(1, 40))
def test_bicomponents_are_those_of_networkx(seed, nodes, count):
    ends = np.random.default_rng(seed).integers(nodes, size=(count, 2))
    graph = nx.Graph([(first, second) for first, second in ends.tolist() if first != second])
    theirs = {frozenset(edge): n for n, block in enumerate(nx.biconnected_component_edges(graph)) for edge in block}
    expected = np.array([theirs.get(frozenset(edge), -1 - number) for number, edge in enumerate(ends.tolist())])
    labels = bicomponents(ends, nodes)
    assert ((labels[:, None] == labels) == (expected[:, None] == expected)).all()


def test_two_detours_are_two_pieces_even_where_they_meet():
    edges = np.array([(0, 1), (0, 3), (3, 1), (1, 2), (1, 4), (4, 2)])
    old = np.array([[True, False, False, True, False, False]])
    labels = Connectivity(edges, 5).pieces(old, ~old)
    assert len({*labels[:3]}) == len({*labels[3:]}) == 1 and labels[0] != labels[3]


@settings(max_examples=60)
@given(seeds, st.integers(7, 10), st.sampled_from([0.15, 0.5]))
def test_the_reduced_optimum_and_the_settled_edges_are_the_optimum(seed, edges, share):
    instance = random_steiner(seed, nodes=8, edges=edges, share=share)
    problem, numbering, settled = instance.problem.reduction()
    kept = numbering["resource"]
    prices = instance.first_stage_cost[kept], instance.second_stage_cost[:, kept], instance.probability
    rest = optimum_by_enumeration(evfw_jax.Instance(problem, *prices)) if len(kept) else 0
    assert instance.objective.by_resource(settled).sum() + rest == pytest.approx(optimum_by_enumeration(instance))
    assert not nx.has_bridges(graph_of(problem, np.ones(len(kept))))


@settings(max_examples=100)
@given(seeds, st.integers(1, 15), st.integers(1, 18))
def test_behind_a_bridge_lies_what_its_loss_cuts_off_from_the_root(seed, nodes, count):
    random = np.random.default_rng(seed)
    ends, root, values = random.integers(nodes, size=(count, 2)), random.integers(nodes), random.random(nodes)
    bridges, graph = Bridges(ends, nodes, root), nx.empty_graph(nodes, nx.MultiGraph)
    graph.add_edges_from((*pair, edge) for edge, pair in enumerate(ends.tolist()))
    behind, reached = iter(bridges.behind(values[None], np.arange(nodes))[0]), nx.node_connected_component(graph, root)
    for edge, pair in enumerate(ends.tolist()):
        rest = nx.restricted_view(graph, [], [(*pair, edge)])
        assert (bridges.is_bridge[edge], bridges.is_reached[edge]) == (not nx.has_path(rest, *pair), pair[0] in reached)
        total = next(behind) if bridges.is_bridge[edge] else None
        if total is not None and pair[0] in reached:
            assert total == pytest.approx(values[list(reached - nx.node_connected_component(rest, root))].sum())


def test_a_cycle_that_no_scenario_needs_goes_and_other_components_do_no_harm():
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3), (6, 7), (1, 8)]
    terminals = np.isin(range(9), [0, 8]), np.isin(range(9), [6, 7]), np.isin(range(9), [4])
    instance = evfw_jax.steiner_instance(edges, np.ones(9), np.ones((3, 9)), terminals)
    reduction = instance.problem.reduction()
    assert (reduction.numbering["resource"].tolist(), np.argwhere(reduction.settled).tolist()) == (
        [0, 1, 2],
        [[0, 8], [1, 7]],
    )


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(0, 45))
def test_components_are_those_of_networkx_and_no_two_copies_share_a_label(seed, nodes, count):
    random = np.random.default_rng(seed)
    edges, chosen = random.integers(nodes, size=(count, 2)), random.random((3, count)) < random.random((3, 1))
    labels = Connectivity(edges, nodes).components(chosen)
    for own, mask in zip(labels, chosen, strict=True):
        graph = nx.empty_graph(nodes)
        graph.add_edges_from(edges[mask].tolist())
        ours = {frozenset(np.flatnonzero(own == label).tolist()) for label in own}
        assert ours == set(map(frozenset, nx.connected_components(graph)))
    assert len(np.unique(labels)) == sum(len(np.unique(own)) for own in labels)

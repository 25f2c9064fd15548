"""Each problem's neighbour, and the kernel that draws them, against plain Python."""

import itertools

import jax
import networkx as nx
import numpy as np
import pytest
from helpers import connected_edges, medium_steiner, random_set_cover, search_of, tensors_of

import evfw_jax
from evfw_jax.device.forms import tracing
from evfw_jax.device.random_keys import lane_keys, uniform
from evfw_jax.model.arrays import padded
from evfw_jax.problems.set_cover.decoder import DROPPED, JITTER
from evfw_jax.problems.steiner.branch_nodes import PARAMS
from evfw_jax.steps.neighbours import neighbours


def lanes_of(instance):
    """For each scenario: what is shared, its demand, costs, set and noise, and the neighbour in a CPU's form."""
    search, problem = search_of(instance), instance.problem
    tensors, width = tensors_of(search), search.scenarios.width
    noise = np.random.default_rng(1).random((instance.scenarios, width), np.float32)
    arrays = tensors.demands, padded(search.scenarios.costs, width), padded(search.best.chosen, width), noise
    with tracing("cpu"):
        found = np.asarray(jax.jit(jax.vmap(problem.improve, (None, 0, 0, 0, 0)))(tensors.shared, *arrays))
    assert (found != arrays[2]).any(axis=1).sum() >= instance.scenarios // 4
    return zip(itertools.repeat(tensors.shared), *arrays, found, strict=False)


def plain_tree(ends, costs, nodes):
    """The paths of a minimum spanning tree of the distances between these nodes."""
    graph, closure = nx.Graph(), nx.Graph()
    for edge in np.argsort(-costs):
        graph.add_edge(*ends[edge], weight=costs[edge], number=edge)
    for source in np.flatnonzero(nodes):
        lengths, paths = nx.single_source_dijkstra(graph, source)
        closure.add_edges_from((source, to, {"weight": lengths[to], "path": paths[to]}) for to in np.flatnonzero(nodes))
    paths = (path for *_, path in nx.minimum_spanning_tree(closure).edges(data="path"))
    return np.isin(
        range(len(ends)), [graph.edges[pair]["number"] for path in paths for pair in itertools.pairwise(path)]
    )


def test_a_trees_neighbour_drops_and_adds_branch_nodes_and_decodes_twice():
    random = np.random.default_rng(1)
    later, terminals = random.uniform(1, 9, (24, 70)), random.random((24, 30)) < 0.3
    instance = evfw_jax.steiner_instance(connected_edges(random, 30, 70), later[0], later, terminals, source=0)
    for graph, terminals, costs, chosen, noise, found in lanes_of(instance):
        ends, draws = np.asarray(graph.ends).T, noise[: graph.nodes]

        def branching(tree, ends=ends, nodes=graph.nodes):
            return np.bincount(ends[tree].ravel(), minlength=nodes) >= 3

        def some(nodes, least, share, draws=draws, boldness=noise[-1]):
            return nodes & (draws < max(least / (nodes.sum() + least), share * boldness))

        hops = 1 if noise[-5] < PARAMS.adjacent else PARAMS.hops
        within = nx.multi_source_dijkstra_path_length(nx.Graph(ends.tolist()), {*ends[chosen].ravel()}, hops)
        branches = branching(chosen) & ~terminals
        near = np.isin(range(graph.nodes), list(within)) & ~branches & ~terminals
        extra = (branches & ~some(branches, *PARAMS.dropped)) | some(near, *PARAMS.added)
        shaken = costs * (1 + PARAMS.jitter * noise[-2] ** 2 * (noise[::-1] - 0.5))
        expected = plain_tree(ends, shaken, terminals | branching(plain_tree(ends, shaken, terminals | extra)))
        assert (found == expected).all()


def test_a_covers_neighbour_gives_up_some_sets_and_covers_again():
    instance = random_set_cover(1, sets=30, elements=40, scenarios=16)
    instance = evfw_jax.Instance(instance.problem, np.ones(30), np.random.default_rng(1).uniform(1, 9, (16, 30)))
    sets = [set(instance.problem.pairs[instance.problem.pairs[:, 0] == number, 1]) for number in range(30)]
    for _, demand, costs, chosen, noise, found in lanes_of(instance):
        taken = np.flatnonzero(chosen & (noise < 1 - DROPPED / (chosen.sum() + DROPPED))).tolist()
        wanted, shaken = set(np.flatnonzero(demand)), costs * (1 + JITTER * (2 * noise - 1))
        while left := wanted.difference(*(sets[s] for s in taken)):
            taken.append(min((shaken[s] / len(sets[s] & left), s) for s in range(30) if sets[s] & left)[1])
        for candidate in sorted(taken, key=lambda s, costs=costs: -costs[s]):
            if not wanted.difference(*(sets[s] for s in taken if s != candidate)):
                taken.remove(candidate)
        assert np.flatnonzero(found).tolist() == sorted(taken)


def test_a_sitings_neighbour_flips_facilities_and_descends():
    random = np.random.default_rng(1)
    links, later = random.uniform(0, 30, (12, 8)), random.uniform(5, 30, (16, 8))
    instance = evfw_jax.facility_location_instance(links, later[0], later, np.ones((16, 12)))
    for _, _, costs, chosen, noise, found in lanes_of(instance):
        table, is_open = costs.reshape(13, 8), chosen[:8]

        def total(sites, table=table):
            return table[0, list(sites)].sum() + table[1:, list(sites)].min(axis=1).sum() if sites else np.inf

        flipped = noise[:8] < 1 / (np.where(is_open, is_open.sum(), 8 - is_open.sum()) + 1)
        sites, allowed = set(np.flatnonzero(is_open ^ flipped)), np.flatnonzero(~(is_open & flipped))
        for change in (set.union, set.difference):
            while total(best := min((change(sites, {site}) for site in allowed), key=total)) < total(sites):
                sites = best
        assert costs @ found == pytest.approx(total(sites))


def test_the_kernel_keeps_the_cheapest_of_neighbours_that_are_drawn_one_at_a_time():
    search = search_of(medium_steiner())
    scenarios, seeds, chosen = search.scenarios, search.fresh_seeds(), search.best.chosen
    tensors, improve = tensors_of(search), jax.jit(search.instance.problem.improve)
    for at, kept in enumerate(neighbours(scenarios, chosen, scenarios.costs, seeds, 16, 3)):
        noise = uniform(lane_keys(seeds[[at] * 16], np.int32(0), np.arange(16)), scenarios.width)
        own = tensors.demands[at], padded(scenarios.costs[at], scenarios.width), padded(chosen[at], scenarios.width)
        drawn = np.array([improve(tensors.shared, *own, row) for row in noise])[:, :70]
        assert (kept == drawn[np.argsort(drawn @ scenarios.costs[at], kind="stable")[:3]]).all()

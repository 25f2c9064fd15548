"""The fused Steiner decoder in Pallas's interpreter. `make gpu-check` runs its compiled code."""

from dataclasses import replace
from unittest import mock

import jax
import networkx as nx
import numpy as np
import pytest
from helpers import connected_edges, graph_of, medium_steiner, prices, same_solution, search_of, serves
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.device import kernel
from evfw_jax.device.forms import tracing
from evfw_jax.experiments import workloads
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.settings import Settings
from evfw_jax.problems.steiner import fused
from evfw_jax.problems.steiner.arc_table import arc_table
from evfw_jax.problems.steiner.graph import device_graph, with_table
from evfw_jax.steps.neighbours import neighbours

RIM = np.arange(1, 60)
GRAPHS = {
    "sparse": connected_edges(np.random.default_rng(1), 60, 140),
    "wheel": np.concatenate([np.column_stack([RIM, RIM % 59 + 1]), np.column_stack([0 * RIM, RIM])]),
}
COSTS = {"ties": [1], "free": [0, 0, 1, 2], "barred": [*range(1, 12), np.inf], "wide": [0, 1, 2, 10**6, 10**7]}


def instance_on(edges, costs, seed):
    random = np.random.default_rng(seed)
    terminals = [random.permutation(60) < count for count in (0, 1, 2, 3, 9, 32, 33, 60)]
    later = random.choice(costs, (len(terminals), len(edges)))
    tree = [key for *_, key in nx.minimum_spanning_edges(multigraph(edges), data=False)]
    later[:, tree] = np.where(np.isinf(later[:, tree]), 3, later[:, tree])
    return evfw_jax.steiner_instance(edges, np.ones(len(edges)), later, terminals)


def multigraph(edges):
    graph = nx.MultiGraph()
    graph.add_edges_from((*ends, number, {}) for number, ends in enumerate(edges.tolist()))
    return graph


def fused_search(instance, **options):
    search = search_of(instance, backend="fused", **options)
    assert search.scenarios.devices.form == "interpreted", search.run.devices.failures
    return search


@settings(max_examples=12)
@given(st.sampled_from(list(GRAPHS)), st.sampled_from(list(COSTS)), st.integers(0, 10**6))
def test_it_builds_the_cpus_trees(graph, costs, seed):
    instance = instance_on(GRAPHS[graph], COSTS[costs], seed)
    trees = fused_search(instance).best.chosen
    assert (trees == search_of(instance).best.chosen).all()
    for scenario, tree in enumerate(trees):
        assert serves(instance.problem, scenario, tree)
        assert nx.is_forest(graph_of(instance.problem, tree))


def test_those_graphs_have_relays_of_relays_and_words_of_both_widths():
    narrow, wide = (instance_on(GRAPHS["wheel"], COSTS[costs], 1) for costs in ("ties", "wide"))
    graphs = [each.problem.tensors(each.second_stage_cost.astype(np.float32), "gpu").shared for each in (narrow, wide)]
    assert [graph.wide for graph in graphs] == [False, True]
    assert graphs[0].table.depth >= 2


@settings(max_examples=8)
@given(st.sampled_from(list(GRAPHS)), st.integers(0, 10**6))
def test_its_distances_are_dijkstras(name, seed):
    edges, random = GRAPHS[name], np.random.default_rng(seed)
    graph = with_table(device_graph(edges, 60, np.ones((1, len(edges))), 60))
    lengths = random.integers(0, 4, (3, graph.edges), np.uint8)
    start = np.where(random.random((3, graph.nodes)) < 0.05, 0, 9).astype(np.uint8)
    with tracing("interpreted"):
        found = interpreted_distances(graph, start, lengths)
    for lane in range(3):
        whole = multigraph(edges)
        nx.set_edge_attributes(whole, {ends: int(lengths[lane, ends[2]]) for ends in whole.edges}, "weight")
        whole.add_weighted_edges_from(("outside", node, int(start[lane, node])) for node in range(60))
        expected = nx.single_source_dijkstra_path_length(whole, "outside")
        assert found[lane, :60].tolist() == [expected[node] for node in range(60)]


interpreted_distances = jax.jit(fused.distances)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(0, 900), st.floats(0.05, 5))
def test_the_table_holds_each_arc_once_within_reach_of_its_head(seed, nodes, count, evenness):
    random = np.random.default_rng(seed)
    heads = random.choice(nodes, count, p=random.dirichlet(np.full(nodes, evenness)))
    arcs = np.column_stack([random.integers(nodes, size=count), heads, np.arange(count)])
    table = arc_table(arcs, nodes, count)

    def arcs_in(row, depth):
        for source, edge in zip(table.source[:, row].tolist(), table.edge[:, row].tolist(), strict=True):
            if edge < count:
                yield [source, table.head[row], edge]
            elif source != row:
                assert depth < table.depth and table.head[source] == table.head[row]
                yield from arcs_in(source, depth + 1)

    assert table.head[:nodes].tolist() == list(range(nodes))
    assert sorted(arc for node in range(nodes) for arc in arcs_in(node, 0)) == sorted(arcs.tolist())


JOBS = {
    "recourse": lambda scenarios, _: workloads.recourse_costs(scenarios).call(),
    "BRKGA": lambda scenarios, _: workloads.generations(scenarios, 2).call(),
    "neighbours": lambda scenarios, sets: neighbours(scenarios, sets, scenarios.costs, SEEDS, wanted=16, kept=1),
}
SEEDS = np.arange(24, dtype=np.uint32).reshape(12, 2)


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_each_kernel_decodes_in_blocks_and_gives_the_xla_forms_result(job, monkeypatch):
    ours, theirs = fused_search(medium_steiner(), cache=False), search_of(medium_steiner(), backend="gpu")
    monkeypatch.setattr(kernel, "_compiled", type(kernel._compiled)())
    monkeypatch.setattr(fused, "_decode", spy := mock.Mock(wraps=fused._decode, __name__="_decode"))
    assert np.array_equal(*(job(search.scenarios, search.best.chosen) for search in (ours, theirs)))
    assert spy.called


@pytest.mark.parametrize("has_prizes", [False, True], ids=["terminals", "prizes"])
def test_the_papers_method_gives_the_cpus_solution(has_prizes):
    random = np.random.default_rng(1)
    more = {"root": 0, "prizes": random.integers(0, 30, (4, 16))} if has_prizes else {}
    now, later, _ = prices(random, 30, 4)
    terminals = random.random((4, 16)) < 0.3
    instance = evfw_jax.steiner_instance(connected_edges(random, 16, 30), now, later, terminals, **more)
    params = evfw_jax.Params(generations=2, population=8, min_improvement=0.05, cycles_since_best=1, tail_factor=1)
    settings = Settings.checked("paper", cores=1, params=params)
    ours, theirs = (solution_of(find_plan(instance, replace(settings, kernels=form))) for form in ("fused", None))
    assert (ours.kernels, theirs.kernels) == ("interpreted", "cpu")
    assert same_solution(ours, theirs) and ours.first_stage.any() and not ours.notes


def test_every_dimacs_graph_fits(data):
    files = sorted(data.glob("dimacs/*/*-5s.stp*"))
    assert len(files) == 40
    for file in files:
        instance = evfw_jax.read(file)
        costs = instance.second_stage_cost.astype(np.float32)
        assert instance.problem.tensors(costs, "gpu").shared.fits, file
        assert instance.problem.tensors_in_class(costs, "gpu").shared.fits, file
        assert instance.problem.dual(costs, 1, "gpu").is_fusable, file

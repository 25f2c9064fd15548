import jax
import networkx as nx
import numpy as np
import pytest
from helpers import FORMS, connected_edges, graph_of, random_facility_location, random_set_cover, search_of, serves
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.device.forms import tracing
from evfw_jax.device.options import compiled_for
from evfw_jax.steps.improve import improved_sets


def decoded(instance, backend="cpu"):
    return search_of(instance, backend=backend).best.chosen


def test_the_papers_decoder_example():
    edges, costs = np.array([(1, 4), (3, 4), (2, 4), (1, 3), (2, 3), (1, 2)]) - 1, np.array([9, 5, 9, 5, 5, 9])
    search = search_of(evfw_jax.steiner_instance(edges, costs, [costs], [[1, 1, 0, 1]]))
    guide = search.recourse.guide(np.array([[0.7, 0.4, 0.5, 0.5, 0.3, 0.6]], np.float32), 0.5)
    assert search.run.buy_none == 18
    assert search.recourse.decode(guide, np.zeros(6, bool))[0] @ costs == 15


def awkward_instance(seed, costs):
    random, counts = np.random.default_rng(seed), [1, 2, 3, 9, 32, 33, 60, 100]
    later = random.choice(costs, (len(counts), 300))
    terminals = [random.permutation(120) < count for count in counts]
    return evfw_jax.steiner_instance(connected_edges(random, 120, 300), later[0], later, terminals)


@settings(max_examples=16)
@given(st.integers(0, 10**6), st.sampled_from([[1], [0, 0, 1, 2], list(range(1, 100)), [0, 1, 2, 10**6, 10**7]]))
def test_trees_connect_have_no_cycle_and_beat_the_terminal_mst(seed, costs):
    instance = awkward_instance(seed, costs)
    problem = instance.problem
    for scenario, (tree, later) in enumerate(zip(decoded(instance), instance.second_stage_cost, strict=True)):
        whole, terminals = (
            graph_of(problem, np.ones(300, bool), later),
            np.flatnonzero(problem.terminals[scenario]).tolist(),
        )
        closure = nx.Graph()
        for source in terminals:
            distance = nx.single_source_dijkstra_path_length(whole, source)
            closure.add_weighted_edges_from((source, target, distance[target]) for target in terminals)
        assert serves(problem, scenario, tree)
        assert nx.is_forest(graph_of(problem, tree))
        assert tree @ later <= nx.minimum_spanning_tree(closure).size("weight")


@pytest.mark.parametrize("costs", [[0, 0, 1, 2], [0, 1, 2, 10**6, 10**7]])
def test_the_gpu_form_builds_the_same_trees(costs):
    instance = awkward_instance(1, costs)
    assert (decoded(instance, "gpu") == decoded(instance)).all()


def test_a_hub_and_costs_from_one_to_a_billion():
    spokes = [(0, node) for node in range(1, 1200)]
    rim = [(node, node + 1) for node in range(1, 1199)]
    costs = [10**9] * len(spokes) + [1] * len(rim)
    instance = evfw_jax.steiner_instance(spokes + rim, costs, [costs], [np.isin(range(1200), [0, 5, 900])])
    assert evfw_jax.solve(instance, "buy-none").cost == 10**9 + 895


def greedy_cover(sets, wanted, costs):
    chosen, left = [], set(wanted)
    while left:
        chosen.append(
            min((s for s in range(len(sets)) if sets[s] & left), key=lambda s: costs[s] / len(sets[s] & left))
        )
        left -= sets[chosen[-1]]
    for candidate in sorted(chosen, key=lambda s: (-costs[s], -s)):
        if wanted <= set().union(*(sets[s] for s in chosen if s != candidate)):
            chosen.remove(candidate)
    return sorted(chosen)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([(30, "cpu"), (30, "gpu"), (2100, "cpu")]))
def test_set_cover_rounds_equal_one_at_a_time_greedy(seed, shape):
    instance = random_set_cover(seed, sets=shape[0], elements=40)
    problem = instance.problem
    sets = [set(problem.pairs[problem.pairs[:, 0] == number, 1]) for number in range(problem.sets)]
    for mask, demand, costs in zip(
        decoded(instance, shape[1]), problem.demand, instance.second_stage_cost, strict=True
    ):
        assert np.flatnonzero(mask).tolist() == greedy_cover(sets, set(np.flatnonzero(demand)), costs)


def greedy_sites(prices, links):
    def total(sites):
        return prices[sites].sum() + links[:, sites].min(axis=1).sum()

    sites = []
    for change in (set.union, set.difference):
        while True:
            best = min(
                (trial for site in range(len(prices)) if (trial := sorted(change(set(sites), {site})))),
                key=total,
                default=sites,
            )
            if sites and total(best) >= total(sites):
                break
            sites = best
    return total(sites)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_facilities_open_and_close_as_in_a_plain_greedy(seed):
    random = np.random.default_rng(seed)
    links, prices = random.uniform(0, 30, (12, 8)), random.uniform(5, 30, 8)
    instance = evfw_jax.facility_location_instance(links, prices, [prices], np.ones((1, 12)))
    assert decoded(instance)[0] @ instance.second_stage_cost[0] == pytest.approx(greedy_sites(prices, links))


@pytest.mark.parametrize("sizes", [(1, 1), (1, 3), (3, 1), (2, 2)])
@pytest.mark.parametrize("build", [random_set_cover, random_facility_location])
def test_the_smallest_shapes_compile_and_give_feasible_neighbours(build, sizes):
    """XLA folds an array of one element into a constant, and aborts if a native loop is handed that."""
    instance = build(1, sizes[0] + 2 * (build is random_set_cover), sizes[1], 1)
    search = search_of(instance)
    assert serves(instance.problem, 0, improved_sets(search, search.best.chosen, search.objective)[0])


@pytest.mark.parametrize("build", [random_set_cover, random_facility_location])
def test_the_serial_and_the_parallel_form_give_the_same_sets_and_neighbours(build):
    instance, random, results = build(1, 24, 32, 16), np.random.default_rng(1), []
    problem, costs = instance.problem, np.float32(instance.second_stage_cost)
    noise = random.random(costs.shape, np.float32)

    def both(shared, demand, costs, noise):
        chosen = problem.decode(shared, demand, costs)
        return chosen, problem.improve(shared, demand, costs, chosen, noise)

    for platform in ("cpu", "gpu"):
        tensors = problem.tensors(costs, platform)
        with tracing(FORMS[platform]), jax.enable_x64(True):
            lanes = jax.jit(jax.vmap(lambda *lane: both(*lane), (None, 0, 0, 0)))
            lowered = lanes.lower(tensors.shared, tensors.demands, costs, noise)
        results.append(np.array(compiled_for("cpu", lowered).call(tensors.shared, tensors.demands, costs, noise)))
    assert (results[0] == results[1]).all() and (results[0][0] != results[0][1]).any()

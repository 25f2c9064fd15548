import itertools
from dataclasses import replace

import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from economics import assert_true_figures, enumerated, optimum, random_prizes
from helpers import checked_loads, connected_edges, graph_of, linear_relaxation, relaxation_of, same_solution, search_of
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model import transformation
from evfw_jax.model.settings import Settings
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import fixed, reduced, with_penalties
from evfw_jax.steps.crossover import with_cheaper_pieces
from evfw_jax.steps.improve import improved_sets

seeds = st.integers(0, 10**6)


def town(seed, scenarios=4):
    """A thin graph with a house at a dead end of each of its 30 nodes."""
    random = np.random.default_rng(seed)
    edges = np.vstack([connected_edges(random, 30, 36), np.column_stack([np.arange(30), np.arange(30, 60)])])
    now = np.append(random.integers(10, 60, 36), random.integers(1, 15, 30))
    prizes = random.integers(20, 130, 60) * (random.random((scenarios, 60)) < np.repeat([0.05, 0.6], 30))
    later = np.round(now * random.uniform(1.2, 2.5, (scenarios, 66)))
    return evfw_jax.steiner_instance(edges, now, later, None, source=0, prizes=prizes)


def serves_or_pays(problem, scenario, mask):
    edges, penalties = np.split(mask, [len(problem.edges)])
    joined = nx.node_connected_component(graph_of(problem, edges), problem.root)
    return joined >= {*np.flatnonzero(problem.terminals[scenario]), *problem.homes[problem.asks[scenario] & ~penalties]}


@settings(max_examples=8)
@given(seeds)
def test_every_method_states_true_figures_and_the_searches_find_the_optimum(seed):
    instance = random_prizes(seed)
    best = optimum(instance)
    for method in ("guided", "exact", "paper", "buy-none"):
        solution = evfw_jax.solve(instance, method, cores=1)
        assert_true_figures(instance, solution)
        assert (solution.lower_bound or 0) <= best * (1 + 1e-12) <= solution.cost * (1 + 2e-12)
        assert method in ("paper", "buy-none") or solution.cost == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_on_a_tree_the_decoder_finds_the_best_subtree(backend):
    random = np.random.default_rng(1)
    edges, costs = connected_edges(random, 40, 39), random.integers(1, 20, (30, 39))
    prizes, terminals = (
        random.integers(0, 30, (30, 40)) * (random.random((30, 40)) < 0.5),
        random.random((30, 40)) < 0.03,
    )
    instance = with_penalties(
        evfw_jax.steiner_instance(edges, costs[0], costs, terminals, source=7, prizes=prizes)
    ).instance
    graph, chosen = (
        nx.Graph([(*ends, {"edge": e}) for e, ends in enumerate(edges)]),
        search_of(instance, 1, backend).best.chosen,
    )

    def least(s, node, parent):
        """What a subtree costs if its top is served, and if it is not."""
        served, unserved = 0, np.inf if terminals[s, node] else prizes[s, node]
        for child in set(graph[node]) - {parent}:
            joined, apart = least(s, child, node)
            served, unserved = served + min(joined + costs[s, graph[node][child]["edge"]], apart), unserved + apart
        return served, unserved

    assert (instance.second_stage_cost * chosen).sum(axis=1).tolist() == [least(s, 7, None)[0] for s in range(30)]


@settings(max_examples=10)
@given(seeds)
def test_neighbours_and_any_choice_of_pieces_are_feasible(seed):
    search, random = search_of(with_penalties(town(seed % 3)).instance, seed=seed), np.random.default_rng(seed)
    problem, later, nothing = search.instance.problem, search.scenarios.costs, np.zeros(search.instance.resources, bool)
    old, new = (
        search.recourse.decode(search.recourse.guide(random.random(later.shape, "f4"), 0.95), nothing) for _ in "ab"
    )
    mixed = with_cheaper_pieces(problem, np.arange(4), old, new, random.normal(size=later.shape))
    better = improved_sets(search, mixed, search.objective)
    assert all(serves_or_pays(problem, s, sets[s]) for sets in (old, mixed, better) for s in range(4))
    assert len(set(problem.pieces(np.arange(4), old, new))) > 4
    assert search.objective.by_resource(better).sum() < search.objective.by_resource(mixed).sum()


@settings(max_examples=25)
@given(seeds, st.booleans())
def test_a_reduction_keeps_the_optimum_and_the_cost_of_its_plans(monkeypatch, seed, holds):
    """Random edges leave some customers out of reach."""
    monkeypatch.setattr(transformation, "WORTH_REDUCING", 0)
    random, instance = np.random.default_rng(seed), random_prizes(seed, nodes=6, edges=6, scenarios=2)
    if seed % 2:
        prices, prizes = (instance.first_stage_cost, instance.second_stage_cost), instance.problem.prizes
        instance = evfw_jax.steiner_instance(random.integers(6, size=(6, 2)), *prices, None, source=0, prizes=prizes)
    whole, first = with_penalties(instance), random.random(6) < 0.4
    free = np.append(first, np.zeros(whole.instance.resources - 6, bool)) if holds else None
    whole = whole.then(fixed(whole.instance, free, ~free)) if holds else whole
    whole = whole.then(reduced(whole.instance, free))
    inner, problem = whole.instance, whole.instance.problem
    masks = np.array(list(itertools.product([False, True], repeat=inner.resources)), bool)
    feasible = [masks[[problem.is_feasible(s, mask) for mask in masks]] for s in range(2)]

    def plan(bought):
        paid = [(sets & ~bought) @ inner.second_stage_cost[s] for s, sets in enumerate(feasible)]
        return bought, np.array([sets[costs.argmin()] for sets, costs in zip(feasible, paid, strict=True)])

    best = min(map(plan, masks[~(masks & np.isinf(inner.first_stage_cost)).any(axis=1)]), key=lambda p: inner.cost(*p))
    true = optimum(instance, **{"buy_now": first, "not_now": ~first} if holds else {})
    assert (whole.offset + inner.cost(*best), instance.cost(*whole.lift(best))) == pytest.approx((true, true))


def test_a_customer_behind_a_detour_is_a_piece_of_its_own():
    """Both trees join the terminal 2, by different ways. Only one goes on to the customer 3."""
    edges, ones = [(0, 1), (1, 2), (0, 2), (2, 3)], [1] * 4
    instance = evfw_jax.steiner_instance(edges, ones, [ones], None, source=0, prizes=[[0, 0, np.inf, 5]])
    old = np.array([[1, 1, 0, 1, 0]], bool)
    labels = with_penalties(instance).instance.problem.pieces(np.arange(1), old, ~old)
    assert len({*labels[:3]}) == len({*labels[3:]}) == 1 and labels[0] != labels[3]


def test_a_ring_with_houses_is_opened_at_its_dearest_street():
    ring = [(node, (node + 1) % 6) for node in range(6)]
    edges, now = ring + [(node, node + 5) for node in range(1, 6)], np.array([2, 2, 2, 7, 2, 2] + [1] * 5)
    prizes = [[0] * 6 + [30] * 5, [0] * 11]
    instance = with_penalties(
        evfw_jax.steiner_instance(edges, now, [2 * now] * 2, None, source=0, prizes=prizes)
    ).instance
    assert instance.problem.common_costs(instance.objective)[:11].tolist() == [0, 0, 0, 7] + [0] * 7


def test_only_a_bridge_that_a_prize_may_want_stays():
    edges, prizes = [(0, 1), (1, 2), (2, 3), (1, 4)], [[0, 0, 5, np.inf, 0], [0, 0, 5, 0, 0]]
    instance = evfw_jax.steiner_instance(edges, [1] * 4, [[2] * 4] * 2, None, source=1, prizes=prizes)
    assert with_penalties(instance).instance.problem.reduction().numbering["resource"].tolist() == [1, 4]
    assert enumerated(instance)[2].mean(axis=1).min() == evfw_jax.solve(instance, cores=1).cost == 2


def test_the_bound_on_a_town_is_that_of_the_linear_relaxation():
    instance = town(1)
    relaxation = relaxation_of(instance)
    relaxation.ascend(1500, 0.2, 0.0005, regrowths=5)
    assert 0.999 < relaxation.bound() / linear_relaxation(relaxation.search.instance) <= 1 + 1e-9

    dual, ([roles], [variables]) = relaxation.dual, relaxation.arrays()
    (given, listed), (reward, load) = dual.constants, checked_loads(instance, relaxation.proof().multipliers.tables)
    cold = np.full(len(listed), 1e-4, np.float32)
    smoothed = np.max(jax.jit(dual.smoothed.loads)(given, roles, variables, cold), axis=0)[:4]
    assert smoothed[:, listed >= 0] == pytest.approx(load[:, listed[listed >= 0]], abs=0.01)
    assert jax.jit(dual.smoothed.reward)(given, roles, variables)[:4] == pytest.approx(reward, rel=1e-5)


def test_a_gpus_kernels_give_the_same_with_prizes_a_budget_and_risk():
    instance = town(1)
    for method, terms in (("paper", {}), ("guided", {"budget": 300, "risk": 0.5})):
        on_cpu = evfw_jax.solve(instance, method, cores=1, gap=1, **terms)
        on_gpu = replace(Settings.checked(method, gap=1, cores=2, terms=Terms(**terms)), kernels="xla")
        solution = solution_of(find_plan(instance, on_gpu))
        assert same_solution(solution, on_cpu) if method == "paper" else solution.gap <= 1
        assert (solution.lower_bound or 0) <= on_cpu.objective


@pytest.mark.parametrize("method", ["guided", "exact", "paper"])
@pytest.mark.parametrize(("edges", "prizes", "cost"), [([], [5, 3], 3), ([(0, 1)], [5, 0], 0), ([(1, 1)], [0, 3], 3)])
def test_no_edge_or_no_customer_to_join(method, edges, prizes, cost):
    ones = [1] * len(edges)
    instance = evfw_jax.steiner_instance(edges, ones, [ones], None, source=0, prizes=[prizes])
    assert evfw_jax.solve(instance, method, cores=1).cost == cost


def test_prizes_of_a_networkx_graph_in_every_form():
    roads = nx.Graph([("plant", "a", {"weight": 4}), ("a", "b", {"weight": 3})])
    nx.set_node_attributes(roads, {"a": 9, "b": [0, 2]}, "worth")
    table = [[0, 9, 0], [0, 9, 2]]
    frame = pd.DataFrame(table, columns=list(roads))[["b", "a"]]
    true = evfw_jax.steiner_instance([(0, 1), (1, 2)], [4, 3], [[8, 6]] * 2, None, source=0, prizes=table)
    for prizes in ("worth", {"a": 9, "b": [0, 2]}, [{"a": 9}, {"b": 2, "a": 9}], table, np.array(table), frame):
        for terminals in (None, [[], ["plant"]]):
            instance = evfw_jax.from_networkx(roads, terminals, later=2, source="plant", prizes=prizes)
            assert instance.fingerprint == true.fingerprint
    solution = evfw_jax.solve(instance, cores=1, not_now=[("a", "b")])
    other = nx.Graph([("b", "a", {"weight": 3}), ("a", "plant", {"weight": 4})])
    assert evfw_jax.check(evfw_jax.from_networkx(other, None, later=2, source="plant", prizes=frame), solution) == 5
    for options, message in (
        ({"prizes": table}, "source: expected the node"),
        ({"prizes": [{"c": 1}], "source": "a"}, r"prizes\[0\]: expected a node of the graph, found 'c'"),
        ({"prizes": {"a": -1}, "source": "a"}, "prizes of node 'a'"),
        ({"prizes": "value", "source": "a"}, "the attribute 'value'"),
        ({}, "found neither"),
    ):
        with pytest.raises(evfw_jax.InputError, match=message):
            evfw_jax.from_networkx(roads, None, later=2, **options)

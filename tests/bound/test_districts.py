"""Branching by districts, against enumeration and NetworkX."""

import itertools
import tracemalloc
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from evfw_jax.bound.districts import FROZEN, divided
from helpers import connected_edges
from hills import seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import KINDS, dear_grid, oriented, rings, rings_optimum

import evfw_jax
from evfw_jax.bound import branching
from evfw_jax.bound.branching import Branches, Tree, joined

every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
# With prizes, many must share a hill, and in several districts.
SPLIT_UP = {"hills": rings, "slabs": lambda seed: rings(seed, 33), "prizes": lambda seed: dear_grid(6, 4, prize=3)}


def ascended(instance):
    relaxation = oriented(instance)[1]
    relaxation.ascend(600, 0.2, 0.0005, regrowths=2 * bool(relaxation.dual.regrow))
    return relaxation


def districts_of(relaxation, doubt, size):
    trees = relaxation.dual.trees
    return divided(trees.ends, trees.nodes, doubt, size)._replace(size=400)


@settings(max_examples=40)
@given(seeds, st.sampled_from([1, 3, 10, 1000]), st.sampled_from([0, 0.1, 0.5, 1]))
def test_frozen_nodes_keep_the_districts_apart(seed, size, share):
    random = np.random.default_rng(seed)
    ends = np.vstack([connected_edges(random, 40, 60), 40 + connected_edges(random, 8, 10)])
    doubt = 0.5 * (random.random(70) < share)
    districts, graph = divided(ends, 50, doubt, size), nx.MultiGraph(ends.tolist())
    graph.remove_nodes_from(np.flatnonzero(districts.of_node == FROZEN).tolist())
    assert all(len(set(districts.of_node[list(part)])) == 1 for part in nx.connected_components(graph))
    assert set(districts.of_node) - {FROZEN} == set(range(districts.number))
    assert all(
        set(districts.of_node[own]) <= {home, FROZEN} for own, home in zip(ends, districts.of_resource, strict=True)
    )
    assert np.count_nonzero(doubt) > size or districts.number == 1
    assert districts.number > 1 or (districts.of_node == 0).all()


def test_a_border_runs_where_nothing_is_in_doubt():
    ends, doubt = np.column_stack([np.arange(20), np.arange(1, 21)]), np.repeat([0.5, 0, 0.5], [3, 14, 3])
    of_node = divided(ends, 21, doubt, 4).of_node
    assert np.flatnonzero(of_node == FROZEN).tolist() in ([9], [10], [11]) and of_node[0] != of_node[-1]


@pytest.mark.parametrize("build", SPLIT_UP.values(), ids=SPLIT_UP)
@settings(max_examples=6)
@given(seeds)
def test_an_ascent_in_one_district_changes_no_term_of_another(build, seed):
    relaxation, random = ascended(build(seed)), np.random.default_rng(seed)
    districts = districts_of(relaxation, random.random(len(relaxation.doubt())) / 2, 6)
    before = districts.sums(*(proof := relaxation.proof()).parts)
    assert districts.number > 1 and before.sum() == pytest.approx(proof.bound, rel=1e-12)
    changed = np.zeros((districts.number, len(before)), bool)
    for number in range(districts.number):
        with relaxation.aside(districts.of_node != number):
            relaxation.ascend(20, 1, 0.5, now=relaxation.first_stage_cost * random.uniform(0, 3))
            changed[number] = districts.sums(*relaxation.proof().parts) != before
    assert changed.sum() == changed.trace() > 1


@every_kind
@settings(max_examples=3)
@given(seeds)
def test_the_gains_of_the_districts_add_up_and_never_pass_the_optimum(kind, seed):
    instance = rings(seed, **kind)
    relaxation, optimum = ascended(instance), rings_optimum(instance)
    branches = Branches(relaxation, districts_of(relaxation, relaxation.doubt(), 3))
    first, bounds = [tree.bound for tree in branches.trees], [branches.bound]
    while any(tree.least_open < np.inf for tree in branches.trees):
        branches.visit(lambda bound: False)
        bounds.append(branches.bound)
    assert bounds == sorted(bounds) and bounds[-1] <= optimum * (1 + 1e-12)
    assert sum(tree.bound > before + 1 for tree, before in zip(branches.trees, first, strict=True)) == 2
    assert optimum - bounds[-1] < 0.1 * (optimum - bounds[0])  # the rest is what the frozen variables hold back

    whole = Branches(relaxation)
    whole.join(branches)
    assert whole.bound == pytest.approx(bounds[-1], rel=1e-12)
    while whole.is_worth_a_visit(lambda bound: False):
        whole.visit(lambda bound: False)
    assert bounds[-1] <= whole.bound <= optimum * (1 + 1e-12)


@settings(max_examples=40)
@given(seeds, st.sampled_from([1, 5, 1000]), st.sampled_from([1000, np.inf]))
def test_a_joined_tree_holds_every_first_stage_at_no_more_than_its_cost(seed, most, room):
    """Three districts have three resources each, and a leaf's bound is the exact least of a linear function."""
    random = np.random.default_rng(seed)
    weights, trees = random.normal(size=9), []

    def least(resources, fixed):
        return sum(weights[r] * dict(fixed).get(r, weights[r] < 0) for r in resources)

    for own in np.arange(9).reshape(3, 3).tolist():
        trees.append(tree := Tree(least(own, ()), room))
        for _ in range(random.integers(16)):
            if tree.least_open < np.inf:
                fixed = tree.pop()[1]
                if len(fixed) < 3:
                    tree.split(least(own, fixed), fixed, own[len(fixed)])
                else:
                    tree.settle(least(own, fixed), fixed)
    with mock.patch.object(branching, "PARAMS", branching.PARAMS._replace(most_joined=most)):
        leaves = joined(trees, 7 + least(range(9), ()))
    assert len(leaves) <= most
    for bought in itertools.product([False, True], repeat=9):
        holding = [bound for bound, fixed in leaves if all(bought[r] == is_bought for r, is_bought in fixed)]
        assert min(holding) <= 7 + weights @ bought + 1e-12
        assert len(holding) == 1 or most < 1000 or room < np.inf
    if most == 1000 and not any(tree.least_open < np.inf for tree in trees) and room == np.inf:
        assert all(bound == pytest.approx(7 + least(range(9), fixed)) for bound, fixed in leaves)


def test_districts_prove_nothing_once_a_frozen_variable_has_moved(monkeypatch):
    relaxation = ascended(SPLIT_UP["prizes"](1))  # on rings, nothing pulls at the frozen node
    branches = Branches(relaxation, districts_of(relaxation, relaxation.doubt(), 3))
    branches.visit(lambda bound: False)
    assert not branches.is_stale
    with_nothing_held = relaxation._priced(relaxation.first_stage_cost)
    monkeypatch.setattr(relaxation, "_priced", lambda now: with_nothing_held)
    with pytest.raises(evfw_jax.ProblemError, match="frozen variable"):
        branches.visit(lambda bound: False)
    relaxation.ascend(1, 0.1, 0.1)
    assert branches.is_stale


@pytest.mark.parametrize("room", [0, 3000, 50_000])
def test_a_tree_keeps_to_its_room_and_loses_no_first_stage(room):
    """A leaf's bound is the exact least of a linear function, which is 0 with nothing bought."""
    weights = np.random.default_rng(1).random(1000).tolist()
    tracemalloc.start()
    tree = Tree(0, room)
    for _ in range(400):
        if tree.least_open < np.inf:
            fixed = tree.pop()[1]
            tree.split(sum(weights[resource] * is_bought for resource, is_bought in fixed), fixed, len(fixed))
        assert tree.bound == 0 and tree.bytes <= room
    taken = tracemalloc.get_traced_memory()[0]
    del tree
    assert taken - tracemalloc.get_traced_memory()[0] <= room + 1000
    tracemalloc.stop()

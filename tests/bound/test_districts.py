"""Branching by districts, against enumeration and NetworkX."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest
from helpers import connected_edges
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import KINDS, dear_grid, directed, rings, rings_optimum
from plain_checker import plain_bound
from potentials import seeds

import evfw_jax
from evfw_jax.bound.districts import DistrictChecker
from evfw_jax.bound.tree import BoundedLeaf, Tree
from evfw_jax.formats.certificate_file import format_certificate
from evfw_jax.model.certificate import FROZEN
from evfw_jax.problems.steiner.dual.branches import DistrictBranches, JoinedBranches
from evfw_jax.problems.steiner.dual.districts import divided
from evfw_jax.problems.steiner.dual.in_degree import InDegreeTerm

every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
# With prizes, many must share a potential, and in several districts.
SPLIT_UP = {"packed": rings, "slabs": lambda seed: rings(seed, 33), "prizes": lambda seed: dear_grid(6, 4, prize=3)}


def ascended(instance):
    relaxation = directed(instance)
    relaxation.ascend(600, 0.2, 0.0005, regrowths=2 * bool(relaxation.dual.regrow))
    return relaxation


def districts_of(relaxation, fractionality, size):
    core = relaxation.dual.model.core
    return divided(core.ends_of(len(fractionality)), core.nodes, fractionality, size)._replace(size=400)


def branches_of(relaxation, districts):
    return DistrictBranches(relaxation.branching(), relaxation.root(), districts, relaxation.dual)


def assert_certified(instance, branches):
    """Both checkers find the bound of the branches, or a higher one, since a child inherits its parent's."""
    certificate = branches.certificate()
    proven = evfw_jax.verify(instance, certificate)
    assert (
        branches.bound * (1 - 1e-12) <= proven == pytest.approx(plain_bound(instance, format_certificate(certificate)))
    )
    return proven


@settings(max_examples=40)
@given(seeds, st.sampled_from([1, 3, 10, 1000]), st.sampled_from([0, 0.1, 0.5, 1]))
def test_frozen_nodes_keep_the_districts_apart(seed, size, share):
    random = np.random.default_rng(seed)
    ends = np.vstack([connected_edges(random, 40, 60), 40 + connected_edges(random, 8, 10)])
    fractionality = 0.5 * (random.random(70) < share)
    districts, graph = divided(ends, 50, fractionality, size), nx.MultiGraph(ends.tolist())
    graph.remove_nodes_from(np.flatnonzero(districts.of_node == FROZEN).tolist())
    assert all(len(set(districts.of_node[list(part)])) == 1 for part in nx.connected_components(graph))
    assert set(districts.of_node) - {FROZEN} == set(range(districts.number))
    assert all(
        set(districts.of_node[own]) <= {home, FROZEN} for own, home in zip(ends, districts.of_resource, strict=True)
    )
    assert np.count_nonzero(fractionality) > size or districts.number == 1
    assert districts.number > 1 or (districts.of_node == 0).all()


def test_a_border_runs_where_nothing_is_fractional():
    ends, fractionality = np.column_stack([np.arange(20), np.arange(1, 21)]), np.repeat([0.5, 0, 0.5], [3, 14, 3])
    of_node = divided(ends, 21, fractionality, 4).of_node
    assert np.flatnonzero(of_node == FROZEN).tolist() in ([9], [10], [11]) and of_node[0] != of_node[-1]


@pytest.mark.parametrize("build", SPLIT_UP.values(), ids=SPLIT_UP)
@settings(max_examples=6)
@given(seeds)
def test_an_ascent_in_one_district_changes_no_term_of_another(build, seed):
    relaxation, random = ascended(build(seed)), np.random.default_rng(seed)
    districts = districts_of(relaxation, random.random(len(relaxation.fractionality())) / 2, 6)
    root, model = relaxation.proof(), relaxation.dual.model
    checker = relaxation.search.prover.checker
    of_node = branches_of(relaxation, districts).division().of_node
    split = DistrictChecker(checker, root.multipliers, of_node, districts.number)
    before = np.array(split.values(checker.sums(root.multipliers), ()))
    assert districts.number > 1 and before.sum() == pytest.approx(root.bound, rel=1e-12)
    changed = np.zeros((districts.number, len(before)), bool)
    for number in range(districts.number):
        frozen = districts.of_node != number
        with relaxation.aside([InDegreeTerm(model, frozen=frozen)], relaxation.dual.held(frozen)):
            relaxation.ascend(20, 1, 0.5, now=relaxation.first_stage_cost * random.uniform(0, 3))
            after = split.values(checker.sums(relaxation.proof().multipliers), ())
            changed[number] = ~np.isclose(after, before, rtol=1e-12, atol=1e-9)
    assert changed.sum() == changed.trace() > 1


@every_kind
@settings(max_examples=3)
@given(seeds)
def test_the_gains_of_the_districts_add_up_and_never_pass_the_optimum(kind, seed):
    instance = rings(seed, **kind)
    relaxation, optimum = ascended(instance), rings_optimum(instance)
    branches = branches_of(relaxation, districts_of(relaxation, relaxation.fractionality(), 3))
    first, bounds = [tree.bound for tree in branches.trees], [branches.bound]
    while any(tree.least_open < np.inf for tree in branches.trees):
        branches.visit(lambda bound: False)
        bounds.append(branches.bound)
    assert bounds == sorted(bounds) and bounds[-1] <= optimum * (1 + 1e-12)
    assert sum(tree.bound > before + 1 for tree, before in zip(branches.trees, first, strict=True)) == 2
    assert optimum - bounds[-1] < 0.1 * (optimum - bounds[0])  # the rest is what the frozen variables hold back
    assert assert_certified(instance, branches) <= optimum * (1 + 1e-12)


@every_kind
@pytest.mark.parametrize("visits", [1, 3, 40])
def test_a_joined_tree_goes_on_from_the_districts_and_holds_every_first_stage(kind, visits):
    instance = rings(visits, **kind)
    relaxation, optimum = ascended(instance), rings_optimum(instance)
    branches = branches_of(relaxation, districts_of(relaxation, relaxation.fractionality(), 3))
    for _ in range(visits):
        branches.visit(lambda bound: False)
    whole = JoinedBranches(relaxation.branching(), branches, districts_of(relaxation, relaxation.fractionality(), 99))
    bounds = [branches.bound, whole.bound]
    while whole.is_worth_a_visit(lambda bound: False):
        whole.visit(lambda bound: False)
        bounds.append(whole.bound)
        assert whole.bound * (1 - 1e-12) <= evfw_jax.verify(instance, whole.certificate())
    assert bounds[0] == bounds[1] and len(bounds) > 2 and bounds == pytest.approx(sorted(bounds), rel=1e-12)
    assert 0.995 * optimum < assert_certified(instance, whole) <= optimum * (1 + 1e-12)


def test_districts_prove_no_more_if_a_frozen_variable_moves(monkeypatch):
    instance = SPLIT_UP["prizes"](1)  # on rings, nothing pulls at the frozen node
    relaxation = ascended(instance)
    branches = branches_of(relaxation, districts_of(relaxation, relaxation.fractionality(), 3))
    monkeypatch.setattr(relaxation, "aside", lambda *_, aside=relaxation.aside: aside())
    for _ in range(6):
        branches.visit(lambda bound: False)
    assert assert_certified(instance, branches) <= evfw_jax.solve(instance, cores=1, gap=1).cost
    assert not branches.is_stale
    relaxation.ascend(1, 0.1, 0.1)
    assert branches.is_stale


def test_a_tree_takes_no_more_memory_than_it_says():
    tracemalloc.start()
    tree = Tree(BoundedLeaf(0.0, (), None))
    for _ in range(400):
        leaf = tree.pop()
        tree.split(leaf._replace(bound=leaf.bound + len(leaf.fixed) % 3), 1000 + len(leaf.fixed))
    taken, said = tracemalloc.get_traced_memory()[0], tree.bytes
    del tree
    assert 0.02 * said < taken - tracemalloc.get_traced_memory()[0] <= said
    tracemalloc.stop()

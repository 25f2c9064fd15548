"""The recursion for few terminals and the test for long edges, against enumeration."""

import itertools

import numpy as np
import pytest
from helpers import by_plain_form, connected_edges, serves
from hypothesis import given, settings
from plain_checker import plain_bound
from potentials import COSTS, seeds

import evfw_jax
from evfw_jax.formats.certificate_file import format_certificate
from evfw_jax.problems.steiner.long_edges import long_edges
from evfw_jax.problems.steiner.problem import SteinerProblem
from evfw_jax.problems.steiner.recursion import cheapest_tree

MASKS = np.array(list(itertools.product([False, True], repeat=10)))


def graph(seed, values):
    """Edges that may be parallel or loops, their prices, and the problem with all its feasible sets."""
    random = np.random.default_rng(seed)
    terminals = (random.random(7) < 0.6) | (np.arange(7) == random.integers(7))
    problem = SteinerProblem(connected_edges(random, 7, 10), [terminals])
    return problem, random.choice(values, 10).astype(float), MASKS[[serves(problem, 0, mask) for mask in MASKS]]


@settings(max_examples=60)
@given(seeds, COSTS)
def test_the_recursion_finds_a_cheapest_tree(seed, values):
    problem, prices, feasible = graph(seed, values)
    tree = cheapest_tree(problem.edges, prices, np.flatnonzero(problem.terminals[0]))
    assert serves(problem, 0, tree) and prices @ tree == (feasible @ prices).min()


def test_the_recursion_declines_terminals_that_are_apart_or_too_many():
    path = np.column_stack([np.arange(30), np.arange(1, 31)])
    assert cheapest_tree(path[[0, 2]], np.ones(2), np.array([0, 3])) is None
    assert cheapest_tree(path, np.ones(30), np.arange(31)) is None
    assert cheapest_tree(path, np.zeros(30), np.arange(31)).all()


@settings(max_examples=60)
@given(seeds, COSTS)
def test_no_cheapest_set_has_a_long_edge(seed, values):
    problem, prices, feasible = graph(seed, values)
    costs = feasible @ prices
    assert not (feasible[costs == costs.min()] & long_edges(problem.edges, problem.terminals[0], prices)).any()


@pytest.mark.usefixtures("few_shapes")
def test_a_dense_graph_loses_most_edges_and_the_certificate_says_which():
    random = np.random.default_rng(1)
    edges = np.array(list(itertools.combinations(range(14), 2)))
    prices = random.integers(1, 30, len(edges))
    instance = evfw_jax.steiner_instance(edges, prices, [prices], [np.arange(14) < 6])
    star = evfw_jax.solve(instance, "buy-none", cores=1)
    start = type(star)(first_stage=np.ones(len(edges), bool), second_stage=star.second_stage & False, cost=prices.sum())
    solution = evfw_jax.solve(instance, gap=0, start=start, certificate=True, cores=1)
    assert solution.certificate.deleted.sum() > len(edges) / 2
    assert solution.cost == solution.lower_bound == by_plain_form(instance).cost
    proven = evfw_jax.verify(instance, solution.certificate)
    assert proven == pytest.approx(plain_bound(instance, format_certificate(solution.certificate))) == solution.cost

"""Tours against plain Python, NetworkX and enumeration: moves, pieces, cuts and the search for any tour."""

import functools
import itertools
from dataclasses import replace

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from helpers import (
    FORMS,
    by_plain_form,
    checked_loads,
    graph_of,
    optimum_by_enumeration,
    relaxation_of,
    search_of,
    tours_through,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import evfw_jax
from evfw_jax import CheckError, InputError
from evfw_jax.device.forms import tracing
from evfw_jax.device.lists import List
from evfw_jax.model.arrays import padded
from evfw_jax.model.dual import Situation
from evfw_jax.problems.tour import cycles, moves
from evfw_jax.problems.tour.common import common_tour
from evfw_jax.problems.tour.cuts import violated_cuts
from evfw_jax.problems.tour.dual import tour_dual
from evfw_jax.problems.tour.problem import all_pairs
from evfw_jax.steps.improve import improved_sets

seeds = st.integers(0, 10**6)
NODES, COUNTS = 30, [3, 4, 5, 6, 8, 17, 29, 30]


def is_tour(problem, scenario, mask):
    graph = graph_of(problem, mask)
    cycle = graph.subgraph(np.flatnonzero(problem.stops[scenario]).tolist())
    return nx.is_connected(cycle) and {degree for _, degree in cycle.degree} == {2} and len(cycle) == mask.sum()


def awkward_instance(seed, costs):
    random = np.random.default_rng(seed)
    later = random.choice(costs, (len(COUNTS), len(all_pairs(NODES))))
    return evfw_jax.tour_instance([random.permutation(NODES) < count for count in COUNTS], later[0], later)


@settings(max_examples=12)
@given(seeds, st.sampled_from([[1], [0, 0, 1, 2], list(range(1, 100)), [0, 1, 2, 10**6, 10**7]]))
def test_decodings_and_neighbours_are_tours_and_those_of_four_stops_the_best(seed, costs):
    instance = awkward_instance(seed, costs)
    search, problem = search_of(instance), instance.problem
    decoded = search.best.chosen
    for chosen in (decoded, improved_sets(search, decoded, search.objective)):
        assert all(is_tour(problem, scenario, mask) for scenario, mask in enumerate(chosen))
    later = instance.second_stage_cost[1]
    best = min(later[legs].sum() for legs in tours_through(problem.edges, problem.stops[1]))
    assert later @ decoded[1] == pytest.approx(best, rel=1e-5)


def test_the_gpu_form_builds_the_same_tours_and_neighbours():
    instance, found = awkward_instance(1, [0, 1, 2, 3, 5, 8, 13]), []
    for backend in ("cpu", "gpu"):
        search = search_of(instance, backend=backend)
        tensors = instance.problem.tensors(search.scenarios.costs, backend)
        noise = np.random.default_rng(1).random(tensors.width, np.float32)
        costs, chosen = (padded(array, tensors.width) for array in (search.scenarios.costs, search.best.chosen))
        with tracing(FORMS[backend]):
            improve = jax.jit(jax.vmap(instance.problem.improve, (None, 0, 0, 0, None)))
            found.append([chosen, np.asarray(improve(tensors.shared, tensors.demands, costs, chosen, noise))])
    assert np.array_equal(*found) and not np.array_equal(*found[0])


def reconnections(order):
    """Every tour that differs in two or three legs."""
    for first, second, third in itertools.combinations(range(1, len(order) + 1), 3):
        parts = order[first:second], order[second:third]
        for (one, other), ways in itertools.product((parts, parts[::-1]), itertools.product((1, -1), repeat=2)):
            yield order[:first] + one[:: ways[0]] + other[:: ways[1]] + order[third:]


@jax.jit
def descent_with_all_near(table, order):
    stops, others = len(order), jnp.where(jnp.eye(len(order), dtype=bool), jnp.inf, table)
    near, of_near = jnp.argsort(others).astype(jnp.int32).ravel(), jnp.sort(others).ravel()
    prices = moves.Prices(table.ravel(), near, of_near, (stops, stops), stops, jnp.int32(stops))
    tour, awake = moves.Tour(order, jnp.argsort(order)), List(jnp.append(order, 0), jnp.int32(stops))
    descent = moves.descended(prices, moves.Descent(tour, jnp.float32(0), awake, jnp.ones(stops, jnp.int32)))
    return descent.tour.order, descent.gain


@settings(max_examples=25)
@given(seeds)
def test_descents_gain_what_they_say_and_end_where_no_three_legs_can_be_bettered(seed):
    random = np.random.default_rng(seed)
    table, order, gain = squareform(random.integers(1, 100, 55)).astype(np.float32), random.permutation(11).tolist(), 1

    def length(order):
        return table[order, np.roll(order, 1)].sum()

    while gain:
        after, gain = descent_with_all_near(table, np.int32(order))
        assert sorted(after.tolist()) == list(range(11)) and length(order) - length(after.tolist()) == gain
        order = after.tolist()
    assert min(map(length, reconnections(order))) == length(order)


@settings(max_examples=40)
@given(seeds)
def test_any_choice_of_pieces_is_a_tour(seed):
    random, problem = np.random.default_rng(seed), evfw_jax.tour_instance([[1] * 24], np.ones(276), markup=1).problem
    order, other = random.permutation(24), np.arange(24)
    for start in random.integers(20, size=4):
        random.shuffle(other[start : start + random.integers(2, 8)])
    for _ in range(random.integers(3)):  # a double bridge has two parts, of which neither works alone
        other = np.concatenate(np.split(other, np.sort(random.choice(24, 3, replace=False)))[::-1])
    old, new = (problem.legs_of(0, each) for each in (order, order[other]))
    differing = np.flatnonzero(old != new)
    pieces = problem.pieces(np.zeros(1, int), old[None], new[None]) if len(differing) else np.zeros(0, int)
    for taken in itertools.product([False, True], repeat=pieces.max(initial=-1) + 1):
        mixed = old.copy()
        mixed[differing] ^= np.array(taken, bool)[pieces]
        assert is_tour(problem, 0, mixed)


def test_two_changes_that_lie_apart_are_two_pieces():
    problem = evfw_jax.tour_instance([[1] * 10], np.ones(45), markup=1).problem
    old, new = (problem.legs_of(0, np.array(order))[None] for order in (range(10), [0, 2, 1, 3, 4, 5, 7, 6, 8, 9]))
    assert np.bincount(problem.pieces(np.zeros(1, int), old, new)).tolist() == [4, 4]


@settings(max_examples=15)
@given(seeds, st.integers(3, 8))
def test_the_common_tour_of_a_few_points_is_nearly_the_shortest(seed, stops):
    lengths = pdist(np.random.default_rng(seed).random((stops, 2)))
    order = common_tour(table := squareform(lengths) + np.diag([np.inf] * stops))
    best = min(lengths[legs].sum() for legs in tours_through(all_pairs(stops), np.ones(stops, bool)))
    assert sorted(order) == list(range(stops)) and table[order, np.roll(order, 1)].sum() <= 1.02 * best


@functools.cache
def all_tours_of_eight():
    return np.array([np.isin(range(28), legs) for legs in tours_through(all_pairs(8), np.ones(8, bool))])


@settings(max_examples=40)
@given(seeds)
def test_every_tour_meets_the_cuts_that_some_amounts_break(seed):
    random, edges = np.random.default_rng(seed), all_pairs(8)
    used = random.choice([0, 0.3, 0.5, 1], 28, p=[0.6, 0.1, 0.15, 0.15])
    for cut in violated_cuts(edges, np.ones(8, bool), used):
        row = np.not_equal(*cut.handle[edges.T]).astype(int)
        row[cut.teeth] = -1
        assert used @ row < cut.least <= (all_tours_of_eight() @ row).min()
    rows = evfw_jax.tour_instance([[1] * 8], np.ones(28), markup=1).problem.violated(0, used)
    assert (rows.matrix @ all_tours_of_eight().T <= rows.upper[:, None]).all()


@pytest.mark.parametrize(
    "costs",
    [[1] * 6 + [20, 30, 40], [10] * 6 + [1] * 3],
    ids=["two triangles need a subtour cut", "halves of them need a blossom"],
)
def test_cuts_close_the_gap_of_a_prism(costs):
    edges = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (0, 3), (1, 4), (2, 5)]
    instance = evfw_jax.tour_instance([[1] * 6], costs, markup=1, edges=edges)
    relaxation, optimum = relaxation_of(instance), optimum_by_enumeration(instance)
    relaxation.ascend(600, 0.2, 0.001)
    assert relaxation.bound() < 0.8 * optimum
    relaxation.ascend(1200, 0.2, 0.001, regrowths=3)
    assert 0.995 * optimum < relaxation.bound() <= optimum * (1 + 1e-12)
    assert evfw_jax.solve(instance, "exact", cores=1).lower_bound == pytest.approx(optimum)


@settings(max_examples=20)
@given(seeds)
def test_the_proof_charges_each_leg_the_multipliers_of_its_ends_and_its_row_of_each_cut(seed):
    random, edges, stops = np.random.default_rng(seed), all_pairs(8), np.ones((1, 8), bool)
    used = random.choice([0, 0.5, 1], 28, p=[0.6, 0.25, 0.15])
    dual = tour_dual(edges, stops, np.ones((1, 28)), 1, "cpu")
    roles, variables = dual.start(None, lambda: True)
    dual.regrow(roles, [variables], Situation(0, lambda: used[None], None, lambda: True))
    values = random.random(variables.shape[1:]) * (roles[0] != 0)
    instance = evfw_jax.tour_instance(stops, np.ones(28), markup=1)
    [reward], [load] = checked_loads(instance, dual.tables(roles, values[None]))
    up, down, of_cuts = np.split(values[0][roles[0, 0] != 0], [8, 16])
    expected, earned = (up - down)[edges].sum(axis=1), 2 * (up - down).sum()
    for multiplier, cut in zip(of_cuts, violated_cuts(edges, stops[0], used), strict=False):
        leaves = [cut.handle[one] != cut.handle[other] for one, other in edges]
        expected += multiplier * np.array([-1 if leg in cut.teeth else leaves[leg] for leg in range(28)])
        earned += multiplier * cut.least
    assert load == pytest.approx(np.maximum(expected, 0)) and reward == pytest.approx(earned)
    assert (all_tours_of_eight() @ load).min() >= reward - 1e-9


def test_far_clusters_with_more_legs_than_the_dual_lists_get_the_optimum_of_highs_and_a_bound_just_below():
    random = np.random.default_rng(1)
    places = random.normal(0, 10, (NODES, 2)) + random.uniform(0, 1000, (4, 2))[np.arange(NODES) % 4]
    stops = [random.permutation(NODES) < count for count in COUNTS]
    instance = evfw_jax.tour_instance(stops, coordinates=places, markup=random.uniform(1.5, 3, len(stops)))
    assert instance.first_stage_cost == pytest.approx(pdist(places))
    assert len(relaxation_of(instance).dual.constants.listed) < instance.resources
    solution, exact = evfw_jax.solve(instance, gap=0.3, cores=1), by_plain_form(instance)
    assert solution.lower_bound <= exact.cost <= solution.cost * (1 + 1e-12) and solution.gap <= 0.3


@settings(max_examples=40)
@given(seeds, st.sampled_from([0, cycles.ROTATIONS]))
def test_a_tour_is_found_in_a_small_graph_exactly_if_it_has_one(seed, rotations):
    edges = all_pairs(7)[np.random.default_rng(seed).random(21) < 0.55]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cycles, "ROTATIONS", rotations)
        order = cycles.tour_among(edges, 7)
    assert (order is not None) == bool(tours_through(edges, np.ones(7, bool)))
    assert order is None or (len(set(order)) == 7 and nx.is_path(nx.Graph(edges.tolist()), [*order, order[0]]))


def test_where_no_tour_is_found_we_say_just_that():
    instance = evfw_jax.tour_instance([[1] * 10], np.ones(15), markup=1, edges=list(nx.petersen_graph().edges))
    for method in ("guided", "exact"):
        with pytest.raises(InputError, match=r"^scenario 1: we found no tour through its stops"):
            evfw_jax.solve(instance, method, cores=1)


SQUARE = {"stops": [[1, 1, 1, 1], [1, 1, 1, 0]], "coordinates": [(0, 0), (3, 0), (3, 4), (0, 4)], "markup": 1.5}


def test_coordinates_matrices_and_lists_give_one_instance():
    lengths = np.array([3, 5, 4, 4, 5, 3])
    others = (
        evfw_jax.tour_instance(SQUARE["stops"], lengths, [1.5 * lengths] * 2),
        evfw_jax.tour_instance(SQUARE["stops"], squareform(lengths), [squareform(1.5 * lengths)] * 2),
        evfw_jax.tour_instance(SQUARE["stops"], squareform(lengths), markup=[1.5, 1.5], edges=all_pairs(4)[:, ::-1]),
    )
    assert {other.fingerprint for other in others} == {evfw_jax.tour_instance(**SQUARE).fingerprint}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stops": [[1, 1, 1, 1], [1, 0, 1, 0]]}, "scenario 2: expected at least 3 stops for a tour, found 2"),
        ({"stops": [[0, 1, 0, 0]]}, "scenario 1: expected at least 3 stops for a tour, found 1"),
        ({"edges": [(0, 1), (1, 2), (2, 3), (3, 0)]}, "scenario 2: .* stop 0 has a leg to only one other stop"),
        ({"edges": [(0, 1), (1, 2), (2, 1)]}, "one edge between the nodes . and ., found several"),
        ({"first_stage_cost": np.triu(np.ones((4, 4)))}, r"first_stage_cost\[0, 1\]: .* same cost both ways"),
        ({"first_stage_cost": [np.inf, np.inf, 1, 1, 1, 1]}, "no plan is feasible: in scenario 1, stop 0 has a leg"),
        ({"coordinates": None}, "first_stage_cost or coordinates, found neither"),
        ({"coordinates": [(0, 0), (3, 0), (3, np.nan), (0, 4)]}, r"coordinates\[2, 1\]"),
        ({"markup": None}, "second_stage_cost or markup, found neither"),
        ({"markup": [1, 2, 3]}, "markup: expected shape"),
        ({"stops": np.ones((1, 3001))}, "the limit for tours is 3,000"),
    ],
)
def test_what_is_no_tour_instance_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        evfw_jax.tour_instance(**SQUARE | change)


def test_check_follows_the_stated_tours_and_seeks_them_only_where_none_are_stated(monkeypatch):
    instance = evfw_jax.tour_instance(**SQUARE)
    solution = evfw_jax.solve(instance, "exact", cores=1)
    assert evfw_jax.check(instance, replace(solution, tours=None)) == 7 + (1.5 * 7 + 1.5 * 5) / 2
    monkeypatch.setattr(type(instance.problem), "tour_among", None)
    assert evfw_jax.check(instance, solution) == solution.cost
    for tour, message in (
        ([0, 1, 2], "visits the node 3 0 times"),
        ([0, 1, 2, 3, 0], "visits the node 0 2 times"),
        ([0, 1, 2, 9], "has the node 10, and there are 4"),
        ([0, 2, 1, 3], "takes the leg 0-2, which is not bought"),
    ):
        with pytest.raises(CheckError, match=f"scenario 1: its tour {message}"):
            evfw_jax.check(instance, replace(solution, tours=(tour, solution.tours[1])))
    with pytest.raises(CheckError, match="tours: expected 2, found 1"):
        evfw_jax.check(instance, replace(solution, tours=solution.tours[:1]))

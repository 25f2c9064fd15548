"""Existing pipes, however they are drawn, and plans that are fed back as such."""

import itertools

import geopandas
import numpy as np
import pytest
import shapely
from helpers import SAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from towns import CRS, ROAD, cost, lines, plan, points, shapes

SHEER = [(0, 0), (1, 0.2), (799, 0.2), (800, 0)]


@pytest.mark.parametrize(
    "pipes",
    [
        lines(SHEER, [(x, -y) for x, y in SHEER]),
        lines([(0, 0), (800, 0)], [(0, 0), (800, 0)]),
        lines([(0, 0), (800, 0), (0, 0)]),
        lines([(0, 0), (500, 0)], [(800, 0.1), (300, 0.1)]),
        lines(*([(x, 0.3), (x + 9.8, 0.3)] for x in range(0, 800, 10))),
        lines([(x, 0.8 * np.sin(x * np.pi / 50)) for x in range(0, 801, 10)]),
    ],
    ids=["supply and return", "twice", "there and back", "overlapping", "dashed", "weaving"],
)
def test_a_pipe_in_the_first_800_metres_leaves_the_rest_to_pay(pipes):
    assert cost(ROAD, points((400, 10), (900, -10)), existing=pipes) == approx(120, abs=0.9)


def test_two_pipes_that_meet_a_street_at_one_point_are_free():
    pipes = lines([(0, 0), (100, 0)], [(100, 0), (120, 20)], [(100, 0), (120, -20)])
    assert cost(lines([(0, 0), (100, 0)]), points((120, 20), (120, -20)), existing=pipes) == 0


def test_a_pipe_turns_where_streets_only_cross_and_carries_across_their_gaps():
    streets = lines([(0, 0), (200, 0)], [(200.8, 0), (1000, 0)], [(500, -500), (500, 500)])
    figures = plan(streets, points((400, 0), (500, 450)), existing=lines([(0, 0), (500, 0), (500, 400)])).figures
    assert (figures["existing_metres"], figures["expected_cost"]) == approx((900, 50), abs=0.01)


def test_a_pipe_beside_its_street_is_used_and_a_wider_snap_puts_it_in_the_street():
    houses, pipe = points(*[(x, -10) for x in range(20, 801, 20)]), lines([(0, 2), (800, 2)])
    figures = plan(ROAD, houses, existing=pipe).figures
    assert figures["expected_cost"] == approx(2 + 40 * 12) and "--snap 3 makes that free" in figures["notes"][-1]
    assert cost(ROAD, houses, existing=pipe, snap=3) == approx(40 * 10)


def untidy_town(random):
    """A grid with bent streets, small gaps and a street that only crosses another."""
    corner = {node: np.array(node) * 100 + random.uniform(-20, 20, 2) for node in itertools.product(range(3), repeat=2)}
    pairs = [
        (corner[u], corner[v]) for u, v in itertools.combinations(corner, 2) if np.abs(np.subtract(u, v)).sum() == 1
    ]
    slips = random.choice([0, 0, 0.15], (len(pairs), 3, 1)) * random.uniform(-1, 1, (len(pairs), 3, 2))
    courses = np.array([(u, (u + v) / 2 + random.uniform(-9, 9, 2), v) for u, v in pairs]) + slips
    streets = lines(*courses, [corner[0, 0], corner[2, 1]])
    return streets, points(*random.uniform(-30, 230, (7, 2))), points(random.uniform(-30, 230, 2))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([CRS, 4326, 25832]), st.sampled_from([0.5, 4]))
def test_what_a_plan_builds_now_is_not_paid_for_again(seed, crs, snap):
    layers = untidy_town(np.random.default_rng(seed))
    network = plan(*layers, snap=snap).network.to_crs(crs)
    built = network[network["action"] == "now"]
    for pipes in (network, built, built.geometry):
        assert cost(*layers, existing=pipes, snap=snap) == approx(0, abs=0.02)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_whatever_pipes_join_is_joined_for_nothing(seed):
    random = np.random.default_rng(seed)
    streets, _, source = untidy_town(random)
    course = [source.geometry[0].coords[0]]
    for street in random.choice(streets.geometry.to_numpy(), 4):
        along = shapely.get_coordinates(shapely.segmentize(street, 15))
        course += list(along + random.normal(0, random.choice([0, 0.3, 2]), along.shape))
    houses = points(*(course[at] for at in random.choice(len(course), 4)))
    assert cost(streets, houses, source, existing=lines(course)) == approx(0, abs=0.02)


@pytest.mark.parametrize("name", ["first.gpkg", "first.geojson", "first.gpkg:network"])
def test_of_a_whole_plan_only_what_it_built_or_found_exists(here, name):
    houses = points((100, 0), (300, 0), (900, 0), p=[1, 1, 0.1])
    plan(ROAD, houses, chance="p", existing=shapes(shapely.LineString([(0, 0), (50, 0)]))).save(name.partition(":")[0])
    figures = plan(ROAD, houses, existing=name).figures
    assert (figures["existing_metres"], figures["expected_cost"]) == approx((300, 600), abs=0.01)


def test_a_plan_of_version_1_is_fed_back():
    old = geopandas.read_file(SAMPLES / "plan-v1.geojson")
    figures = plan(old.geometry[old["kind"] == "street"], existing=SAMPLES / "plan-v1.geojson").figures
    assert figures["existing_metres"] == approx(old["metres"][old["action"].isin(["now", "existing"])].sum(), abs=0.1)

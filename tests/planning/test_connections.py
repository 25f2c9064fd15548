import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from towns import ROAD, cost, lines, metres, plan, points, said, shapes, town

from evfw_jax import InputError

HOUSE = "house connection"
BLOCK = lines([(0, 0), (300, 0)], [(0, 0), (0, 100)], [(0, 100), (300, 100)], name=["South", "West", "North"])
BARN = shapely.Polygon([(200, 10), (210, 30), (200, 50), (190, 30)])


def test_a_connection_has_its_own_price_and_a_fee_even_on_the_street():
    houses = points((200, 10), (700, 0), rate=[3, 5], fee=[100, 1000])
    assert cost(ROAD, houses, price=2, connection_price="rate", connection_fee="fee") == approx(1400 + 30 + 1100)
    assert cost(ROAD, houses, chance=0.1, later=1.5, price=0, connection_fee=40) == approx(2 * 0.1 * 1.5 * 40)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_connection_to_the_wall_is_the_shortest_line_to_the_building(seed):
    random = np.random.default_rng(seed)
    buildings = [
        shapely.MultiPoint(at + random.uniform(-15, 15, (4, 2))).convex_hull for at in random.uniform(0, 150, (6, 2))
    ]
    found = town(BLOCK, shapes(*buildings), to_wall=True, connection_fee=1)
    lengths = found.metres[found.drawing.of_kind(HOUSE)]
    assert lengths == approx(shapely.distance(buildings, BLOCK.union_all()), abs=0.02)


def test_the_greatest_length_counts_from_the_wall_and_leaves_out_who_needs_more():
    houses = shapes(BARN, shapely.Point(100, 5))
    assert cost(ROAD, houses, max_connection=20, to_wall=True) == approx(215)
    result = plan(ROAD, houses, max_connection=20)
    assert (result.figures["expected_cost"], result.figures["unreachable"]) == (approx(105), ["1"])
    assert result.customers["obstacle"][0] == "its connection would be longer than 20 m"


def test_a_house_takes_a_farther_street_that_is_dug_anyway_and_no_route_leads_through_it():
    houses = points((250, 60), (300, 0))
    assert cost(BLOCK, houses) == approx(300 + 100 + 250 + 40)
    assert cost(BLOCK, houses, connection_choices=2) == approx(300 + 60)
    assert cost(BLOCK, points((250, 60), (250, 100), (300, 0)), connection_choices=2) == approx(300 + 350 + 40)


def test_the_choices_are_different_streets_within_the_greatest_length():
    def lengths(**options):
        found = town(BLOCK.segmentize(7).to_frame("geometry"), points((70, 45)), connection_choices=5, **options)
        return sorted(found.metres[found.drawing.of_kind(HOUSE)])

    assert lengths() == approx([45, 55, 70])
    assert lengths(max_connection=60) == approx([45, 55])


@pytest.mark.parametrize("north", ["name=North", "name=north, West", lines([(-3, 104), (305, 103)])])
def test_a_street_that_may_not_be_tapped_may_still_be_dug(north):
    houses = points((250, 90))
    assert metres(found := town(BLOCK, houses, no_tap=north), HOUSE) == approx(90)
    assert "leads 1 house connection to a farther street" in said(found)
    longer = lines(*BLOCK.geometry, [(300, 100), (300, 300)], name=[*BLOCK["name"], "Hill"])
    assert cost(longer, points((310, 300)), no_tap=north) == approx(100 + 300 + 200 + 10)


def test_a_source_has_a_cost_and_the_cheapest_site_in_all_is_used():
    sites = [points((0, 0), name=["West"]), points((1000, 30), name=["East"])]
    for costs, used, total in (([500, 100], "East", 100 + 30 + 800 + 30), ([200, 100], "West", 200 + 700 + 30)):
        result = plan(ROAD, source=sites, source_cost=[costs[0], costs[1] + 300 * (used == "West")])
        assert result.figures["expected_cost"] == approx(total)
        assert result.sources.query("action == 'now'")["source"].tolist() == [used]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"connection_choices": 6}, "connection-choices: expected"),
        ({"connection_fee": -1}, "connection-fee: expected"),
        ({"max_connection": 1}, "longer than 1 m"),
        ({"source_cost": [1, 2]}, "source-cost: expected one, or one for each of the 1 source, found 2"),
        ({"no_tap": ROAD}, "expected a street that may be tapped"),
        ({"margin": 1, "usage": 1, "years": 9}, "margin: expected it together with .* found no interest"),
        ({"margin": 1, "revenue": 1}, "in place of revenue"),
        ({"margin": 1, "usage": 1, "years": 9, "interest": 5}, "interest: expected"),
        ({"revenue": "worth"}, "revenue: expected .*worth"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        town(**options)

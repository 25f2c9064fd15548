import itertools

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from towns import CRS, ROAD, lines, metres, points, town

from evfw_jax import InputError


def route(found, customer=0):
    """The least price from the first source, by NetworkX."""
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(zip(*found.drawing.ends.T, found.metres * found.price, strict=True))
    return nx.shortest_path_length(graph, found.sources.nodes[0], found.customers.nodes[customer], "weight")


@pytest.mark.parametrize(
    ("side_street", "length"),
    [
        ([(400, 0), (400, 300)], 700),
        ([(400, 0.4), (400, 300)], 700),
        ([(400, -0.4), (400, 300)], 700.8),
        ([(1000.3, 0), (1000.3, 300), (400, 300)], 1900.6),
    ],
)
def test_an_end_joins_the_line_that_it_meets_or_nearly_meets(side_street, length):
    assert route(town(lines([(0, 0), (1000, 0)], side_street), points((400, 300)))) == approx(length, abs=0.01)


def test_lines_that_only_cross_are_joined_on_request_and_those_with_a_shared_point_always():
    crossing, houses = (
        lines([(0, 0), (1000, 0)], [(400, -50), (400, 300)]),
        points((400, 300), (9, 1), id=["far", "near"]),
    )
    apart = town(crossing, houses)
    assert apart.customers.reached.tolist() == [False, True]
    assert "1 customer cannot be reached, and no figure includes them: far" in apart.notes[0]
    assert "at 1 place, such as 400.0,0.0" in apart.notes[-1].replace("-0.0", "0.0")
    assert route(town(crossing, houses, join_crossings=True)) == approx(700)
    assert route(town(lines([(0, 0), (400, 0), (1000, 0)], [(400, -50), (400, 0), (400, 300)]), houses)) == approx(700)


def test_a_gap_that_cuts_everyone_off_is_located():
    with pytest.raises(InputError, match=r"narrowest gap in the streets is 3.00 m, at 400.0,1.5 \(see --snap"):
        town(lines([(0, 0), (1000, 0)], [(400, 3), (400, 300)]), points((400, 300)))


def test_a_run_of_lines_shorter_than_the_snap_is_not_free():
    found = town(lines(*([(x / 5, 0), ((x + 1) / 5, 0)] for x in range(100))), points((20, 0)))
    assert (route(found), found.metres.sum()) == approx((20, 20))


def test_a_graph_is_joined_at_its_nodes_alone(tmp_path):
    graph = nx.MultiDiGraph(crs=CRS)
    for node, (x, y) in enumerate([(0, 0), (1000, 0), (400, -50), (400, 300), (400, 0.1)]):
        graph.add_node(node, x=str(x), y=str(y))
    graph.add_edges_from([(0, 1), (1, 0), (2, 3), (4, 3)])
    graph.add_edge(2, 1, geometry="LINESTRING (1000 0, 1000 -50, 400 -50)", name="backwards")
    nx.write_graphml(graph, tmp_path / "g.graphml")
    for streets in (graph, tmp_path / "g.graphml"):
        found = town(streets, points((400, 310)))
        assert (route(found), metres(found, "street")) == approx((2010, 2299.9))
    with pytest.raises(InputError, match="join-crossings: expected a drawing"):
        town(graph, join_crossings=True)


def test_of_two_equal_lines_the_cheaper_counts():
    found = town(lines([(0, 0), (1000, 0)], [(1000, 0), (0, 0)], p=[5, 3]), points((1000, 0)), price="p")
    assert (route(found), metres(found, "street")) == approx((3000, 1000))


def test_each_customer_has_a_connection_at_the_price_of_their_street():
    houses = points((200, 10), (200, 10), None, (200, 9e6), (1005, 0))
    houses.loc[4, "geometry"] = shapely.box(1020, -5, 1040, 5)
    found = town(lines([(0, 0), (500, 0)], [(500, 0), (1000, 0)], p=[1, 2]), houses, price="p")
    own = found.drawing.of_kind("house connection")
    assert (found.metres * found.price)[own] == approx([10, 10, 60])
    assert [text[:14] for text in found.customers.obstacles] == ["", "", "it has no coor", "it lies over 5", ""]


@pytest.mark.parametrize(
    ("pipe", "price", "existing"),
    [
        ([(0, 0), (1000, 0)], 20, 1000),
        ([(100, 0.2), (450, -0.2)], 370, 350),
        ([(100, 3), (600, 3)], 226, 500),
        ([(300, 0), (700, 0), (700, -20)], 300, 420),
        ([(100, -30), (100, 60), (650, 60), (650, -30)], 170, 730),
    ],
)
def test_existing_pipes_are_free_on_a_street_or_beside_it(pipe, price, existing):
    found = town(ROAD, points((700, -20)), existing=lines(pipe))
    assert route(found) == approx(price, abs=0.1)
    assert found.metres[found.drawing.segments["existing"]].sum() == approx(existing, abs=0.1)
    assert metres(found, "street") == approx(1000)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_an_untidy_drawing_has_the_routes_of_the_graph_that_it_shows(seed):
    random, grid = np.random.default_rng(seed), nx.grid_2d_graph(4, 4)
    place = {node: np.array(node) * 100 + random.uniform(-20, 20, 2) for node in grid}
    nx.set_edge_attributes(grid, {(u, v): np.linalg.norm(place[u] - place[v]) for u, v in grid.edges}, "weight")
    drawn = [
        [
            place[node] + random.uniform(-0.15, 0.15, 2)
            for node in random.permutation(edge).tolist()
            for node in [tuple(node)]
        ]
        for edge in grid.edges
    ]
    found = town(lines(*drawn), points(*map(tuple, place.values())), points(tuple(place[0, 0])))
    lengths = nx.shortest_path_length(grid, (0, 0), weight="weight")
    assert [route(found, at) for at in range(16)] == approx([lengths[node] for node in place], abs=4)
    assert metres(found, "street") == approx(sum(itertools.starmap(lambda a, b: np.linalg.norm(a - b), drawn)))
    ends = np.stack([shapely.get_coordinates(shapely.get_point(found.drawing.lines, end)) for end in (0, -1)], axis=1)
    assert np.abs(ends @ [1, 1j] - found.drawing.places[found.drawing.ends]).max() < 0.03


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_a_wider_snap_never_joins_less(seed):
    random = np.random.default_rng(seed)
    starts = random.uniform(0, 60, (14, 2))
    streets = lines(*zip(starts, starts + random.uniform(-15, 15, (14, 2)), strict=True))
    layers = streets, points(*starts), points(starts[0])
    lengths = []
    for snap in (0, 0.5, 3, 8, 15, 40):
        found = town(*layers, snap=snap)
        lengths.append([route(found, at) if found.customers.reached[at] else 1e9 for at in range(14)])
    assert np.diff(lengths, axis=0).max() < 0.1 and max(lengths[-1]) < 1e9


def test_a_wide_snap_closes_a_block_of_short_pieces():
    course = [(x, 0) for x in range(0, 501, 25)] + [(500, 25)] + [(x, 50) for x in range(500, -1, -25)]
    streets = lines(*itertools.pairwise([*course, (0, 30), (0, 10)]))
    assert [route(town(streets, points((0, 50)), snap=snap)) for snap in (9, 11, 15, 60)] == approx([1050, 50, 50, 50])

"""No shape moves, appears or vanishes in silence."""

import contextlib
import math
import sqlite3
import struct

import pytest
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pytest import approx
from shapely import LineString, MultiPoint, MultiPolygon, Point, Polygon, box
from towns import ROAD, cost, lines, metres, plan, points, said, shapes, town

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("shape", "places", "remark"),
    [
        (Polygon([(190, 10), (210, 20), (210, 10), (190, 20.001)]), [(200, 15)], "repaired 1 invalid outline"),
        (MultiPoint([(200, 10), (700, -20)]), [(200, 10), (700, -20)], "several parts lie apart"),
        (MultiPolygon([box(0, 5, 10, 15), box(500, 5, 510, 15)]), [(5, 10), (505, 10)], "several parts lie apart"),
        (MultiPolygon([box(0, 5, 10, 15), box(12, 5, 22, 15)]), [(11, 10)], ""),
        (MultiPoint([(200, 10), (200, 10)]), [(200, 10)], ""),
        (LineString(box(295, 5, 305, 15).exterior), [(300, 10)], ""),
        (Polygon([(5, 5), (5, 5), (5, 5), (5, 5)]), [(5, 5)], "repaired"),
    ],
)
def test_where_a_feature_stands(shape, places, remark):
    result = plan(customers=shapes(shape, name=["Mill"]))
    assert sorted(result.customers.get_coordinates().to_numpy().tolist()) == [
        approx(place, abs=0.01) for place in places
    ]
    assert set(result.customers["name"]) == {"Mill"}
    assert remark in " ".join(result.figures["notes"]) and bool(remark) == bool(result.figures["notes"])


def test_a_line_of_no_length_is_no_street_and_one_in_nested_collections_is():
    nested = shapely.GeometryCollection([shapely.GeometryCollection([ROAD.geometry[0]])])
    specks = LineString([(703, -14), (703, -14)]), LineString([(200, 9), (200.01, 9)])
    figures = plan(shapes(nested, *specks)).figures
    assert figures["expected_cost"] == approx(730) and "without a line of any length: 2" in figures["notes"][0]


def on_arc(degrees, radius=2000):
    return radius * math.sin(math.radians(degrees)), radius * math.cos(math.radians(degrees)) - 2000


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.csv"])
def test_a_side_street_that_ends_on_a_wide_arc_is_joined_to_it(here, name):
    streets = lines([on_arc(0), on_arc(20)], [on_arc(10), on_arc(10, 2100)])
    arc = *on_arc(0), *on_arc(10), *on_arc(20)
    streets.to_file("roads.gpkg", layer="roads", geometry_type="Unknown", SPATIAL_INDEX="NO")
    with contextlib.closing(sqlite3.connect("roads.gpkg")) as database, database:
        [srs] = database.execute("SELECT srs_id FROM gpkg_geometry_columns").fetchone()
        stored = b"GP\0\1" + struct.pack("<iBII6d", srs, 1, 8, 3, *arc)
        database.execute("UPDATE roads SET geom = ? WHERE fid = 1", [stored])
    curve = "CIRCULARSTRING ({} {}, {} {}, {} {})".format(*arc)
    (here / "roads.csv").write_text(f'wkt,id\n"{curve}",1\n"{streets.geometry[1]}",2\n')
    found = cost(name, points(on_arc(10, 2100)), crs=streets.crs)
    assert found == approx(2000 * math.radians(10) + 100, abs=0.05)


def test_a_side_street_that_ends_on_a_long_line_in_degrees_is_joined_to_it():
    """The shortest way between its ends passes 1.2 m to the north."""
    streets = GeoSeries([LineString([(9, 50), (9.1, 50)]), LineString([(9.05, 50), (9.05, 49.999)])], crs=4326)
    figures = plan(streets, GeoSeries([Point(9.05, 49.999)], crs=4326), existing=streets[:1]).figures
    assert (figures["street_pieces"], figures["expected_cost"]) == approx((1, 111.23), abs=0.05)


def test_a_datum_that_proj_cannot_shift_is_remarked_on():
    x, y = 3_500_000, 5_400_000
    streets = GeoDataFrame(geometry=[LineString([(x, y), (x + 400, y)])])
    house = GeoSeries([Point(x + 200, y + 10)], crs=31467).to_crs(4326)
    vague = "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel"
    assert "knows no shift between their datums" in said(town(streets, house, (x, y), crs=vague))
    known = town(streets, house, (x, y), crs=31467)
    assert "accurate only to about 3 m" in said(known)
    assert metres(known, "house connection") == approx(10, abs=0.02)


def test_streets_are_not_torn_where_proj_changes_its_transformation():
    """Two of the transformations for NAD27 meet here, in Ontario."""
    x, y, crs = 576_940, 4_806_753, 26717
    sides = [LineString([(x, y + north), (x + east, y + north)]) for north in (-50, 50) for east in (-80, 80)]
    streets = GeoDataFrame(geometry=[LineString([(x, y - 300), (x, y + 300)]), *sides], crs=crs)
    houses = GeoSeries([Point(x + east, y + north + 5) for north in (-50, 50) for east in (-70, 70)], crs=crs)
    result = plan(streets, houses, (x, y - 300))
    assert (result.figures["street_metres"], result.figures["expected_cost"]) == approx((920, 650), rel=5e-4)
    assert result.customers.distance(houses).max() < 0.001


@pytest.mark.parametrize(
    ("key", "value"), [("tunnel", "yes"), ("bridge", "viaduct"), ("other_tags", '"tunnel"=>"yes"')]
)
def test_a_house_is_not_connected_to_a_tunnel_or_a_bridge(key, value):
    streets = lines([(0, 0), (1000, 0)], [(0, 0), (0, 40), (1000, 40)], **{key: [None, value]})
    figures = plan(streets, points((500, 30))).figures
    assert figures["expected_cost"] == approx(530) and "no tunnel or bridge is tapped" in figures["notes"][0]


def test_an_extract_of_openstreetmap_gives_its_streets_and_its_buildings(here):
    ways = [
        ("highway", "residential", [(0, 0), (100, 0), (500, 0), (500, 300)]),
        ("waterway", "stream", [(100, 0), (490, 305)]),
        ("barrier", "fence", [(0, 0), (470, 290)]),
        ("building", "yes", list(box(475, 285, 485, 295).exterior.coords)),
        ("landuse", "meadow", list(box(0, 100, 50, 150).exterior.coords)),
    ]
    places = list(dict.fromkeys(place for _, _, course in ways for place in course))
    degrees = points(*places).to_crs(4326).geometry
    text = [f'<node id="{at}" lon="{point.x:.7f}" lat="{point.y:.7f}"/>' for at, point in enumerate(degrees, 1)]
    for at, (key, value, course) in enumerate(ways, 1):
        nodes = "".join(f'<nd ref="{places.index(place) + 1}"/>' for place in course)
        text.append(f'<way id="{at}">{nodes}<tag k="{key}" v="{value}"/></way>')
    (here / "town.osm").write_text('<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(text) + "\n</osm>\n")
    figures = plan("town.osm", "town.osm").figures
    assert (figures["expected_cost"], figures["customers"]) == approx((810, 1), abs=0.05)
    assert "left out 2 features without OpenStreetMap's tag highway" in figures["notes"][0]

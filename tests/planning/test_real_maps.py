"""The lengths, counts and pieces that were measured on published maps."""

import networkx as nx
import numpy as np
import pytest
import shapely
from pytest import approx
from towns import metres, plan, town

from evfw_jax.planning.network.joining import crossings
from evfw_jax.planning.reading.opening import open_layer


def read(data, streets, customers=None, **options):
    """Without customers, one stands at the source, at the end of a street."""
    frame = open_layer(data / "networks" / streets, "streets", "lines").frame
    end = frame.geometry[:1].apply(lambda line: shapely.Point(shapely.get_coordinates(line)[0]))
    return town(data / "networks" / streets, data / "networks" / customers if customers else end, end, **options)


@pytest.mark.parametrize(
    ("streets", "count", "length", "ends", "pieces", "loops", "parallel", "crossing"),
    [
        ("topotherm/roads.gpkg", 97, 11_214.5, 90, 1, 0, 1, 0),
        ("topotherm/roads_connnected.gpkg", 435, 9_050.5, 432, 4, 0, 0, 0),
        ("heide/heide_streets.geojson", 25, 2_613.5, 22, 1, 0, 0, 0),
        ("geodanet/streets.shp", 293, 31_828.6, 220, 1, 0, 0, 0),
        ("osm-graphs/Adliswil.graphml.gz", 373, 47_256.7, 291, 1, 4, 2, 11),
        ("osm-graphs/Liechtenstein.graphml.gz", 2_264, 346_736.7, 1_803, 1, 3, 17, 2),
    ],
)
def test_streets(data, streets, count, length, ends, pieces, loops, parallel, crossing):
    found = read(data, streets, snap=0)
    graph = nx.MultiGraph(found.drawing.ends.tolist())
    assert (graph.number_of_edges(), len(graph), found.pieces) == (count, ends, pieces)
    assert nx.number_connected_components(graph) == pieces
    assert metres(found, "street") == approx(length, abs=0.06)
    assert (nx.number_of_selfloops(graph), count - nx.Graph(graph).number_of_edges()) == (loops, parallel)
    assert len(np.unique(crossings(found.drawing, found.drawing.of_kind("street"), 0)[0], axis=0)) == crossing


@pytest.mark.parametrize(
    ("streets", "customers", "count", "farthest", "total"),
    [
        ("topotherm/roads.gpkg", "topotherm/sinks.gpkg", 200, 53.72, 3_595.7),
        ("topotherm/roads.gpkg", "topotherm/source.gpkg:sources", 1, 78.30, 78.3),
        ("topotherm/roads_connnected.gpkg", "topotherm/sinks.gpkg", 200, 0, 0),
        ("heide/heide_streets.geojson", "heide/heide_buildings.geojson", 155, 78.56, 2_523.6),
        ("geodanet/streets.shp", "geodanet/schools.shp", 8, 69.21, 407.2),
        ("geodanet/streets.shp", "geodanet/crimes.shp", 287, 99.49, 7_895.8),
    ],
)
def test_house_connections(data, streets, customers, count, farthest, total):
    """The published distances are in each map's grid, whose scale is off by up to 0.04%."""
    found = read(data, streets, customers)
    houses = found.metres[found.drawing.of_kind("house connection")]
    assert (found.customers.reached.sum(), found.pieces) == (count, 1)
    assert (houses.max(initial=0), houses.sum()) == approx((farthest, total), rel=6e-4)


def test_haag_from_its_geopackages_and_from_its_shapefiles(data):
    folder, plant = data / "networks/haag", "735900,5338400"
    centre = town(folder / "roads.gpkg", folder / "customers.gpkg", plant)
    assert metres(centre, "house connection") == approx(8687, rel=6e-4)
    whole = town(folder / "streets.shp", folder / "building.shp", plant, crs=25832)
    assert (len(whole.street_layer.frame), len(whole.customer_layer.frame)) == (482, 1738)


def test_haag_is_worth_at_least_its_pruned_tree(data):
    """The data's README has these figures."""
    folder, money = data / "networks/haag", {"usage": "kwh", "margin": 0.08, "years": 30, "interest": 0.05}
    layers = folder / "roads.gpkg", folder / "customers.gpkg", "735900,5338400"
    assert plan(*layers, price="price", **money).figures["expected_value"] >= 10.2e6
    assert metres(town(*layers, to_wall=True), "house connection") <= 8687 - 3475


def test_a_millimetre_joins_the_drawn_connections_and_the_default_adds_nothing(data):
    for snap in (0.001, 0.5):
        found = read(data, "topotherm/roads_connnected.gpkg", snap=snap)
        assert (found.pieces, len(found.metres)) == (1, 435)


def test_names_that_look_like_numbers_stay_text(data):
    layer = open_layer(
        data / "networks/san-francisco/SF_demand_205_centroid_uniform_weight.csv", "", "points or polygons"
    )
    assert "060816029.00" in set(layer.frame["NAME"])
    assert (len(layer.frame), layer.frame.crs.to_epsg()) == (205, 4326)

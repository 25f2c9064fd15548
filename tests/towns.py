"""Small invented towns, drawn in metres around a point where the CRS's scale is 1."""

import inspect

import shapely
from geopandas import GeoDataFrame
from helpers import ROOT

import evfw_jax
from evfw_jax.planning.options import Options
from evfw_jax.planning.town.assembly import read_town

CRS = "+proj=tmerc +lon_0=9 +lat_0=50 +datum=WGS84 +units=m"
VILLAGE = [ROOT / "instances/village" / name for name in ("streets.geojson", "houses.csv", "plant.csv")]


def lines(*courses, **columns):
    return GeoDataFrame(columns, geometry=[shapely.LineString(course) for course in courses], crs=CRS)


def points(*places, **columns):
    return GeoDataFrame(columns, geometry=[None if at is None else shapely.Point(at) for at in places], crs=CRS)


ROAD, HOUSES, PLANT = lines([(0, 0), (1000, 0)]), points((200, 10), (700, -20)), points((0, 0))


def town(streets=ROAD, customers=HOUSES, source=PLANT, **options):
    arguments = inspect.signature(evfw_jax.plan).bind(streets, customers, source, **options)
    arguments.apply_defaults()
    return read_town(Options(**arguments.arguments))


def metres(town, kind):
    return town.metres[town.drawing.of_kind(kind)].sum()


def plan(streets=ROAD, customers=HOUSES, source=PLANT, **options):
    """Unless told otherwise everyone signs up and a metre costs 1, so that the right cost is a sum of lengths."""
    certain = {} if "demand" in options else {"chance": 1}
    return evfw_jax.plan(streets, customers, source, **{"price": 1, "later": 2, "cores": 1} | certain | options)


def cost(*layers, **options):
    return plan(*layers, **options).figures["expected_cost"]


def shapes(*drawn, **columns):
    return GeoDataFrame(columns, geometry=list(drawn), crs=CRS)


def said(town):
    return "\n".join(town.notes)

"""The same road and the same two houses, in each format of the manual."""

import contextlib
import gzip
import json
import shutil
import sqlite3
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from pytest import approx
from towns import CRS, HOUSES, ROAD, cost, metres, plan, said, town

from evfw_jax import InputError

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::RuntimeWarning:pyogrio")]
ROAD_IN_DEGREES, HOUSES_IN_DEGREES = ROAD.to_crs(4326), HOUSES.to_crs(4326)
TABLE = HOUSES_IN_DEGREES.get_coordinates().set_axis(["lon", "lat"], axis=1).assign(name=["007", "Mühle"])
DRIVERS = {
    "gpkg": "GPKG",
    "gpkg.zip": "GPKG",
    "shp": "ESRI Shapefile",
    "shz": "ESRI Shapefile",
    "geojson": "GeoJSON",
    "geojsonl": "GeoJSONSeq",
    "geojsons": "GeoJSONSeq",
    "json": "JSONFG",
    "fgb": "FlatGeobuf",
    "sqlite": "SQLite",
    "gdb": "OpenFileGDB",
    "tab": "MapInfo File",
    "mif": "MapInfo File",
    "gml": "GML",
    "kml": "KML",
    "kmz": "LIBKML",
    "gpx": "GPX",
    "dxf": "DXF",
}


@pytest.mark.parametrize("suffix", DRIVERS)
def test_each_format_of_gdal_opens_under_any_path(suffix):
    if DRIVERS[suffix] not in pyogrio.list_drivers(write=True):
        pytest.skip("this GDAL cannot write it")
    Path("plain").mkdir()
    road = ROAD_IN_DEGREES if suffix == "dxf" else ROAD_IN_DEGREES.assign(name="High Street")
    pyogrio.write_dataframe(road, f"plain/roads.{suffix}", driver=DRIVERS[suffix])
    folder = Path("plain").rename("new!;2 #?")
    before = sorted(folder.rglob("*"))
    assert metres(town(folder / f"roads.{suffix}", crs=4326), "street") == approx(1000, abs=0.1)
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize(("suffix", "driver"), [("jml", "JML"), ("gmt", "OGR_GMT"), ("pix", "PCIDSK")])
def test_a_rare_format_is_refused_with_the_line_that_converts_it(suffix, driver):
    pyogrio.write_dataframe(ROAD_IN_DEGREES, f"roads.{suffix}", driver=driver)
    with pytest.raises(InputError, match=rf"roads\.{suffix}.*ogr2ogr map\.gpkg FILE"):
        town(f"roads.{suffix}")


def zipped_folder():
    Path("download/data").mkdir(parents=True)
    HOUSES.to_file("download/data/houses.shp")
    ROAD.to_file("download/data/roads.shp")
    Path("download/readme.txt").write_text("Houses and roads")
    return shutil.make_archive("download", "zip", ".", "download")


def written(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def by_lines():
    return "".join(json.dumps(feature) + "\n" for feature in HOUSES_IN_DEGREES.iterfeatures())


def from_postgis(form):
    shapes = shapely.set_srid(HOUSES.to_crs(25832).geometry.to_numpy(), 25832)
    return written("houses.csv", pd.DataFrame({"gid": [1, 2], "the_geom": list(map(form, shapes))}).to_csv(index=False))


LISTS = {
    "zip with a folder": zipped_folder,
    "GeoParquet": lambda: HOUSES.to_parquet("houses.parquet") or "houses.parquet",
    "Parquet": lambda: TABLE.to_parquet("houses.parquet") or "houses.parquet",
    "Excel": lambda: pyogrio.write_dataframe(TABLE, "houses.xlsx") or "houses.xlsx",
    "ODS": lambda: pyogrio.write_dataframe(TABLE, "houses.ods") or "houses.ods",
    "GeoJSON by lines": lambda: written("houses.geojson", by_lines()),
    "gzipped": lambda: written("houses.geojson.gz", gzip.compress(HOUSES_IN_DEGREES.to_json().encode())),
    "EWKB": lambda: from_postgis(lambda shape: shapely.to_wkb(shape, hex=True, include_srid=True)),
    "EWKT": lambda: from_postgis(lambda shape: f"SRID=25832;{shape}"),
    "UTM_X": lambda: written("houses.csv", "Name;UTM_X;UTM_Y\na;200;10\nb;700;-20\n"),
    "Rechtswert": lambda: written("houses.csv", "Hochwert (m);Rechtswert (m)\n10;200\n-20;700\n"),
    "curves": lambda: written(
        "houses.csv",
        'WKT,id\n"CURVEPOLYGON(CIRCULARSTRING(195 10,205 10,195 10))",a\n'
        '"MULTISURFACE(((699 -21,701 -21,701 -19,699 -19,699 -21)))",b\n',
    ),
}


@pytest.mark.parametrize("kind", LISTS)
def test_each_kind_of_list(kind):
    found = town(customers=LISTS[kind]())
    assert shapely.distance(found.plane.in_streets_crs(found.customers.points), HOUSES.geometry).max() < 0.01
    assert kind not in ("Parquet", "Excel", "ODS") or found.customers.names == ["007", "Mühle"]


def esri_json(course):
    feature = {"attributes": {}, "geometry": {"paths": [course]}}
    document = {"geometryType": "esriGeometryPolyline", "spatialReference": {"wkid": 4326}, "features": [feature]}
    return written("roads.json", json.dumps(document))


def topojson(course):
    roads = {"type": "GeometryCollection", "geometries": [{"type": "LineString", "arcs": [0]}]}
    return written("roads.json", json.dumps({"type": "Topology", "objects": {"roads": roads}, "arcs": [course]}))


@pytest.mark.parametrize("writer", [esri_json, topojson])
def test_formats_that_pyogrio_does_not_write(writer):
    path = writer(ROAD_IN_DEGREES.get_coordinates().to_numpy().tolist())
    assert metres(town(path, crs=4326), "street") == approx(1000)


def test_coordinate_columns_can_be_named_and_must_be_where_there_are_two_pairs():
    path = written("houses.csv", "pump_x,pump_y,door_x,door_y,a,b\n0,0,200,10,700,-20\n")
    with pytest.raises(InputError, match=r"several \(pump_x,pump_y; door_x,door_y\); choose with --coordinates"):
        town(customers=path)
    assert [cost(customers=path, coordinates=named) for named in ("Door_X, door_y", ("a", "b"))] == approx([210, 720])


def test_a_demand_table_may_be_a_workbook():
    pyogrio.write_dataframe(pd.DataFrame({"name": ["Mühle", "007"], "boom": [1, 0]}), "demand.xlsx")
    assert town(customers=LISTS["ODS"](), demand="demand.xlsx").demand.chance.tolist() == [0, 1]


def test_a_default_of_graphml_counts_for_edges_without_a_value():
    graph = nx.MultiGraph(crs=CRS, edge_default={"built": True})
    graph.add_nodes_from((node, {"x": 500 * node, "y": 0}) for node in range(3))
    graph.add_edges_from([(0, 1, {}), (1, 2, {"built": False})])
    nx.write_graphml(graph, "roads.graphml")
    assert [cost(streets, existing="built") for streets in (graph, "roads.graphml")] == approx([230, 230])


def damaged_shapefile(old, new):
    columns = [np.array(["1987-05-06"], "datetime64[D]"), np.array(["xxab"], object)]
    shapes = shapely.to_wkb(ROAD.geometry.to_numpy())
    pyogrio.raw.write("roads.shp", shapes, columns, ["built", "remark"], crs=CRS, geometry_type="LineString")
    written("roads.dbf", Path("roads.dbf").read_bytes().replace(old, new))
    return "roads.shp"


def changed_geopackage(*statements):
    ROAD.assign(remark="a", built=pd.Timestamp("2004-03-01")).to_file("town.gpkg", layer="roads", SPATIAL_INDEX="NO")
    pyogrio.write_dataframe(HOUSES, "town.gpkg", layer="survey", geometry_type="Unknown")
    with contextlib.closing(sqlite3.connect("town.gpkg")) as database:
        database.executescript(";".join(statements))
    return "town.gpkg"


def odd_geojson():
    document = json.loads(ROAD_IN_DEGREES.to_json())
    odd = {"flags": [False, True], "tree": {"a": [None]}, "half": "\ud83d\0", "big": 10**30, "nan": float("nan"), "": 1}
    document["features"][0]["properties"] = odd | {"geometry": "straight", "Kind": 1, "kind": 2}
    return written("roads.geojson", json.dumps(document))


ODDITIES = {
    "date without a month": lambda: damaged_shapefile(b"19870506", b"19870000"),
    "half a character": lambda: damaged_shapefile(b"xxab", b"xxa\xc3"),
    "no time": lambda: changed_geopackage("UPDATE roads SET built = '0000-00-00T25:61:00'"),
    "stray bytes": lambda: changed_geopackage("UPDATE roads SET remark = CAST(x'61ff' AS TEXT)"),
    "blob": lambda: changed_geopackage("ALTER TABLE roads ADD photo BLOB", "UPDATE roads SET photo = x'00ff'"),
    "odd layer": lambda: changed_geopackage("UPDATE gpkg_geometry_columns SET z = 1 WHERE table_name = 'survey'"),
    "JSON": odd_geojson,
    "number types": lambda: ROAD.assign(
        a=np.array([2**63 + 5], np.uint64),
        b=np.ones(1, np.float16),
        c=[1j],
        d=pd.to_timedelta([1], "D"),
        e=pd.Categorical(["x"]),
        f=pd.to_datetime(["2004-03-01T12:00+02:00"]),
        g=ROAD.geometry,
    ),
}


@pytest.mark.parametrize("kind", ODDITIES)
def test_what_is_not_used_does_no_harm(kind):
    result = plan(ODDITIES[kind]())
    assert result.figures["expected_cost"] == approx(730)
    for suffix in ("csv", "html", "json", "geojson", "gpkg"):
        result.save(f"plan.{suffix}")
    stored = pyogrio.read_dataframe("plan.gpkg", layer="network")
    assert stored["cost"][stored["action"] == "now"].sum() == approx(730)
    assert kind != "number types" or stored["a"][0] == str(2**63 + 5)


def test_the_temporary_folder_is_not_read_as_an_address(here, monkeypatch):
    (here / "a!b").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(here / "a!b"))
    plan().save("plan.gpkg")
    assert metres(town("plan.gpkg"), "street") == approx(1030)


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp", "roads.geojson", "roads.fgb", "roads.gml", "roads.shz"])
def test_a_file_that_is_cut_off_is_refused_under_its_own_name(name):
    pd.concat([ROAD_IN_DEGREES] * 3).to_file(name)
    written(name, Path(name).read_bytes()[: Path(name).stat().st_size * 2 // 3])
    try:
        message = said(town(name))
    except InputError as error:
        message = str(error)
    assert name in message and "evfw-" not in message

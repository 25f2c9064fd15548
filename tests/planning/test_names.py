"""Text stays as it was written, and demand goes to the house that it names."""

import json
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
import shapely
from towns import points, said, town

from evfw_jax import InputError

pytestmark = pytest.mark.usefixtures("here")
PLACES = (100, 10), (250, 10), (300, 10)


def as_geojson(members):
    shapes = map(shapely.geometry.mapping, points(*PLACES).to_crs(4326).geometry)
    features = [{"type": "Feature", "geometry": shape} | own for shape, own in zip(shapes, members, strict=True)]
    Path("houses.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return "houses.geojson"


def saved(name, columns, **options):
    points(*PLACES, **columns).to_file(name, **options)
    return name


WITH_IDS = {
    "key of a GeoPackage": lambda: saved("houses.gpkg", {"id": [2, 3, 4]}, FID="id"),
    "key called fid": lambda: saved("houses.gpkg", {"fid": [2, 3, 4]}),
    "key of SQLite": lambda: saved("houses.sqlite", {"ogc_fid": [2, 3, 4]}, driver="SQLite"),
    "id of a GeoJSON feature": lambda: as_geojson([{"id": number} for number in (2, 3, 1)]),
    "one empty": lambda: points(*PLACES, id=["2", "1", ""]),
    "one repeated": lambda: points(*PLACES, id=[2, 7, 7]),
    "index": lambda: points(*PLACES, id=[2, 1, 3]).set_index("id"),
}


@pytest.mark.parametrize("heading", ["id", "customer"])
@pytest.mark.parametrize("kind", WITH_IDS)
def test_demand_goes_to_the_id_and_not_to_the_row(kind, heading):
    found = town(customers=WITH_IDS[kind](), demand=pd.DataFrame({heading: [2], "boom": [1]}))
    assert (found.demand.chance.tolist(), found.customers.names[0]) == ([1, 0, 0], "2")


def test_row_numbers_are_remarked_on_and_a_repeated_or_unknown_id_is_refused():
    demand = pd.DataFrame({"customer": [2], "boom": [1]})
    assert "matched by row number in customers; if plot is meant" in said(
        town(customers=points(*PLACES, plot=[2, 1, 3]), demand=demand)
    )
    for ids, message in (([2, 2, 1], "found '2', which 2 are called"), ([7, 8, ""], "found '2'")):
        with pytest.raises(InputError, match=message):
            town(customers=points(*PLACES, id=ids), demand=demand)


@pytest.mark.parametrize(
    "names", [["101-02-03", "1001-02-29", "12:30:00"], ["007", "7", "1e3"], [12345678901234567, 12345678901234568, 1]]
)
def test_geojson_text_stays_text(names):
    path = as_geojson([{"properties": {"id": name}} for name in names])
    assert town(customers=path).customers.names == list(map(str, names))


@pytest.mark.parametrize("name", ["houses.gpkg", "houses.shp", "houses.fgb", "houses.geojson", "houses.parquet"])
def test_whole_numbers_with_a_gap_keep_their_digits(name):
    houses = points(*PLACES, id=pd.array([1234567890123456, 12345678901234567, None], "Int64")).to_crs(4326)
    houses.to_parquet(name) if name.endswith("parquet") else houses.to_file(name)
    assert {"1234567890123456", "12345678901234567"} < set(town(customers=name).customers.names)


@pytest.mark.parametrize(
    ("encoding", "text"), [("utf-8", "Große Gasse"), ("cp1250", "Żółta"), ("cp1251", "Улица"), ("cp932", "東京")]
)
@pytest.mark.parametrize("name", ["houses.shp", "houses.csv"])
def test_an_encoding_is_stated_or_guessed_aloud(name, encoding, text):
    names = [text, "b", "c"]
    if name.endswith("csv"):
        rows = [f"{each};{x};{y}\n" for each, (x, y) in zip(names, PLACES, strict=True)]
        Path(name).write_bytes("".join(["name;x;y\n", *rows]).encode(encoding))
    else:
        assert town(customers=saved(name, {"name": names}, encoding=encoding)).customers.names == names
        Path("houses.cpg").unlink()
    stated, guessed = town(customers=name, encoding=encoding), town(customers=name)
    assert stated.customers.names == names and "encoding" not in said(stated)
    assert guessed.customers.names == names if encoding == "utf-8" else "give --encoding" in said(guessed)


@pytest.mark.parametrize("language", [1, 2, 3, 38, 100, 134, 200, 201, 203, 204])
def test_the_code_page_in_a_dbase_header_is_the_one_that_gdal_knows(language):
    table = Path(saved("houses.shp", {"name": ["xxxx", "b", "c"]})).with_suffix(".dbf")
    Path("houses.cpg").unlink()
    data = bytearray(table.read_bytes().replace(b"xxxx", b"\xe0\xe1\xe4\xe5"))
    data[29] = language
    table.write_bytes(data)
    assert town(customers="houses.shp").customers.names[0] == pyogrio.read_dataframe("houses.shp")["name"][0]


def test_a_customer_called_total_is_kept_and_a_row_of_totals_is_remarked_on():
    Path("houses.csv").write_text("name,x,y\nSchool,100,10\nMill,200,10\nTotal,700,10\n")
    assert town(customers="houses.csv").customers.names == ["School", "Mill", "Total"]
    for total in ("Total,300,20", "Total,,"):
        Path("houses.csv").write_text(f"name,x,y\nSchool,100,10\nMill,200,10\n{total}\n")
        found = town(customers="houses.csv")
        assert found.customers.names == ["School", "Mill"] and "line 4: passed over 'Total'" in said(found)


def test_an_unknown_encoding_is_refused():
    with pytest.raises(InputError, match="encoding: expected one such as cp1250"):
        town(encoding="german")

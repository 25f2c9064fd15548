import contextlib
import csv
import json
import os
import shutil
import sqlite3

import geopandas
import pandas as pd
import pytest
import shapely
import towns
from helpers import SAMPLES
from pytest import approx
from towns import ROAD, lines, points

import evfw_jax
from evfw_jax.planning.writing import database

MARKUP, FORMULA = '</script><img src=x onerror="document.title=1">{{ 7*7 }}', "=HYPERLINK(1) Straße"


@pytest.fixture(scope="module")
def plan():
    columns = {"name": [MARKUP, FORMULA, None], "Cost": [1, 2, 3], "fid": [5, 5, 5], "@tags": [[1, 2], "a", None]}
    streets = lines([(0, 0), (500, 0)], [(500, 0), (750, 40), (1000, 0)], [(500, 0), (500, -300)], **columns)
    houses = points((500, 100), (1000, 0), None, id=["a", "b", MARKUP], p=[0.9, 0.2, 1])
    return evfw_jax.plan(streets.to_crs(25832), houses, points((0, 0)), chance="p", price=10, later=2, cores=1)


@pytest.mark.parametrize(("name", "crs"), [("plan.gpkg", 25832), ("plan.geojson", 4326)])
def test_maps_have_the_real_geometry_and_the_inputs_attributes(plan, tmp_path, name, crs):
    for _ in range(2):
        plan.save(tmp_path / name)
    network = geopandas.read_file(tmp_path / name, layer="network")
    assert network.crs.to_epsg() == crs
    assert network.to_crs(25832).length.tolist() == approx(network["metres"].tolist(), rel=5e-4)
    assert shapely.get_num_coordinates(network.geometry).max() == 3
    assert network.groupby("name")["input_Cost"].first().to_dict() == {MARKUP: 1, FORMULA: 2}
    assert network.groupby("action")["cost"].sum()["now"] == approx(plan.figures["spend_now"])
    assert set(network["action"]) == {"now", "later", "never"}
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_the_bill_of_quantities_adds_up_and_runs_no_formula(plan, tmp_path):
    plan.save(tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    total = sum(float(row["cost" if row["action"] == "now" else "expected_later_cost"]) for row in rows)
    assert total == approx(plan.figures["expected_cost"], abs=0.05)
    assert "'" + FORMULA in {row["name"] for row in rows} and "'@tags" in rows[0]


@pytest.mark.parametrize("price", [8e-10, 0.0008, 800])
def test_the_bill_adds_up_in_any_unit_of_money(here, price):
    houses = points(*[(x, 5) for x in range(5, 505, 5)], p=[1] * 99 + [1e-5])
    result = towns.plan(ROAD, houses, chance="p", price=price)
    result.save("plan.csv")
    bill = pd.read_csv("plan.csv")
    assert bill["cost"][bill["action"] == "now"].sum() == approx(990 * price, rel=1e-5, abs=0)
    assert (bill["expected_later_cost"].sum(), bill["chance_later"].max()) == approx(
        (2e-4 * price, 1e-5), abs=0, rel=1e-5
    )


@pytest.mark.parametrize("end", ["\r", "\n", "\r\n"])
def test_a_line_end_stays_inside_its_cell(here, end):
    towns.plan(ROAD.assign(name=f"Mill{end}=1+1")).save("plan.csv")
    with open("plan.csv", newline="", encoding="utf-8-sig") as stream:
        assert [row["name"] for row in csv.DictReader(stream) if row["kind"] == "street"] == [f"Mill{end}=1+1"] * 3


@contextlib.contextmanager
def edited_in_a_gis(journal):
    towns.plan(price=1).save("plan.gpkg")
    with contextlib.closing(sqlite3.connect("plan.gpkg")) as gis:
        gis.execute(f"PRAGMA journal_mode={journal}")
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            gis.create_function(name, 1, lambda _: 0)
        gis.execute("UPDATE network SET later_factor = 3")
        yield gis


def prices_in(path):
    return set(geopandas.read_file(path, layer="network")["unit_price"])


@pytest.mark.parametrize("is_deleted", [False, True])
def test_a_geopackage_that_a_gis_has_open_gets_the_new_plan(here, is_deleted):
    with edited_in_a_gis("WAL") as gis:
        gis.commit()
        if is_deleted:
            os.remove("plan.gpkg")
        towns.plan(price=900).save("plan.gpkg")
        assert is_deleted or gis.execute("SELECT DISTINCT unit_price FROM network").fetchall() == [(900,)]
        assert prices_in(shutil.copy("plan.gpkg", "copy.gpkg")) == {900}
    assert prices_in("plan.gpkg") == {900}


@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_a_geopackage_with_unsaved_edits_is_left_whole(here, journal, monkeypatch):
    monkeypatch.setattr(database, "PATIENCE", 0)
    with edited_in_a_gis(journal) as gis:
        with pytest.raises(evfw_jax.InputError, match=r"plan\.gpkg: cannot be replaced while another program uses it"):
            towns.plan(price=900).save("plan.gpkg")
        gis.commit()
    assert prices_in("plan.gpkg") == {1}


def test_keys_and_columns_of_version_1_stay(plan, tmp_path):
    for kind in ("json", "csv"):
        plan.save(tmp_path / f"plan.{kind}")
    old, new = (json.loads(path.read_text()) for path in (SAMPLES / "plan-v1.json", tmp_path / "plan.json"))
    assert set(old) <= set(new) and set(old["comparison"]["wait"]) <= set(new["comparison"]["wait"])
    old, new = (
        path.read_text().partition("\n")[0].split(",") for path in (SAMPLES / "plan-v1.csv", tmp_path / "plan.csv")
    )
    assert old[:10] == new[:10] and "format_version" in new
    assert geopandas.read_file(SAMPLES / "plan-v1.geojson").columns[:10].tolist() == plan.network.columns[:10].tolist()

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from towns import CRS, HOUSES, PLANT, ROAD, VILLAGE, lines, metres, points, town

from evfw_jax import InputError

LON, LAT = HOUSES.to_crs(4326).get_coordinates().to_numpy().T


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv", encoding="utf-8", **options):
        if isinstance(content, str):
            (tmp_path / name).write_text(content, encoding)
        else:
            content.to_file(tmp_path / name, **options)
        return str(tmp_path / name)

    return save


def swapped(frame):
    return frame.set_geometry(shapely.transform(frame.geometry.to_numpy(), lambda xy: xy[:, ::-1]), crs=frame.crs)


@pytest.mark.parametrize("crs", [4326, 3857, 25832, 31467, 3035, CRS.replace("+units=m", "+units=us-ft")])
@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp"])
def test_lengths_are_metres_in_any_crs(saved, crs, name):
    found = town(saved(ROAD.to_crs(crs), name), saved(HOUSES.to_crs(4326), "houses.geojson"), PLANT.to_crs(3857))
    assert (metres(found, "street"), metres(found, "house connection")) == approx((1000, 30), abs=0.02)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("name", ["roads.shp", "roads.gpkg", "roads.geojson"])
def test_a_missing_crs_is_named_and_can_be_supplied(saved, name):
    path = saved(ROAD.to_crs(25832).set_crs(None, allow_override=True), name)
    with pytest.raises(InputError, match=rf"{name}: expected a coordinate reference system \(CRS\).*--crs"):
        town(path)
    assert metres(town(path, crs="EPSG:25832"), "street") == approx(1000)


@pytest.mark.parametrize(
    "layers",
    [
        {"customers": swapped(HOUSES.to_crs(4326))},
        {"streets": swapped(ROAD.to_crs(4326))},
        {"customers": swapped(HOUSES.to_crs(25832))},
        {"source": "50,9", "streets": ROAD.to_crs(25832)},
        {"streets": lines([(33, -112), (33.01, -112)]).set_crs(4326, allow_override=True)},
    ],
)
def test_swapped_coordinates_are_named(layers):
    with pytest.raises(InputError, match=r"looks swapped|latitude and longitude are not swapped"):
        town(**layers)


@pytest.mark.parametrize("source", ["9,50", "9,0;50,0", (9, 50), "500000,5538630.7", shapely.Point(9, 50)])
def test_a_typed_source_is_read_where_it_fits(source):
    assert metres(town(ROAD.to_crs(25832), source=source), "source connection") < 0.05


def test_a_layer_is_picked_by_name_or_is_the_only_one_that_fits(saved):
    for name, frame in {"roads": ROAD, "houses": HOUSES, "plant": PLANT}.items():
        path = saved(frame, "all:of.gpkg", layer=name)
    assert metres(town(path, f"{path}:houses", f"{path}:plant"), "house connection") == approx(30)
    for wrong, message in (
        ("", "found 2; choose one as"),
        (":homes", "none named 'homes'"),
        (":roads", "found a LineString"),
    ):
        with pytest.raises(InputError, match=message):
            town(path, path + wrong)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,x,y,chance\nMüller,200,10,0.4\n007,700,-20,1\n", "utf-8-sig"),
        ("Our list\n\nName;X [m];Y [m];Chance\nMüller;200,0;10;0,4\n007;700;-20;100 %\n;;;\nTotal;;;1,4\n", "cp1252"),
        (f"name\tLatitude\tLongitude\tchance\nMüller\t{LAT[0]}\t{LON[0]}\t40%\n007\t{LAT[1]}\t{LON[1]}\t1\n", "utf-16"),
        ('WKT,name,chance\nPOINT (200 10),Müller,"0,4"\nPOINT Z (700 -20 5),007,1.\n', "utf-8"),
    ],
)
def test_tables_as_people_save_them(saved, text, encoding):
    found = town(customers=saved(text, encoding=encoding), chance="chance")
    assert (found.customers.names, found.demand.chance.tolist()) == (["Müller", "007"], [0.4, 1])
    assert metres(found, "house connection") == approx(30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chance": "40"}, "chance: expected a chance from 0 to 1, such as 0.4 or 40%, found '40'"),
        (
            {"chance": "p", "customers": points((1, 1), (2, 2), p=[0.5, None])},
            "customers, feature 2: p: .*found nothing",
        ),
        ({"chance": "q", "customers": points((1, 1), p=[1])}, "found 'q'; its columns are p"),
        ({"price": "1,200"}, "price: expected a number with one reading"),
        ({"price": -1}, "price: expected a price of at least 0"),
        ({"later": float("nan")}, "later: expected a factor"),
        ({"existing": "e", "streets": ROAD.assign(e="perhaps")}, "streets, feature 1: e: expected yes or no"),
        ({"existing": "pipes.gpkg"}, "existing: expected a file, or a column"),
        ({"streets": HOUSES}, "expected lines as the streets, found a Point"),
        ({"streets": "nowhere.gpkg"}, "nowhere.gpkg: cannot be read"),
        ({"streets": __file__}, "expected GeoPackage, GeoJSON"),
        ({"streets": ROAD.to_crs(4326).set_crs(25832, allow_override=True)}, "look like degrees"),
        ({"customers": HOUSES[:0]}, "found none"),
        ({"customers": HOUSES.to_crs(25832).set_crs(25833, allow_override=True)}, "km from them"),
        ({"source": points((0, 0), None)}, "source 2: .*no coordinates"),
        ({"crs": "somewhere"}, "crs: expected a CRS"),
        ({"snap": -1}, "snap: expected"),
        ({"demand": "d.csv", "chance": 1}, "chance: expected it only without demand"),
    ],
)
def test_wrong_input_names_its_place_and_cause(options, message):
    with pytest.raises(InputError, match=message):
        town(**options)


@pytest.mark.parametrize(("old", "new"), [("LineString", "Line"), ("[[6.0,", "[[null,")])
def test_a_damaged_geojson_street_is_refused_and_not_lost(saved, old, new):
    with pytest.raises(InputError, match="feature 1: expected a GeoJSON geometry"):
        town(saved(VILLAGE[0].read_text().replace(old, new, 1), "streets.geojson"))


def test_columns_give_prices_and_existing_pipes_which_need_none():
    streets = lines([(0, 0), (500, 0)], [(500, 0), (1000, 0)], Cost=[None, "7,5"], f=[None, "150%"], old=["Yes", None])
    found = town(streets, price="cost", later="f", existing="old")
    assert (found.metres @ found.price, set(found.later)) == (approx(7.5 * 530), {1.5})


NAMED = points((1, 1), (2, 2), (3, 3), plot=["01", "b", "c"])


@pytest.mark.parametrize(
    "text",
    [
        "scenario,plot,probability\nboom,01,0.25\nboom,c,0.25\nslump,,0.5\nother,B,25%\n",
        "scenario,plot,probability\nboom,01,0.25\nboom,c,0.25\nslump,,0.5\nother,B,0.25\nTotal,,1.25\n",
        "Scenario;Customer;Signs;Probability\nboom;1;1;0,25\nboom;3;1;\nslump;1;0;0,5\nother;2;ja;0,25\n",
        "plot,boom,slump,other\n1,1,0,0\nb,no,,x\nc,TRUE,0,0\nprobability,0.25,0.5,0.25\n",
        "scenario,probability,3,2,1,remark\nboom,0.25,1,0,1,if the school joins\nslump,0.5,0,0,0\nother,0.25,0,1,0\n",
        "plot,boom,slump,other\n1,1,0,0\nb,0,0,1\nc,1,0,0\nprobability,0.25,0.5,0.25\nTotal,2,0,1\n",
        "scenario,probability,1,2,3,Sum\nboom,0.25,1,0,1,2\nslump,0.5,0,0,0,0\nother,0.25,0,1,0,1\n",
    ],
)
def test_each_layout_of_a_demand_table(saved, text):
    tables = [saved(text), pd.read_csv(saved(text), sep=None, engine="python")]
    for asked, probability in (town(customers=NAMED, demand=table).demand for table in tables):
        assert np.array_equal(asked, [[1, 0, 1], [0, 0, 0], [0, 1, 0]])
        assert probability.tolist() == [0.25, 0.5, 0.25]


def test_a_customer_called_total_is_no_sum(saved):
    customers = points((1, 1), (2, 2), plot=["Total", "b"])
    asked, _ = town(customers=customers, demand=saved("plot,boom\nb,0\ntotal,1\n")).demand
    assert asked.tolist() == [[True, False]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario,plot\na,d\n", "line 2: expected a customer of customers .*found 'd'"),
        ("plot,a\nb,0.4\n", "line 2: a: expected yes or no"),
        ("plot,a\nb,1\nb,0\n", "line 3: a: expected one answer"),
        ("scenario,plot,probability\na,b,0.5\na,c,0.4\n", "line 3: expected one probability"),
        ("scenario,plot,probability\na,b,0.5\nz,c,\n", "expected a probability for 'z'"),
        ("scenario,plot,probability\na,b,0.5\n", "sum to 1"),
        ("scenario,plot\n", "at least one scenario"),
        ("1,0,1\n", "expected a header with the column scenario or customer"),
    ],
)
def test_a_wrong_demand_table_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        town(customers=NAMED, demand=saved(text))

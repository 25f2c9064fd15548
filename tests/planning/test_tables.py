"""Amounts, lists and catalogues as planners have them: read where they have one reading, and refused where two."""

import pandas as pd
import pyogrio
import pytest
from pytest import approx
from towns import ROAD, points, said, town

from evfw_jax import InputError

MILL = points((100, 10), (200, 10), (300, 10), id=["Mill 1", "Mill 2", "Mill 3"], name=list("ABC"), gas=[1, 0, 0])


@pytest.fixture
def table(here):
    def save(text, name="table.csv"):
        (here / name).write_text(text, "utf-8")
        return name

    return save


@pytest.mark.parametrize(
    ("text", "worth"),
    [
        ("x;y;worth\n400,5;10;45.000\n", [45_000]),
        ("x;y;worth\n400.5;10;45.000\n", [45]),
        ("x;y;worth\n400.5;10;45,000\n", [45_000]),
        ("x;y;worth\n400,5;10;14,125\n", [14.125]),
        ("x,y,worth\n400,10,14.125\n", [14.125]),
        ('x,y,worth\n400,10,"45,000"\n', [45_000]),
        ('x,y,worth\n"400,5",10,45.000\n', [45_000]),
        ("x;y;worth\n400.5;10;12.500\n500.5;10;850,5\n", [12_500, 850.5]),
        ("x;y;worth\n400;10;12.500\n500;10;1.250.000 €\n", [12_500, 1_250_000]),
    ],
)
def test_a_column_takes_its_own_decimal_mark_or_else_the_tables(table, text, worth):
    assert town(ROAD, table(text), revenue="worth").accounts.revenue.tolist() == worth


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y;worth\n400;10;45.000\n", "line 2: worth: expected a number with one reading"),
        ("id;x;y;worth\n1.1;400;10;45.000\n", "one reading"),
        ("x;y;p;worth\n400.5;10;0,4;45.000\n", "one reading"),
        ("x;y;worth\n400;10;45 €\n500;10;$45\n", r"line 3: worth: expected a unit that converts to €, found \$"),
        ("x,y,worth,worth\n400,10,1,2\n", "revenue: expected one column 'worth'"),
        ("x,y,Worth,WORTH\n400,10,1,2\n", "found 'Worth' and 'WORTH'"),
        ("x,y,Rechtswert,Hochwert,worth\n400,10,500,10,1\n", r"several \(x,y; Rechtswert,Hochwert\)"),
        ("x,y,x,worth\n400,10,500,1\n", "several"),
        ("UTM_X,UTM_Y,UTM_Y,worth\n400,10,20,1\n", "several"),
    ],
)
def test_a_table_with_two_readings_is_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        town(ROAD, table(text), revenue="worth")


def test_columns_that_repeat_each_other_or_are_not_used_do_no_harm(table):
    found = town(ROAD, table("x,y,East,North,name,name,worth,worth\n400,10,400.0,10,a,b,7,7\n"), revenue="worth")
    assert found.accounts.revenue.tolist() == [7]


def test_coordinates_may_have_thousands_separators(table):
    found = town(ROAD, table("x;y\n1.000,00;10,00\n1.020;0\n"))
    assert found.metres[found.drawing.of_kind("house connection")].tolist() == approx([10, 20])


def test_a_workbooks_number_keeps_its_point_beside_text_with_commas(here):
    pyogrio.write_dataframe(pd.DataFrame({"x": ["400,5"], "y": [10.5], "kw": [1.125], "kwh": ["45.000"]}), "a.xlsx")
    accounts = town(ROAD, "a.xlsx", load="kw", usage="kwh").accounts
    assert (accounts.load.tolist(), accounts.usage.tolist()) == ([1.125], [45_000])


def test_units_are_converted_where_both_sides_state_one(table):
    houses = points((1, 1), (2, 2), heat_kwh=["9000", "12 MWh"], peak=["500 W", "700 W"], mixed=["5 kW", "1 MW"])
    sizes = table("name,Capacity [kW]\nA,2\n")
    found = town(ROAD, houses, usage="heat_kwh", margin="80 €/MWh", years=1, interest=0, load="peak", sizes=sizes)
    assert found.accounts.revenue.tolist() == approx([720, 960]) and found.sizes.capacity.tolist() == [2000]
    with pytest.raises(InputError, match="feature 2: mixed: expected kW as in the rows before, found MW"):
        town(ROAD, houses, load="mixed")
    with pytest.raises(InputError, match="expected a unit that converts to kWh, found kW"):
        town(ROAD, houses, load="heat_kwh", sizes=sizes)


@pytest.mark.parametrize(
    "text",
    [
        "Mill 1\nMill 3\n",
        "Kunde\nMill 1\nMill 3\n",
        "Who has signed\nMill 1\nMill 3\n",
        "Signed by May 2026\n\nid\nMill 1\nMill 3\nTotal\n",
        "Mill 1;x\nMill 2;\nMill 3;x\n",
        "Objekt 2026;Vertrag\nMill 1;ja\nMill 2;nein\nMill 3;ja\n",
        "id,gas\nMill 1,yes\nMill 2,no\nMill 3,yes\n",
        "id,gas,contract\nMill 1,1,yes\nMill 2,0,no\nMill 3,0,yes\n",
        "id,name,floors,remark\nMill 1,A,1,-\nMill 3,C,2,by phone\n",
        "name,agreed,heard\nA,yes,\nB,no,\nC,yes,\n",
    ],
)
def test_a_list_picks_the_first_and_the_third(table, text):
    assert town(ROAD, MILL.assign(x=0), signed=table(text)).signed.tolist() == [True, False, True]


@pytest.mark.parametrize("option", ["signed", "must_serve"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,reply\nMill 1,yes\nMill 2,no\nMill 3,pending\n", "line 4: reply: expected yes or no.*'pending'"),
        ("id,reply\nMill 1,1\nMill 2,0\nMill 3,?\n", "line 4: reply: expected yes or no"),
        ("id,reply\nMill 1,signed\nMill 2,declined\n", "line 2: reply: expected yes or no"),
        ("Mill 1,yes\nMill 2,later\n", "line 2: expected yes or no"),
        ("id,gas\nMill 1,yes\nMill 2,no\n", "'gas', which could be either"),
        ("id,a,b\nMill 1,yes,no\nMill 2,no,no\n", "one column with yes and no, found 'a' and 'b'"),
        ("id,reply\nMill 1,yes\nMill 1,no\n", "line 3: expected one answer"),
        ("Mil 1\nMill 2\n", "line 1: expected a customer .* or a header, found 'Mil 1'"),
        ("Oak Lane 7\nOak Lane 9\nMill 2\n", "line 1: .*'Oak Lane 7'"),
        ("Mil 1,yes\nMill 2,no\n", "line 1: .*'Mil 1'"),
        ("id,name\nMill 1,A\nMill 2,C\n", "line 3: expected one customer, found two"),
    ],
)
def test_a_list_that_could_pick_the_wrong_people_is_refused(table, option, text, message):
    with pytest.raises(InputError, match=message):
        town(ROAD, MILL, **{option: table(text)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,name,boom\nMill 1,B,1\n", "line 2: expected one customer, found two"),
        ("scenario,id,scenario\na,Mill 1,b\n", "line 1: expected one column with scenario"),
    ],
)
def test_a_demand_table_with_two_columns_that_fit_is_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        town(ROAD, MILL, demand=table(text))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Name,DN,Capacity\nTwin pipe,20,25\nTwin pipe,32,1600\n", ["20", "32"]),
        ("Product,DN,Max. capacity (kW)\nTwin pipe,20,25\n,32,1600\n", ["20", "32"]),
        ("Rohre 2026\n\nNennweite;Preis;Übertragungsleistung\nDN 20;718,5;25\nDN 32;763;1.600\n", ["DN 20", "DN 32"]),
        ("DN,Wall,Capacity\n,mm,kW\n20,2.6,25\n32,3.2,1600\n* at 30 K\n", ["20", "32"]),
        ("DN;20;32\nWall;2,6;3,2\nkW;25;1.600\n", ["20", "32"]),
        ("Size,Capacity [kW]\nS,25 kW\nL,1.6 MW\n", ["S", "L"]),
    ],
)
def test_a_catalogue_as_its_maker_lays_it_out(table, text, names):
    found = town(load=1, sizes=table(text))
    assert (found.sizes.names, found.sizes.capacity.tolist()) == (names, [25, 1600]) and "table" not in said(found)


def test_two_series_of_a_catalogue_are_named_by_product_and_size(table):
    sizes = town(load=1, sizes=table("Name,DN,Capacity\nTwin,20,25\nTwin,32,90\nSingle,32,95\n")).sizes
    assert sizes.names == ["Twin 20", "Twin 32", "Single 32"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DN;Capacity at 20 K;Capacity at 40 K\n20;25;50\n", "line 1: .* found 'Capacity at 20 K' and 'Capacity at 40"),
        ("DN,kW,simultaneity,Simultaneity (%)\n20,25,1,60\n", "one column with the simultaneity"),
        ("DN;Capacity\n20;850\n32;1.600\n", "line 3: expected a number with one reading"),
        ("DN,Capacity\n20,25\n32,\n", "line 3: expected a capacity .*nothing"),
    ],
)
def test_a_catalogue_with_two_readings_is_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        town(load=1, sizes=table(text))

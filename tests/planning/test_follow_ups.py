"""What a client asks next: closures, fixed stretches, other plans, and a new plan once some have signed."""

import json

import pandas as pd
import pytest
from pytest import approx
from towns import HOUSES, ROAD, cost, lines, plan, points, said, town

from evfw_jax import InputError
from evfw_jax.planning.summary import wording

RING = lines(
    [(0, 0), (400, 0)], [(400, 0), (400, 200)], [(400, 200), (0, 200)], [(0, 200), (0, 0)],
    name=["South", "East", "North", "West"],
    works=["yes", "", "no", ""],
)  # fmt: skip
FAR = points((410, 50))
NAMED = points((200, 10), (700, -20), (900, 10), address=["1 Mill Way", "2 Mill Way", "3 Mill Way"], kind=list("aba"))


@pytest.mark.parametrize("closed", ["works", "name=south", lines([(100, 4), (130, 3)]), ["name=South", "works"]])
def test_a_closed_street_is_gone_round(closed):
    result = plan(RING, FAR, closed=closed)
    assert result.figures["expected_cost"] == approx(200 + 400 + 150 + 10)
    assert set(result.network.query("closed")["action"]) == {"never"}


def test_a_pipe_in_a_closed_street_is_still_used_and_who_is_cut_off_is_named():
    assert cost(RING, FAR, closed="works", existing="works") == approx(60)
    assert plan(closed=lines([(400, 0), (450, 0)])).figures["unreachable"] == ["2"]


@pytest.mark.parametrize("as_layer", [False, True])
@pytest.mark.parametrize(("house", "metres"), [((900, 10), 410), ((300, 0), 0)], ids=["beyond", "on the pipe"])
def test_who_stands_on_a_pipe_in_a_closed_street_uses_it(as_layer, house, metres):
    streets = lines([(0, 0), (500, 0)], [(500, 0), (1000, 0)], name=["Market", "Mill"], built=[1, 0])
    existing = streets.iloc[:1] if as_layer else "built"
    result = plan(streets, points(house), existing=existing, closed="name=Market")
    assert result.figures["expected_cost"] == approx(metres, abs=0.05)


def test_a_fixed_stretch_is_built_by_every_strategy_and_counts_against_the_budget():
    stretch = lines([(600, 5), (900, 4)])
    figures = plan(chance=0.1, build_now=stretch, budget=300.5).figures
    later = 2 * (0.19 * 200 + 0.1 * (400 + 10 + 20))
    assert [figures[key] for key in ("spend_now", "wait_cost", "expected_cost")] == approx([300, *[300 + later] * 2])
    assert figures["everyone_cost"] == approx(930)
    with pytest.raises(InputError, match=r"budget: expected at least 300\.00, the cost of build-now, found 299\.00"):
        plan(build_now=stretch, budget=299)


def test_a_budget_goes_to_what_saves_most_without_revenue_too():
    figures = plan(chance=0.6, budget=215).figures
    assert figures["spend_now"] == approx(210)
    assert figures["expected_cost"] == approx(210 + 1.2 * 520)
    assert [row["over_budget"] for row in figures["comparison"].values()] == [False, False, True, True, False]


def test_risk_builds_ahead_without_revenue_too():
    row = plan(chance=0.2, risk=0.9, risk_tail=0.04).figures["comparison"]
    assert (row["plan"]["spend_now"], row["plan"]["risk_weighted_cost"]) == approx((730, 730))
    assert row["wait"]["risk_weighted_cost"] == approx(0.1 * 2 * (0.36 * 200 + 0.2 * 530) + 0.9 * 1460)


def test_with_revenue_the_worst_outcomes_are_the_poorest_and_not_the_dearest():
    """The far house's street costs 900 now, which is lost if they stay away, or 1,800 once they bring 3,000."""
    houses = points((100, 0), (1000, 0), p=[1, 0.6], worth=[1000, 3000])
    assert plan(ROAD, houses, chance="p", revenue="worth").figures["spend_now"] == approx(1000)
    row = plan(ROAD, houses, chance="p", revenue="worth", risk=0.5).figures["comparison"]["plan"]
    assert (row["spend_now"], row["risk_weighted_value"]) == approx((100, 900 + 0.5 * 0.6 * 1200))


@pytest.mark.parametrize(
    ("drawn", "metres"),
    [
        (lines([(0, 3), (450, -4)]), 450),
        (lines([(0, 3), (200, 2)], [(200, 2), (201, 10)]), 210),
        (lines([(0, 0), (700, 0), (700, -20)]), 720),
    ],
    ids=["a street", "and a connection", "in one line"],
)
def test_a_plan_drawn_by_hand_is_priced(drawn, metres):
    row = plan(compare=drawn).figures["comparison"]["compared"]
    assert (row["spend_now"], row["expected_cost"]) == approx((metres, metres + 2 * (730 - metres)), abs=0.1)


@pytest.mark.parametrize("name", ["plan.gpkg", "plan.geojson"])
def test_an_earlier_plan_is_priced_as_it_was_and_can_be_built_as_it_was(here, name):
    options = {"chance": 0.4, "connection_fee": 7, "source_cost": 50}
    first = plan(ROAD, NAMED, **options | {"chance": 0.6})
    first.save(name)
    row = plan(ROAD, NAMED, compare=name, **options).figures["comparison"]["compared"]
    assert (row["title"], row["expected_cost"]) == (name, approx(900 + 40 + 21 + 50))
    assert plan(ROAD, NAMED, build_now=name, **options).figures["spend_now"] == approx(first.figures["spend_now"])
    assert cost(ROAD, NAMED, existing=name, **options) == approx(0, abs=0.05)


@pytest.mark.parametrize(
    "text", ["2 Mill Way\n", "address\n2 mill way\n", "customer;signed\n1 Mill Way;no\n2 Mill Way;yes\n", None]
)
def test_who_has_signed_is_certain(here, text):
    (here / "signed.csv").write_text(text or "")
    found = town(ROAD, NAMED, chance=0.3, signed="signed.csv" if text else "kind=b")
    assert found.demand.chance.tolist() == [0.3, 1, 0.3]


def test_a_list_that_picks_nobody_is_remarked_on():
    assert "picks no customer for signed" in said(town(ROAD, NAMED, signed=pd.DataFrame({"customer": []})))


def test_a_what_if_leaves_those_who_have_signed_alone():
    figures = plan(ROAD, NAMED, chance=0.9, signed="kind=b", what_if="chance=0").figures
    [row] = figures["what_if"]
    assert [row["plan"]["expected_cost"], row["best"]["expected_cost"], row["regret"]] == approx([940, 720, 220])
    assert figures["break_even"] is None


def test_a_network_that_cannot_pay_is_not_built_unless_someone_must_be_served():
    figures = plan(ROAD, NAMED, revenue=100).figures
    assert [figures[f"expected_{key}"] for key in ("value", "cost", "served")] == [0, 0, 0]
    assert wording.verdict(figures).startswith("build nothing:")
    figures = plan(ROAD, NAMED, revenue=100, must_serve=pd.DataFrame({"customer": ["2 Mill Way"]})).figures
    assert [figures[key] for key in ("expected_value", "expected_served", "chance_of_loss")] == approx([-530, 2, 1])
    assert wording.verdict(figures).startswith("a loss is expected")


def test_where_nothing_is_built_the_break_even_is_that_of_the_network_for_everyone():
    """Each of two houses brings 500, less twice its connection, and their 700 m of street cost 700."""
    figures = plan(ROAD, points((700, 10), (700, -20)), chance=0.1, revenue=500, what_if=True).figures
    assert (figures["spend_now"], figures["break_even"]["is_of_plan"]) == (0, False)
    assert figures["break_even"]["chance"] == approx(700 / 940, abs=1e-4)
    assert [row["given"] for row in figures["what_if"]] == ["chance=-25%", "chance=+25%", "price=+20%", "revenue=-20%"]


def break_even_of(houses, **options):
    return plan(ROAD, houses, chance="p", what_if="price=+20%", **options).figures["break_even"]


def test_a_plan_that_pays_at_every_chance_is_saved_as_such(here):
    houses = points((100, 10), (200, 10), p=[1, 0.5])
    plan(ROAD, houses, chance="p", revenue=500, what_if="price=+20%").save("plan.json")
    found = json.loads((here / "plan.json").read_text())["break_even"]
    assert (found["always_pays"], found["chance"], found["pays_between"]) == (True, None, [[0, 1]])


def test_a_value_that_rises_and_falls_with_the_chance_pays_between_two():
    """With both chances times f the value is -110 + 450 f - 91 f, and 390 - 91 f once the first has reached 1."""
    houses = points((100, 10), (1000, 10), p=[0.9, 0.05], worth=[500, 0], must=[0, 1])
    found = break_even_of(houses, revenue="worth", must_serve="must")
    lowest, highest = 0.475 * 110 / 359, (1 + 0.05 * 390 / 91) / 2
    assert found["chance"] == approx(lowest, abs=1e-4) and not found["always_pays"]
    assert found["pays_between"] == [approx([lowest, highest], abs=1e-4)]


def test_a_value_that_only_falls_with_the_chance_pays_below_the_break_even():
    """The certain house gains 500 - 110, and the other costs 1,820 if it signs up."""
    houses = points((100, 10), (1000, 10), p=[1, 0.1], worth=[500, 0], must=[0, 1])
    found = break_even_of(houses, revenue="worth", must_serve="must")
    assert found["pays_between"] == [approx([0, 390 / 1820], abs=1e-4)] and not found["always_pays"]


def test_a_sampled_break_even_has_an_interval_that_holds_the_true_one():
    houses = points(*[(1000, side) for side in range(1, 13)])
    found = plan(ROAD, houses, chance=0.45, revenue=300, what_if="price=x1", fresh=200, scenarios=8).figures[
        "break_even"
    ]
    low, high = found["interval"]
    assert low - 1e-6 <= 1000 / (12 * 300 - 2 * 78) <= high + 1e-6 and high - low < 0.02


def test_lines_off_the_streets_are_remarked_on():
    assert "300 m of its 700 m follow no street" in said(town(compare=lines([(0, 0), (400, 0), (400, 300)])))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"closed": "name=Suoth"}, "closed: expected a value of name .* found 'Suoth'; the nearest are South"),
        ({"closed": "works", "build_now": "name=South"}, "build-now: expected streets that are open"),
        ({"compare": lines([(50, 50), (90, 90)])}, "compare: expected lines within 10 m of the streets"),
        ({"signed": pd.DataFrame({"customer": ["nobody"]})}, "signed, row 1: .*nobody"),
        ({"what_if": "chanse=0.3"}, "what-if: expected one of chance, price"),
        ({"what_if": "price=+20"}, r"what-if: expected a change such as \+20%"),
        ({"what_if": "revenue=x2"}, "what-if: expected revenue only in a plan that has some"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        plan(RING, HOUSES, **options)

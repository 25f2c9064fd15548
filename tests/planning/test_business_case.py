"""Every figure of a business case on small random towns, against the enumeration of all networks in all outcomes."""

import itertools

import numpy as np
import pandas as pd
import pytest
from businesses import ASKED, FEET, HOUSE, Business, assert_the_strategy_is_exact, close, worst
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx
from towns import lines, plan, points

SEEDS = st.integers(0, 10**6)
UNSHRUNK = settings(phases=[Phase.generate])  # a smaller seed is no simpler town
QUANTITIES = ["build_now_metres", "spend_now", "expected_later_metres", "expected_later_cost"]


@pytest.mark.parametrize("seed", range(8))
def test_every_figure_with_revenue_a_budget_and_risk(seed):
    town = Business(seed)
    terms, drawn = town.terms(), town.random.choice(7, 2, False)
    by_hand = lines(*[town.courses[street] for street in drawn], kind=["street"] * 2)
    result = plan(*town.layers, gap=0.005, compare=by_hand, **town.options, **terms)
    figures, rows, built, probability = (
        result.figures,
        town.rows_in(result.network),
        town.built_in(result),
        town.probability,
    )
    first_stages = {
        "plan": built,
        "wait": town.forced,
        "everyone": town.network_for(np.ones(4, bool)),
        "likely": town.network_for(town.chance >= 0.5),
        "compared": (np.isin(town.street, drawn) & ~town.closed) | town.forced,
    }
    for name, first_stage in first_stages.items():
        assert_the_strategy_is_exact(town, figures["comparison"][name], first_stage, terms)
    assert_the_strategy_is_exact(town, figures["comparison"]["foresight"], town.forced, terms, factor=1)

    (costs, served, added), values, waiting = town.outcomes(built), town.values(built), town.values(town.forced)
    assert (built >= town.forced).all() and not (built & town.closed).any()
    assert figures["spend_now"] <= terms.get("budget", np.inf) * (1 + 1e-9)
    assert town.weighed(values, **terms) == close(town.best(**terms))
    assert figures["sample_spend"] == close(probability @ costs)
    assert figures["gap_amount"] == close(
        figures["gap"] / 100 * (probability @ costs or town.revenue[~town.must].min())
    )
    assert figures["sample_cost"] == close(probability @ (costs + (ASKED & ~served) @ town.revenue))
    assert [figures["expected_value"], *figures["expected_value_interval"]] == close([probability @ values] * 3)
    assert [figures["saving"], figures["wait_value"]] == close(
        [probability @ (values - waiting), probability @ waiting]
    )
    for key in ("expected_cost", "expected_revenue", "expected_served", "worst_tenth_value", "chance_of_loss"):
        assert figures[key] == figures["comparison"]["plan"][key]
    assert figures["expected_sign_ups"] == approx(town.chance.sum())
    assert result.customers["chance_served"].tolist() == approx(probability @ served / town.chance)
    assert result.customers["revenue"].tolist() == approx(town.revenue)
    assert rows["cost"].tolist() == close(town.now)
    assert rows["chance_later"].tolist() == approx(probability @ added)
    assert result.sources["chance_later"].tolist() == approx(probability @ added[:, -2:])
    assert [row["action"] == "now" for row in figures["by_source"]] == built[-2:].tolist()
    metres, usage = probability @ (added | built | town.exists) @ town.metres, probability @ served @ town.usage
    assert [figures["expected_metres"], figures["expected_usage"]] == close([metres, usage])
    assert figures["line_density"] == (approx(usage / metres, rel=1e-4) if metres else None)

    street = np.where(town.ends[:, 1] == HOUSE, town.ends[:, 0] - FEET[0], town.street)
    later = probability @ added
    amounts = built * town.metres, built * town.now, later * town.metres, later * town.now * town.factor
    by_street = pd.DataFrame(figures["by_street"], columns=["street", *QUANTITIES]).set_index("street")
    for number, name in enumerate("abcdefg"):
        found = by_street.loc[name].tolist() if name in by_street.index else [0] * 4
        assert found == close([amount[street == number].sum() for amount in amounts])
    assert by_street["spend_now"].sum() + by_street["expected_later_cost"].sum() == close(probability @ costs)


@pytest.mark.parametrize("seed", [0, 3, 4])  # other seeds can take minutes to prove so narrow a gap at each chance
def test_what_a_wrong_guess_costs_and_the_break_even(seed):
    town = Business(seed)
    terms, changes = town.terms(), ["chance=x0.5", "price=+30%", "revenue=-40%,later=3.5"]
    result = plan(*town.layers, gap=0.005, what_if=changes, **town.options, **terms)
    built, others = town.built_in(result), [Business(seed) for _ in changes]
    others[0].chance, others[1].now = town.chance / 2, town.now * 1.3
    others[2].revenue, others[2].factor = town.revenue * 0.6, 3.5
    for row, other in zip(result.figures["what_if"], others, strict=True):
        own_terms = terms | ({"budget": max(terms["budget"], built @ other.now)} if "budget" in terms else {})
        assert_the_strategy_is_exact(other, row["plan"], built, terms)
        best = other.best(**own_terms)
        assert row["best"].get("risk_weighted_value", row["best"]["expected_value"]) == close(best)
        assert row["regret"] == approx(best - other.weighed(other.values(built), **terms), abs=0.3)

    found, shape = result.figures["break_even"], town.chance.copy()

    def value_at(mean):
        factors = np.linspace(0, 20, 20_001)
        town.chance = np.minimum(
            np.interp(mean, np.minimum(factors[:, None] * shape, 1).mean(axis=1), factors) * shape, 1
        )
        return town.probability @ town.values(built)

    assert found["is_of_plan"] == built.any()
    if found["is_of_plan"] and found["chance"] is not None:
        assert value_at(found["chance"] - 1e-4) < 0 < value_at(found["chance"] + 1e-4)
    elif found["is_of_plan"]:
        assert value_at(1) < 0 and not found["always_pays"]


@settings(UNSHRUNK, max_examples=2)
@given(SEEDS)
def test_every_figure_from_a_sample(seed):
    town = Business(seed)
    terms = town.terms()
    result = plan(*town.layers, scenarios=16, fresh=1000, seed=seed, **town.options, **terms)
    figures, built, probability = result.figures, town.built_in(result), town.probability
    for name, first_stage in (("plan", built), ("wait", town.forced)):
        row, values = figures["comparison"][name], town.values(first_stage)
        assert row["expected_value"] == approx(probability @ values, abs=row["value_high"] - row["value_low"] + 0.05)
        assert row["chance_of_loss"] == approx(probability @ (values < 0), abs=row["loss_high"] - row["loss_low"])
        assert row["worst_tenth_value"] == approx(-worst(-values, probability), abs=0.05 * np.ptp(values) + 0.05)
    served = probability @ town.outcomes(built)[1]
    assert result.customers["chance_served"].tolist() == approx(served / town.chance, abs=0.15)
    assert figures["expected_value"] == approx(figures["expected_revenue"] - figures["expected_cost"])
    assert figures["spend_now"] + figures["expected_later_cost"] == approx(figures["expected_cost"])
    assert figures["spend_now"] <= terms.get("budget", np.inf) * (1 + 1e-9)


@pytest.mark.parametrize("correlation", [0, 0.02], ids=["hypercube", "plain draws"])
def test_the_intervals_cover_the_true_value_and_chance_of_a_loss(correlation):
    """A road whose first 100 m are built now. It then goes as far as the best house that has signed up."""
    along, asked = np.arange(1, 11) * 100, np.array(list(itertools.product([0, 1], repeat=10)))
    probability = np.where(asked, 0.4, 0.6).prod(axis=1)
    values = (np.cumsum(asked * 230, axis=1) - 1.2 * (along - 100)).max(axis=1) - 100
    layers = lines([(0, 0), (100, 0)], [(100, 0), (1000, 0)], due=[1, 0]), points(*[(x, 0) for x in along])
    options = {"chance": 0.4, "revenue": 230, "later": 1.2, "build_now": "due", "correlation": correlation}
    rows = pd.DataFrame(
        plan(*layers, scenarios=1, fresh=100, seed=seed, **options).figures["comparison"]["wait"] for seed in range(40)
    )
    for kind, truth in (("value", probability @ values), ("loss", probability @ (values < 0))):
        assert ((rows[f"{kind}_low"] <= truth) & (truth <= rows[f"{kind}_high"])).mean() >= 0.87
    assert (rows["value_high"] - rows["value_low"]).mean() < 2.5 * 3.96 * rows["expected_value"].std()

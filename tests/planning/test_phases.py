"""A town that is planned in phases, each from the file of the one before, against enumeration."""

import numpy as np
import pytest
import shapely
from businesses import ASKED, PLANT, Business, assert_the_strategy_is_exact, close
from pytest import approx
from towns import ROAD, plan, points


def newly_built(town, result):
    """Mark the town's edges that this plan builds now."""
    rows = result.network.query("action == 'now' and metres > 0")
    is_drawn = shapely.dwithin(town.middles[:, None], rows.geometry.to_numpy(), 0.05).any(axis=1)
    is_source = town.ends[:, 0] == PLANT
    is_drawn[is_source] = result.sources["action"] == "now"
    return is_drawn


def assert_the_totals_are_exact(town, result, built):
    figures = result.figures
    probability = town.probability
    costs, served, added = town.outcomes(built)
    waiting = probability @ town.values(town.forced)
    assert [figures["wait_value"], figures["saving"]] == close([waiting, probability @ town.values(built) - waiting])
    assert figures["spend_now"] == close(built @ town.now)
    assert figures["expected_later_cost"] == close(probability @ costs - built @ town.now)
    assert figures["sample_spend"] == close(probability @ costs)
    assert figures["sample_cost"] == close(probability @ (costs + (ASKED & ~served) @ town.revenue))
    assert figures["expected_metres"] == close(probability @ (added | built | town.exists) @ town.metres)
    assert figures["expected_usage"] == close(probability @ served @ town.usage)
    assert result.customers["chance_served"].tolist() == approx(probability @ served / town.chance)
    assert result.sources["chance_later"].tolist() == approx(probability @ added[:, -2:])


@pytest.mark.parametrize("seed", range(2, 7))
def test_each_phase_pays_only_for_what_no_earlier_one_has_built(here, seed):
    town = Business(seed)
    streets, customers, sources = town.layers
    options = town.options | {"gap": 0.005}
    spent = []
    for phase, suffix in enumerate(town.random.choice(["gpkg", "geojson"], 4)):
        # A budget leaves something for the next phase, and new chances give that something else to build.
        terms = {"budget": town.now @ town.forced + town.random.uniform(300, 1500)} if phase == 0 else {}
        town.chance = town.random.choice([0.2, 0.5, 0.95], 4)
        result = plan(streets, customers.assign(p=town.chance), sources, **options, **terms)
        figures = result.figures
        built = newly_built(town, result)

        assert not (built & town.exists).any()
        assert figures["expected_value"] == close(town.best(**terms))
        assert figures["existing_metres"] == close(town.metres @ town.exists)
        assert_the_strategy_is_exact(town, figures["comparison"]["plan"], built, terms)
        assert_the_strategy_is_exact(town, figures["comparison"]["wait"], town.forced & ~town.exists, terms)
        assert_the_strategy_is_exact(town, figures["comparison"]["foresight"], town.forced, terms, factor=1)
        for name, served in (("everyone", np.ones(4, bool)), ("likely", town.chance >= 0.5)):
            assert_the_strategy_is_exact(town, figures["comparison"][name], town.network_for(served), terms)
        assert_the_totals_are_exact(town, result, built)

        options["existing"] = here / f"phase-{phase}.{suffix}"
        result.save(options["existing"])
        spent.append(figures["spend_now"])
        town.exists = town.exists | built
        town.now = town.now * ~built
    assert any(spent[:-1])


def test_fees_and_sources_stay_paid_through_a_phase_that_lists_other_customers(here):
    houses = points((400, 10), (900, -10), id=["near", "far"])
    options = {"connection_fee": 300, "source_cost": 5000}
    costs = []
    for phase, listed in enumerate([[0], [1], [0, 1], [0, 1]]):
        result = plan(ROAD, houses.iloc[listed], points((0, -20)), **options)
        options["existing"] = here / f"phase-{phase}.gpkg"
        result.save(options["existing"])
        costs.append(result.figures["expected_cost"])
    assert costs == close(np.array([5000 + 20 + 400 + 310, 500 + 310, 0, 0]))

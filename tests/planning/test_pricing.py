import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from towns import ROAD, lines, plan, points

from evfw_jax.planning.search import batches
from evfw_jax.planning.search.outcomes import Amounts, Outcomes

CORNERS = [(0, 0), (5000, 0), (5000, 3000), (0, 3000), (0, 0)]
RING = lines(*itertools.pairwise(CORNERS))


def grid(size, **columns):
    along = [[(x, y), (x + 100, y)] for x in range(0, size, 100) for y in range(0, size + 100, 100)]
    return lines(*along, *[[place[::-1] for place in course] for course in along], **columns)


def intervals(strategy, seeds, *layers, **options):
    rows = (plan(*layers, seed=seed, **options).figures["comparison"][strategy] for seed in range(seeds))
    return np.array([(row["low"], row["high"]) for row in rows]).T


def test_the_interval_is_students_and_the_worst_tenth_is_the_mean_of_the_dearest():
    costs = np.random.default_rng(1).exponential(size=30)
    outcomes = Outcomes(None, [], {}, np.full(30, 1 / 30), None, True)
    assert outcomes.interval(costs) == approx(tuple(stats.ttest_1samp(costs, 0).confidence_interval(0.95)))
    assert outcomes.worst(Amounts(costs, costs)) == approx(np.sort(costs)[-3:].mean())


@pytest.mark.parametrize("correlation", [0, 0.02], ids=["hypercube", "plain draws"])
def test_the_interval_covers_the_true_cost_on_a_ring(correlation):
    """The cheapest network on a ring is all of it but the widest gap between those who sign up."""
    along = np.array([900, 2500, 4700, 6000, 7500, 9000, 11_000, 12_500, 14_000, 15_500])
    houses = points(*(RING.union_all().convex_hull.exterior.reverse().interpolate(at).coords[0] for at in along))
    truth = sum(
        0.3 ** sum(asked) * 0.7 ** (10 - sum(asked)) * (16_000 - np.diff([0, *along[list(asked)], 16_000]).max())
        for asked in itertools.product([False, True], repeat=10)
    )
    options = {"chance": 0.3, "later": 1, "scenarios": 1, "fresh": 100, "correlation": correlation}
    low, high = intervals("wait", 80, RING, houses, **options)
    assert np.mean((low <= truth) & (truth <= high)) >= 0.89
    assert 0.8 < np.mean(high - low) / (1.98 * np.std(low + high)) < (1.25 if correlation else 2.5)


@pytest.mark.parametrize("correlation", [0, 100])
@pytest.mark.parametrize(("chance", "strategy"), [(0.001, "plan"), (1e-6, "plan"), (0.999, "wait")])
def test_a_rare_decision_on_a_ring_is_priced_though_a_plain_sample_would_miss_it(chance, strategy, correlation):
    houses = points(*[(-10, -step) for step in range(1, 11)], (5000, 0), p=[0.3] * 10 + [chance])
    truth = 2 * (0.3 * np.hypot(10, np.arange(1, 11)).sum() + chance * 5000)
    low, high = intervals(strategy, 12, RING, houses, chance="p", scenarios=10, fresh=200, correlation=correlation)
    assert np.sum((low - 1e-6 * truth <= truth) & (truth <= high + 1e-6 * truth)) >= 10
    assert (high - low).max() < 5000 * min(chance, 1 - chance) * 2


def test_a_town_without_rings_is_priced_exactly_and_its_worst_tenth_counts_a_rare_customer():
    houses = points((100, 0), (5000, 0), p=[1, 0.001])
    for seed in range(5):
        figures = plan(lines([(0, 0), (5000, 0)]), houses, chance="p", fresh=1000, seed=seed).figures
        assert figures["expected_cost_interval"] == approx([100 + 4900 * 2 * 0.001] * 2)
        assert (figures["priced_on"], figures["worst_tenth_cost"]) == ("formula", approx(100 + 98, rel=0.01))


@pytest.mark.parametrize("options", [{}, {"scenarios": 50}], ids=["every outcome", "sample"])
def test_buying_nothing_may_cost_nothing(options):
    """All east-west streets and the westernmost cross street have pipes, and each house is 10 m from one."""
    streets = grid(300)
    streets["built"] = (streets.bounds["miny"] == streets.bounds["maxy"]) | (streets.bounds["maxx"] == 0)
    houses = points(*[(x, y + 10) for x in (50, 250) for y in range(0, 400, 100)])
    figures = plan(streets, houses, chance=0.4, existing="built", **options).figures
    costs = [figures[f"{name}_cost"] for name in ("expected", "wait", "everyone", "likely", "foresight")]
    assert costs == approx([64, 64, 80, 64, 32])


@pytest.mark.parametrize("streets", [ROAD, RING], ids=["road", "ring"])
@pytest.mark.parametrize("count", [3, 9])
def test_a_tie_waits(streets, count):
    result = plan(streets, points(*[(100 * house, 10) for house in range(1, count + 1)]), chance=0.5)
    assert result.figures["build_now_metres"] == approx(100 * (count - 1))
    assert result.figures["expected_cost"] == approx(110 * count) == result.figures["everyone_cost"]


def test_the_cost_on_given_scenarios_is_the_one_that_was_proven():
    random, streets = np.random.default_rng(0), grid(800)
    streets["price"] = random.uniform(1, 3, len(streets))
    demand = pd.DataFrame(random.random((60, 5)) < 0.5, columns=list("vwxyz")).assign(customer=range(1, 61))
    figures = plan(streets, points(*random.random((60, 2)) * 800), price="price", later=1.1, demand=demand).figures
    assert figures["expected_cost"] == approx(figures["sample_cost"], rel=1e-12)
    assert figures["foresight_cost"] < figures["sample_lower_bound"] <= figures["expected_cost"] < figures["wait_cost"]


def test_a_plan_that_fits_its_sample_too_well_gives_way_and_says_so():
    houses = points(*[(x, y) for x in (100, 300) for y in (100, 200, 300)])
    plans = [plan(grid(300), houses, chance=0.15, later=1.5, scenarios=1, seed=seed).figures for seed in range(4)]
    assert all(figures["expected_cost"] <= figures["wait_cost"] for figures in plans)
    gave_way = [figures for figures in plans if any("less than the fitted plan" in note for note in figures["notes"])]
    assert gave_way and all(figures["gap"] > 1 for figures in gave_way)


def test_batches_of_fresh_scenarios_add_up(monkeypatch):
    monkeypatch.setattr(batches, "PARAMS", batches.PARAMS._replace(size=0))
    result = plan(RING, points((1000, 0), (0, 500), p=[0.25, 0.05]), chance="p", scenarios=20, fresh=2030)
    assert result.figures["fresh_scenarios"] == 2030
    assert result.figures["expected_cost"] == approx(2 * (250 + 25), rel=0.03)
    assert sorted(result.network["chance_later"])[-2:] == approx([0.05, 0.25], rel=0.04)


def test_a_plan_stops_at_its_work_limit(monkeypatch):
    monkeypatch.setattr("evfw_jax.planning.search.searches.MOST_SWEEPS", 1)
    houses = points(*np.random.default_rng(1).uniform(0, 300, (25, 2)))
    assert plan(grid(300), houses, chance=0.4, scenarios=10, fresh=2, gap=0).figures["stop_reason"] == "work-limit"

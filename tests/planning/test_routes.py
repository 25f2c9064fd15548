"""The value of a plan and of waiting on a grid of streets with revenue, against a flow model that HiGHS solves."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_array, coo_array, eye_array, kron
from towns import lines, plan, points

BLOCKS = [[(x, y), (x + 100, y)] for x in range(0, 500, 100) for y in range(0, 600, 100)]
BLOCKS += [[(x, y), (x, y + 100)] for x in range(0, 600, 100) for y in range(0, 500, 100)]
CORNERS = np.array([(x, y) for y in range(0, 600, 100) for x in range(0, 600, 100)])


def best_value(prices, worth):
    """Find the most that a tree from the first corner earns: each corner that is served gets a flow of its own."""
    ends = np.array(BLOCKS) // 100 @ [1, 6]
    tails, heads = np.vstack([ends, ends[:, ::-1]]).T
    arcs = np.arange(len(tails))
    inflow = coo_array((np.ones(120), (heads, arcs))) - coo_array((np.ones(120), (tails, arcs)))
    stops = np.flatnonzero(worth[1:]) + 1
    each = np.arange(len(stops))
    served = coo_array((-np.ones(len(stops)), (each * 35 + stops - 1, each)), (35 * len(stops), len(stops)))
    bought = kron(-np.ones((len(stops), 1)), eye_array(120))
    flows = kron(eye_array(len(stops)), inflow.tocsr()[1:])
    matrix = block_array([[None, served, flows], [bought, None, eye_array(120 * len(stops))]])
    lower = np.append(np.zeros(served.shape[0]), np.full(bought.shape[0], -np.inf))
    costs = np.concatenate([100 * np.tile(prices, 2), -worth[stops], np.zeros(flows.shape[1])])
    found = milp(costs, constraints=LinearConstraint(matrix, lower, 0), integrality=costs != 0, bounds=Bounds(0, 1))
    return worth[0] - found.fun


def random_town(seed, worth):
    random = np.random.default_rng(seed)
    prices = random.uniform(1, 2, len(BLOCKS))
    worth = random.uniform(*worth, len(CORNERS)) * (random.random(len(CORNERS)) < 0.6) * (CORNERS.sum(axis=1) > 200)
    return prices, worth


# Small changes alone end up to 2.7% short in these towns. The smallest sample is searched with a proof.
@pytest.mark.parametrize(("seed", "fresh"), [(10, 2), (10, 60), (17, 60), (24, 60), (29, 60)])
def test_waiting_is_worth_the_optimum_in_fresh_scenarios_where_only_a_large_group_pays(seed, fresh):
    prices, worth = random_town(seed, (100, 700))
    houses = points(*CORNERS[worth > 0], worth=worth[worth > 0])
    figures = plan(
        lines(*BLOCKS, price=prices), houses, price="price", revenue="worth", scenarios=1, fresh=fresh
    ).figures
    assert figures["wait_value"] == approx(best_value(2 * prices, worth), rel=1e-3)
    assert figures["comparison"]["foresight"]["expected_value"] == approx(best_value(prices, worth), rel=1e-3)


@pytest.mark.parametrize("revenue", [1e6, 1e9])
def test_revenue_that_no_plan_can_earn_loosens_neither_the_search_nor_the_gap(revenue):
    prices, worth = random_town(5, (200, 500))
    streets = lines(*BLOCKS, [(0, 0), (-1000, 0)], price=[*prices, 3 * revenue / 1000])
    houses = points(*CORNERS[worth > 0], (-1000, 0), worth=[*worth[worth > 0], revenue])
    figures = plan(streets, houses, price="price", revenue="worth").figures
    best = best_value(prices, worth)
    assert figures["expected_value"] == approx(best, rel=1e-3)
    assert best * (1 - 1e-4) <= figures["expected_value"] + figures["gap_amount"]
    assert figures["gap"] == approx(100 * figures["gap_amount"] / figures["expected_cost"])

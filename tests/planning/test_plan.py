import itertools
import json
import os
import signal
import subprocess

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, run_apart
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from towns import HOUSES, PLANT, ROAD, VILLAGE, lines, points

import evfw_jax
from evfw_jax.planning.town.demand import Chances


def tree_town(seed, nodes=9):
    """A street from each node to an earlier one, and a customer at most nodes. Each street's chance of being needed."""
    random = np.random.default_rng(seed)
    places, parent = random.uniform(0, 1000, (nodes, 2)), [random.integers(node) for node in range(1, nodes)]
    chance, later = random.choice([0, 0.02, 0.1, 0.3, 0.5, 0.8], nodes), random.choice([1, 1.3, 2, 2, 4, 60], nodes - 1)
    tree = nx.DiGraph(zip(parent, range(1, nodes), strict=True))
    needed = np.array([1 - np.prod(1 - chance[[node, *nx.descendants(tree, node)]]) for node in range(1, nodes)])
    streets = lines(*zip(places[parent], places[1:], strict=True), factor=later, number=range(nodes - 1))
    layers = streets, points(*map(tuple, places), p=chance), points(tuple(places[0]))
    return layers, 3 * streets.length.to_numpy(), later, needed


def plan_tree(layers, **options):
    return evfw_jax.plan(*layers, chance="p", price=3, later="factor", snap=0, cores=1, **options)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_on_a_tree_a_street_is_built_now_exactly_if_waiting_is_expected_to_cost_more(seed):
    layers, cost, later, needed = tree_town(seed)
    plan = plan_tree(layers, scenarios=10, fresh=50)
    expected = np.select([later * needed > 1 + 1e-12, needed > 0], ["now", "later"], "never")
    assert plan.network["action"].tolist() == expected[plan.network["number"]].tolist()
    assert plan.figures["spend_now"] == approx(cost[expected == "now"].sum())
    costs = [cost @ np.minimum(1, later * needed), cost @ (later * needed), cost @ needed]
    assert [plan.figures[f"{name}_cost"] for name in ("expected", "wait", "foresight")] == approx(costs)
    assert evfw_jax.check(plan.instance, plan.solution) == approx(plan.figures["sample_cost"])


def test_every_figure_on_a_network_with_cycles_equals_enumeration():
    corners = [(0, 0), (300, 0), (310, 200), (0, 230), (520, 90)]
    pairs = [(0, 1), (1, 2), (2, 3), (3, 0), (1, 4), (2, 4), (0, 2)]
    streets = lines(*([corners[u], corners[v]] for u, v in pairs), f=[1.5, 3, 1.2, 2, 2.5, 1.4, 2])
    asked, chance = (
        np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 0], [1, 1, 1]]),
        np.array([0.3, 0.3, 0.2, 0.15, 0.05]),
    )
    demand = pd.DataFrame(asked, columns=[1, 2, 3]).assign(scenario=range(5), probability=chance)
    plan = evfw_jax.plan(streets, points(*corners[2:]), PLANT, price=1, later="f", demand=demand, gap=0, cores=1)

    masks, now = np.array(list(itertools.product([False, True], repeat=7))), streets.length.to_numpy()
    graphs = [nx.Graph([(0, 0), *itertools.compress(pairs, mask)]) for mask in masks]
    reached = np.array([[node in nx.node_connected_component(graph, 0) for node in (2, 3, 4)] for graph in graphs])
    later = now * streets["f"].to_numpy()

    def outcomes(built, prices=later):
        return built @ now + np.array(
            [(masks[(reached >= row).all(axis=1)] @ (prices * ~built)).min() for row in asked]
        )

    def tree_for(row):
        return min(masks[(reached >= row).all(axis=1)], key=lambda mask: mask @ now)

    best = outcomes(min(masks, key=lambda mask: chance @ outcomes(mask)))
    others = masks[0], tree_for([1, 1, 1]), tree_for([1, 1, 0])
    expected = [chance @ costs for costs in (best, *map(outcomes, others), outcomes(masks[0], now))]
    figures = plan.figures
    assert [figures[f"{name}_cost"] for name in ("expected", "wait", "everyone", "likely", "foresight")] == approx(
        expected
    )
    assert figures["worst_tenth_cost"] == approx(np.sort(best.repeat(np.rint(20 * chance).astype(int)))[-2:].mean())
    assert figures["expected_cost_interval"] == approx([expected[0]] * 2)
    assert (figures["saving"], figures["spend_now"] + figures["expected_later_cost"]) == approx(
        (expected[1] - expected[0], expected[0])
    )


def test_a_customer_is_fed_from_any_source_and_existing_pipes_are_never_built():
    plan = evfw_jax.plan(
        ROAD, HOUSES, [PLANT, (1000, 0)], chance=1, price=2, existing=lines([(0, 0), (50, 0)]), cores=1
    )
    assert plan.network.groupby("action")["metres"].sum().to_dict() == approx(
        {"existing": 50, "never": 500, "now": 480}
    )
    assert plan.figures["expected_cost_interval"] == approx([960, 960])


def test_a_street_to_neighbours_who_decide_alike_is_less_likely_to_be_needed():
    hamlet = points(*[(1000 + step, 0) for step in range(5)])
    plans = [evfw_jax.plan(ROAD, hamlet, PLANT, chance=0.3, later=2, correlation=reach, cores=1) for reach in (0, 500)]
    assert [plan.network["action"][0] for plan in plans] == ["now", "later"]
    assert plans[1].network["chance_later"][0] == approx(0.3, abs=0.04)


def test_the_same_seed_gives_the_same_plan_and_no_time_still_gives_one():
    options = {"chance": "chance", "price": "price", "later": 2, "scenarios": 10, "fresh": 50, "cores": 1, "gap": 1}
    first, second, hurried = (evfw_jax.plan(*VILLAGE, **options, time_limit=limit) for limit in (None, None, 0))
    assert first.network.equals(second.network)
    assert first.figures["expected_cost"] <= hurried.figures["expected_cost"] < first.figures["wait_cost"]
    assert "cut short" in hurried.figures["notes"][-1] and not first.figures["notes"]
    assert (first.comparison["expected_cost"].idxmin(), first.figures["gap"] < 1) == ("foresight", True)


def test_the_command_takes_a_source_west_of_greenwich_and_says_whom_it_left_out(tmp_path):
    west = "+proj=tmerc +lon_0=-3 +lat_0=50 +datum=WGS84"
    ROAD.set_crs(west, allow_override=True).to_file(tmp_path / "roads.gpkg")
    (tmp_path / "houses.csv").write_text("id,x,y\nhere,100,10\nlost,,\n")
    flags = "--customers", "houses.csv", "--source", "-3,50", "--chance", "0,9", "--price", 2, "--later", 2, "--json"
    result = run_apart("plan", "roads.gpkg", *flags, cwd=tmp_path)
    figures = json.loads(result.stdout)
    assert [figures[key] for key in ("street_metres", "customers", "build_now_metres", "spend_now")] == approx(
        [1000, 2, 110, 220]
    )
    assert (
        figures["unreachable"] == ["lost"] and b"cannot be reached, and no figure includes them: lost" in result.stderr
    )


@pytest.mark.parametrize(("output", "message"), [("plan.pdf", "ends in one of"), (VILLAGE[1], "would be overwritten")])
def test_an_output_is_refused_before_the_work(evfw, output, message):
    assert message in evfw("plan", VILLAGE[0], "--customers", VILLAGE[1], "--source", "6,55", "-o", output).refusal()


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_plan_that_is_still_reading(here, kind):
    os.mkfifo("houses.csv")  # stands for any slow input
    command = [*COMMAND, "plan", VILLAGE[0], "--customers", "houses.csv", "--source", "6,55"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process, open("houses.csv", "w"):
        process.send_signal(kind)
        assert (process.wait(100), process.stderr.read()) == (130, b"evfw: interrupted\n")


def test_a_plan_that_is_stopped_in_its_search_is_still_priced():
    figures = evfw_jax.plan(*VILLAGE, chance="chance", cores=1, should_stop=lambda: True).figures
    assert figures["stop_reason"] == "interrupted" and figures["expected_cost"] < figures["everyone_cost"]


def test_too_many_scenarios_are_refused_before_they_are_drawn(monkeypatch):
    monkeypatch.delattr(Chances, "_moods")
    houses = points(*np.random.default_rng(0).random((1000, 2)) * [1000, 50])
    with pytest.raises(evfw_jax.InputError, match="scenarios: found 100,000 scenarios; the limit for a town of this"):
        evfw_jax.plan(ROAD, houses, PLANT, scenarios=100_000)
    with pytest.raises(evfw_jax.InputError, match="fresh: expected"):
        evfw_jax.plan("not read yet.gpkg", houses, PLANT, fresh=100_001)

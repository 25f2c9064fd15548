import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from towns import ROAD, lines, plan, points, said, town

from evfw_jax import InputError
from evfw_jax.planning.search import batches

SIZES = pd.DataFrame({"name": ["small", "medium", "large"], "capacity": [12, 25, 40], "simultaneity": [1, 0.7, 0.5]})


def covering(loads, probability):
    return min(load for load in loads if probability @ (loads <= load) >= 0.95 * probability.sum() - 1e-12)


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_loads_sizes_and_their_metres_on_a_tree_equal_enumeration(seed):
    random = np.random.default_rng(seed)
    places, parent = random.uniform(0, 1000, (7, 2)), [random.integers(node) for node in range(1, 7)]
    chance, load = random.choice([0.03, 0.1, 0.3, 0.8, 1], 6), random.uniform(1, 25, 6)
    streets = lines(*zip(places[parent], places[1:], strict=True), node=range(1, 7))
    houses = points(*map(tuple, places[1:]), p=chance, kw=load)
    result = plan(streets, houses, points(tuple(places[0])), chance="p", load="kw", sizes=SIZES, snap=0)
    tree, asked = nx.DiGraph(zip(parent, range(1, 7), strict=True)), np.array(list(itertools.product([0, 1], repeat=6)))
    probability, metres = np.where(asked, chance, 1 - chance).prod(axis=1), {}

    def behind(node):
        loads = (asked * load)[:, np.array([node, *nx.descendants(tree, node)]) - 1]
        return loads.sum(axis=1), loads.max(axis=1)

    def own_design(node, share):
        total, largest = behind(node)
        return covering(largest + share * (total - largest), probability * (total > 0))

    for row in result.network.itertuples():
        total, _ = behind(row.node)
        assert row.load == approx(covering(total, probability))
        is_built = probability * (total > 0)
        fed = [row.node, *nx.descendants(tree, row.node)]
        designs = [max(own_design(node, share) for node in fed) for share in SIZES["simultaneity"]]
        size = next((at for at in range(3) if designs[at] <= SIZES["capacity"][at]), 3)
        assert (row.size, row.design_load) == ([*SIZES["name"], "over large"][size], approx(designs[min(size, 2)]))
        own = np.array([1, 0] if row.action == "now" else [0, is_built.sum()]) * row.geometry.length
        metres[row.size] = metres.get(row.size, 0) + own
    by_size = {
        row["size"]: [row["build_now_metres"], row["expected_later_metres"]] for row in result.figures["by_size"]
    }
    assert by_size == {size: approx(own.tolist(), rel=1e-4) for size, own in metres.items()}
    assert ("over large" in metres) == any("no size is large enough" in note for note in result.figures["notes"])


def test_loads_follow_the_route_on_a_ring_and_leave_out_who_is_turned_down(here):
    ring = lines([(0, 0), (400, 0), (400, 200)], [(400, 200), (0, 200), (0, 0)])
    houses = points((100, 0), (300, 0), (0, 100), (400, 190), kw=[4, 10, 20, 99], worth=[900, 900, 900, 5])
    result = plan(ring, houses, revenue="worth", load="kw", sizes=SIZES)
    built = result.network.query("action == 'now'").sort_values("load")
    assert (built["load"].tolist(), built["metres"].tolist()) == ([10, 14, 20], approx([200, 100, 100]))
    assert result.network.query("action == 'never'")["size"].isna().all()
    result.save("bill.csv")
    bill = pd.read_csv("bill.csv")
    assert bill.query("kind == 'total'").set_index("size")["total_metres_now"].to_dict() == {
        "small": 200,
        "medium": 200,
    }
    assert bill["metres"].sum() == approx(1200)


@pytest.mark.parametrize("sample", [{}, {"fresh": 20}], ids=["exact", "unseen in the sample"])
def test_a_street_that_is_laid_now_carries_the_only_customer_behind_it(sample):
    chance = 1e-6 if sample else 0.04
    result = plan(
        ROAD.assign(due=1), points((1000, 10)), chance=chance, load=30, sizes=SIZES, build_now="due", **sample
    )
    assert result.network["size"].tolist() == ["large", "large"]
    assert result.network["design_load"].tolist() == [30, 30]


def test_a_pipe_is_sized_for_the_scenarios_that_use_it_and_no_smaller_than_one_that_it_feeds():
    """The far end is used in 4.96% of the scenarios, and has its load of 20 in four fifths of those."""
    houses = points((400, 0), (1000, 0), (1000, 0), p=[1, 0.04, 0.01], kw=[5, 20, 3])
    network = plan(ROAD, houses, chance="p", load="kw", sizes=SIZES).network.sort_values("metres")
    assert network["load"].tolist() == [5, 0]
    assert (network["design_load"].tolist(), network["size"].tolist()) == ([20, 20], ["medium", "medium"])


def test_a_sample_in_batches_has_the_binomial_quantile(monkeypatch):
    monkeypatch.setattr(batches, "PARAMS", batches.PARAMS._replace(size=0))
    result = plan(ROAD, points(*[(1000, 0)] * 20), chance=0.45, load=1, fresh=2000)
    assert result.network["load"].tolist() == [13]  # at most 12 sign up in 94.2%, and 13 in 97.9%


@pytest.mark.parametrize(
    "text",
    [
        "name,capacity\nB,20.5\nA,10\nsimultaneity,60%\n",
        "Size;Capacity (kW);Simultaneity (%)\nA;10;60\nB;20,5;\n",
        "Our pipes\n\nDN\tcapacity_kw\tsimultaneity\nA\t10\t0.6\nB\t20.5\t0.6\n",
    ],
)
def test_a_table_of_sizes(here, text):
    (here / "sizes.csv").write_text(text)
    found = town(load=1, sizes="sizes.csv")
    assert (found.sizes.names, found.sizes.capacity.tolist()) == (["A", "B"], [10, 20.5])
    assert found.sizes.simultaneity.tolist() == [0.6, 0.6] and "sizes" not in said(found)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,price\nA,1\n", "the columns name and capacity"),
        ("name,capacity\n", "sizes.csv"),
        ("name,capacity\nA,1\nA,2\n", "line 3: expected a new size's name"),
        ("name,capacity,simultaneity\nA,1,60\n", "line 2: .*expected a simultaneity from 0 to 1"),
    ],
)
def test_a_bad_table_of_sizes(here, text, message):
    (here / "sizes.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        town(load=1, sizes="sizes.csv")

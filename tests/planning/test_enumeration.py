"""Every printed figure of small random towns, against the enumeration of all networks in all outcomes."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx
from towns import lines, plan, points

import evfw_jax

STREETS = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]  # two blocks
FOOT, HOUSE = 6, 7  # a house beside the first street, and where it is connected


def close(value):
    return approx(value, rel=2e-4, abs=1e-6)


class SmallTown:
    """Its edges are the two halves of the first street, the other streets and the house's connection."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        corners = np.array([(x, y) for y in (0, 200) for x in (0, 200, 400)]) + random.uniform(-50, 50, (6, 2))
        along = corners[1] - corners[0]
        foot = corners[0] + random.uniform(0.3, 0.7) * along
        places = np.vstack([corners, foot, foot + 0.1 * np.array([along[1], -along[0]])])
        self.edges, street = [(0, FOOT), (FOOT, 1), *STREETS[1:], (FOOT, HOUSE)], [0, *range(7), 0]
        price = random.choice([0, 1, 1, 2, 3, 9], 7) * random.choice([1e-6, 1, 800])
        factor = random.choice([0.5, 1, 1.3, 2, 2, 2, 5], 7)
        built = random.random(7) < random.choice([0, 0.3, 0.6])
        self.exists = np.append(built[street[:-1]], False)
        self.metres = np.array([np.linalg.norm(places[u] - places[v]) for u, v in self.edges])
        self.middles = shapely.points([(places[u] + places[v]) / 2 for u, v in self.edges])
        self.now = np.where(self.exists, 0, self.metres * price[street])
        self.later = self.now * factor[street]
        self.sources = random.choice(6, random.integers(1, 3), replace=False).tolist()
        self.customers = [HOUSE, *random.choice(6, 3).tolist()]
        self.chance = random.choice([0, 0.001, 0.2, 0.5, 0.5, 0.9, 1], 4)

        courses = [corners[list(pair)] for pair in STREETS]
        self.layers = (
            lines(*courses, price=price, factor=factor, built=built),
            points(*map(tuple, places[self.customers]), p=self.chance),
            points(*map(tuple, places[self.sources])),
        )
        pipes = [course[:: random.choice([-1, 1])] for course in itertools.compress(courses, built)]
        existing = lines(*pipes, *pipes[:1]) if pipes and random.random() < 0.5 else "built"
        self.options = {"price": "price", "later": "factor", "existing": existing}

        self.networks = np.array(list(itertools.product([False, True], repeat=len(self.edges))))
        self.reaches = np.array([self._reached(network) for network in self.networks])

    def _reached(self, network):
        graph = nx.Graph([*(("plant", source) for source in self.sources), *itertools.compress(self.edges, network)])
        return [customer in nx.node_connected_component(graph, "plant") for customer in self.customers]

    def every_outcome(self):
        asked = np.array(list(itertools.product([False, True], repeat=4)))
        return asked, np.where(asked, self.chance, 1 - self.chance).prod(axis=1)

    def cheapest(self, asked, prices):
        """Each outcome's cheapest network."""
        fitting = (self.networks[(self.reaches >= row).all(axis=1)] for row in asked)
        return np.array([networks[np.argmin(networks @ prices)] for networks in fitting])

    def costs(self, built, asked):
        return built @ self.now + self.cheapest(asked, self.later * ~built) @ (self.later * ~built)

    def least_cost(self, asked, probability):
        additions = (~self.networks * self.later) @ self.networks.T
        later = [additions[:, (self.reaches >= row).all(axis=1)].min(axis=1) for row in asked]
        return (self.networks @ self.now + probability @ later).min()

    def rows_in(self, network):
        rows = [network.distance(middle).argmin() for middle in self.middles]
        assert sorted(rows) == list(range(len(network)))
        return network.iloc[rows]

    def strategies(self, built, asked, probability):
        """What each builds now, and its cost in each outcome."""
        everyone, likely = self.cheapest([np.ones(4, bool), probability @ asked >= 0.5 - 1e-12], self.now)
        first_stages = {"plan": built, "wait": built & False, "everyone": everyone, "likely": likely}
        seen = np.minimum(self.now, self.later)
        found = {name: (first_stage, self.costs(first_stage, asked)) for name, first_stage in first_stages.items()}
        return found | {"foresight": (None, self.cheapest(asked, seen) @ seen)}


def worst_tenth(costs, probability):
    """The conditional value at risk, as the minimum that defines it."""
    return min(level + 10 * probability @ np.maximum(costs - level, 0) for level in costs)


def assert_all_figures_are_exact(town, result, asked, probability):
    figures, rows = result.figures, town.rows_in(result.network)
    built = (rows["action"] == "now").to_numpy()
    strategies = town.strategies(built, asked, probability)
    for name, (first_stage, costs) in strategies.items():
        row = figures["comparison"][name]
        assert [row[key] for key in ("expected_cost", "low", "high")] == close([probability @ costs] * 3)
        assert figures["expected_cost" if name == "plan" else f"{name}_cost"] == row["expected_cost"]
        assert row["worst_tenth_cost"] == close(worst_tenth(costs, probability))
        assert row["spend_now"] == (None if first_stage is None else close(first_stage @ town.now))
        if first_stage is not None:  # which streets that cost nothing it takes is open
            paid, free = town.metres @ (first_stage & (town.now > 0)), town.metres @ (~town.exists & (town.now == 0))
            assert paid - 0.01 <= row["build_now_metres"] <= paid + free + 0.01
    best, own = town.least_cost(asked, probability), strategies["plan"][1]
    assert [figures["expected_cost"], *figures["expected_cost_interval"]] == close([best] * 3)
    assert figures["expected_cost"] == approx(figures["sample_cost"], rel=1e-12)
    assert figures["sample_cost"] == approx(evfw_jax.check(result.instance, result.solution))
    bound, gap = figures["sample_lower_bound"], figures["gap"]
    assert bound <= best * (1 + 1e-6) and bound == approx((1 - gap / 100) * figures["sample_cost"])
    assert gap <= (0.1 if figures["stop_reason"] == "work-limit" else 0.005 + 1e-9)
    saving = probability @ (strategies["wait"][1] - own)
    assert [figures["saving"], *figures["saving_interval"]] == approx([saving] * 3, abs=1e-4 * best + 1e-12)
    assert figures["worst_tenth_cost"] == close(worst_tenth(own, probability))
    assert (figures["spend_now"], figures["expected_later_cost"]) == close((built @ town.now, best - built @ town.now))

    lengths = [town.metres[:-1].sum(), town.metres[-1], town.metres @ town.exists, town.metres @ built]
    assert [figures[f"{kind}_metres"] for kind in ("street", "connection", "existing", "build_now")] == close(lengths)
    assert [figures[key] for key in ("customers", "sources", "street_pieces")] == [4, len(town.sources), 1]
    assert result.customers["chance"].tolist() == close(probability @ asked)
    assert (rows["action"] == "existing").tolist() == town.exists.tolist()
    assert rows["cost"].tolist() == close(town.now)
    used = probability @ town.cheapest(asked, town.later * ~built) * ~built
    assert rows["chance_later"][town.now > 0].tolist() == close(used[town.now > 0])
    assert rows["expected_later_cost"].tolist() == close(used * town.later)
    for edge in np.flatnonzero(built):  # a tie waits
        without = built & (np.arange(len(built)) != edge)
        assert probability @ town.costs(without, asked) > probability @ own * (1 + 1e-12)


def plan_with_proof(town, **options):
    """The default plan. If its work runs out first, a time limit, which lifts that limit, must prove the gap."""
    result = plan(*town.layers, gap=0.005, **town.options, **options)
    if result.figures["stop_reason"] == "work-limit":
        longer = plan(*town.layers, gap=0.005, time_limit=100, **town.options, **options).figures
        assert longer["gap"] <= 0.005 + 1e-9 and longer["expected_cost"] == close(result.figures["expected_cost"])
    return result


@settings(max_examples=40)
@given(st.integers(0, 10**6))
@example(225)  # its work runs out
def test_every_figure_for_chances(seed):
    town = SmallTown(seed)
    result = plan_with_proof(town, chance="p")
    assert result.figures["priced_on"] == "every outcome"
    assert_all_figures_are_exact(town, result, *town.every_outcome())


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_every_figure_for_given_scenarios(seed):
    town = SmallTown(seed)
    asked, probability = town.random.random((4, 4)) < 0.5, town.random.permutation([0, 0.125, 0.375, 0.5])
    demand = pd.DataFrame(asked, columns=[1, 2, 3, 4]).assign(scenario=range(4), probability=probability)
    assert_all_figures_are_exact(town, plan_with_proof(town, demand=demand), asked, probability)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_every_figure_from_a_sample(seed):
    """Four scenarios are too few to fit to, and still no other strategy may come out cheaper."""
    town = SmallTown(seed)
    result = plan(*town.layers, chance="p", scenarios=4, fresh=1000, seed=seed, **town.options)
    figures, rows, (asked, probability) = result.figures, town.rows_in(result.network), town.every_outcome()
    for name, (_, costs) in town.strategies((rows["action"] == "now").to_numpy(), asked, probability).items():
        row = figures["comparison"][name]
        assert row["expected_cost"] == approx(probability @ costs, rel=1e-5, abs=row["high"] - row["low"])
        assert row["worst_tenth_cost"] == approx(worst_tenth(costs, probability), rel=0.1)
        assert (row["expected_cost"] - figures["expected_cost"]) * (
            -1 if name == "foresight" else 1
        ) >= -1e-9 * costs.max()
    assert figures["spend_now"] + figures["expected_later_cost"] == approx(figures["expected_cost"])
    assert figures["saving"] == approx(figures["wait_cost"] - figures["expected_cost"], abs=1e-9 * figures["wait_cost"])
    assert figures["sample_cost"] == approx(evfw_jax.check(result.instance, result.solution))

"""Every figure of a business case on small random towns, against the enumeration of all networks in all outcomes."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx
from towns import lines, plan, points

STREETS = [(0, 1), (0, 3), (1, 2), (3, 4), (4, 5), (1, 4), (2, 5)]  # two blocks; a house is near the first two
HOUSE, PLANT, FEET = 6, 7, (8, 9)
ASKED = np.array(list(itertools.product([False, True], repeat=4)))
SEEDS = st.integers(0, 10**6)
UNSHRUNK = settings(phases=[Phase.generate])  # a smaller seed is no simpler town
QUANTITIES = ["build_now_metres", "spend_now", "expected_later_metres", "expected_later_cost"]


class Business:
    """A house with one or two connections, three customers at corners, and two sites. No two networks cost the same."""

    def __init__(self, seed):
        self.seed = seed
        self.random = random = np.random.default_rng(seed)
        corners = np.array([(x, y) for y in (0, 200) for x in (0, 200, 400)]) + random.uniform(-12, 12, (6, 2))
        house, choices = corners[0] + random.permutation([40, 60]), random.integers(1, 3)
        self.courses = [shapely.LineString(corners[list(pair)]) for pair in STREETS]
        feet = [shapely.shortest_line(line, shapely.Point(house)).coords[0] for line in self.courses[:2]]
        places = np.vstack([corners, house, house, feet])
        tapped = sorted(range(2), key=lambda street: np.linalg.norm(feet[street] - house))[:choices]
        exists, closed, forced = (
            (np.arange(7) == street) & (random.random() < 0.4) for street in random.choice(range(2, 7), 3, False)
        )
        price, factor = random.uniform(1, 4, 7), random.uniform(1.1, 3) * np.ones(7)
        sites, site_cost = random.choice(6, 2, False), random.uniform(10, 500, 2)
        by_metre, fee = random.uniform(0.2, 2), random.uniform(0, 100)

        edges = []  # their ends, street, price for a metre and fixed cost
        for street, (u, v) in enumerate(STREETS):
            stops = [u, FEET[street], v] if street in tapped else [u, v]
            edges += [(ends, street, price[street] * ~exists[street], 0) for ends in itertools.pairwise(stops)]
        edges += [((FEET[street], HOUSE), -1, by_metre, fee) for street in tapped]
        edges += [((PLANT, site), -1, 0, cost) for site, cost in zip(sites, site_cost, strict=True)]
        self.ends, self.street, unit_price, fixed = map(np.array, zip(*edges, strict=True))
        drawn = places[np.where(self.ends == PLANT, self.ends[:, ::-1], self.ends)]
        self.metres, self.middles = (
            np.linalg.norm(drawn[:, 0] - drawn[:, 1], axis=1),
            shapely.points(drawn.mean(axis=1)),
        )
        self.now, self.factor = self.metres * unit_price + fixed, factor[0]
        self.exists, self.closed, self.forced = (
            np.append(mark, False)[self.street] for mark in (exists, closed, forced)
        )

        self.customers = [HOUSE, *random.choice(6, 3, False)]
        self.chance, self.must = random.choice([0.05, 0.2, 0.5, 0.7, 0.9], 4), random.random(4) < 0.15
        self.usage = random.uniform(10, 400, 4) * random.choice([0.3, 1, 1])
        self.revenue = self.usage * 0.6 * sum(1.04**-year for year in range(1, 21))
        columns = {"p": self.chance, "kwh": self.usage, "must": self.must, "fee": [fee, 0, 0, 0]}
        self.layers = (
            lines(*self.courses, price=price, built=exists, closed=closed, due=forced, name=list("abcdefg")),
            points(*map(tuple, places[self.customers]), **columns),
            points(*map(tuple, places[sites]), cost=site_cost),
        )
        self.options = {"chance": "p", "price": "price", "later": self.factor, "existing": "built", "closed": "closed"}
        self.options |= {"usage": "kwh", "margin": 0.6, "years": 20, "interest": "4%", "must_serve": "must"}
        self.options |= {"connection_price": by_metre, "connection_fee": "fee", "connection_choices": int(choices)}
        self.options |= {"source_cost": "cost", "build_now": "due"}

        self.networks = np.array(list(itertools.product([False, True], repeat=len(edges))))
        reached = np.tile(np.arange(10) == PLANT, (len(self.networks), 1))
        for _, (edge, (u, v)) in itertools.product(range(10), enumerate(self.ends)):
            has = (self.networks[:, edge] | self.exists[edge]) & ~self.closed[edge]
            reached[:, v] |= has & reached[:, u]
            reached[:, u] |= has & reached[:, v] & (v != HOUSE)
        self.reaches = reached[:, self.customers]

    @property
    def probability(self):
        return np.where(ASKED, self.chance, 1 - self.chance).prod(axis=1)

    def _lost(self):
        """The negative of each network's revenue in each outcome."""
        fails = ~self.reaches @ (ASKED & self.must).T
        return np.where(fails, np.inf, -(self.reaches * self.revenue) @ ASKED.T)

    def outcomes(self, built, factor=None):
        """For each outcome: the cost, who is served, and what is added."""
        later = (factor or self.factor) * self.now * ~built
        best = np.argmin((self.networks @ later)[:, None] + self._lost(), axis=0)
        added = self.networks[best] & (later > 0)
        return built @ self.now + added @ later, self.reaches[best] & ASKED, added

    def values(self, built):
        costs, served, _ = self.outcomes(built)
        return served @ self.revenue - costs

    def weighed(self, values, risk=0, risk_tail=0.1, **_):
        return (1 - risk) * values @ self.probability - risk * worst(-values, self.probability, risk_tail)

    def best(self, budget=np.inf, **terms):
        """The best weighed value of any first stage, each with the best network that contains it in each outcome."""
        later = self.factor * (self.networks @ self.now)[:, None]
        least = (later + self._lost()).reshape(*[2] * len(self.now), -1)
        for axis in range(len(self.now)):
            least = np.flip(np.minimum.accumulate(np.flip(least, axis), axis), axis)
        values = later * (1 - 1 / self.factor) - least.reshape(len(later), -1)
        allowed = (self.networks @ self.now <= budget * (1 + 1e-9)) & (self.networks >= self.forced).all(axis=1)
        return self.weighed(values[allowed], **terms).max()

    def network_for(self, customers):
        fitting = self.networks[(self.reaches >= customers).all(axis=1)] | self.forced
        return fitting[np.argmin(fitting @ self.now)]

    def rows_in(self, network):
        rows = [network.centroid.distance(middle).argmin() for middle in self.middles]
        assert sorted(rows) == list(range(len(network)))
        return network.iloc[rows]

    def built_in(self, result):
        return (self.rows_in(result.network)["action"] == "now").to_numpy()

    def terms(self):
        budget = {"budget": self.now @ self.forced + self.random.uniform(0, 1500)}
        risk = {"risk": self.random.choice([0.3, 0.8]), "risk_tail": self.random.choice([0.1, 0.25])}
        return [{}, budget, risk, budget | risk][self.seed % 4]


def worst(costs, probability, share=0.1):
    """The conditional value at risk, as the minimum that defines it."""
    excess = np.maximum(costs[..., None, :] - costs[..., :, None], 0) @ probability
    return (costs + excess / share).min(axis=-1)


def close(value):
    return approx(value, rel=1e-4, abs=0.05)


def assert_the_strategy_is_exact(town, row, built, terms, factor=None):
    (costs, served, _), probability = town.outcomes(built, factor), town.probability
    values = served @ town.revenue - costs
    assert [row[key] for key in ("expected_cost", "low", "high")] == close([probability @ costs] * 3)
    assert [row[key] for key in ("expected_value", "value_low", "value_high")] == close([probability @ values] * 3)
    assert row["expected_revenue"] == close(probability @ served @ town.revenue)
    assert row["expected_served"] == approx(probability @ served.sum(axis=1))
    assert row["worst_tenth_cost"] == close(worst(costs, probability))
    assert row["worst_tenth_value"] == close(-worst(-values, probability))
    assert [row[key] for key in ("chance_of_loss", "loss_low", "loss_high")] == approx([probability @ (values < 0)] * 3)
    assert row.get("risk_weighted_value") == (close(town.weighed(values, **terms)) if "risk" in terms else None)
    if factor is None:
        assert row["spend_now"] == close(built @ town.now)
        assert row["build_now_metres"] == close(town.metres @ (built & ~town.exists))
        assert row.get("over_budget", False) == (built @ town.now > terms.get("budget", np.inf) * (1 + 1e-6))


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
    assert figures["gap_amount"] == close(figures["gap"] / 100 * figures["sample_objective"])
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

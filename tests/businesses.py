"""Small random towns with a business case, and the enumeration of all their networks in all outcomes."""

import itertools

import numpy as np
import shapely
from pytest import approx
from towns import lines, points

STREETS = [(0, 1), (0, 3), (1, 2), (3, 4), (4, 5), (1, 4), (2, 5)]  # two blocks; a house is near the first two
HOUSE, PLANT, FEET = 6, 7, (8, 9)
ASKED = np.array(list(itertools.product([False, True], repeat=4)))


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

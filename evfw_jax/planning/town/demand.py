"""Who signs up: drawn from chances, or listed by the user."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

Asked = Bool[np.ndarray, "scenario customer"]
PerCustomer = Float[np.ndarray, " customer"]
GRID_RADIUS = 4  # grid points to each side of a customer; the weights beyond are below 0.04% of the largest
SHORTEST_CORRELATION = 0.01  # metres
RARE = 0.1  # a customer's decision is rare if its chance is below this
RARE_SHARE = 0.25  # of the scenarios for pricing, those in which a rare decision is made to happen


class Listed(NamedTuple):
    asked: Asked
    probability: Float[np.ndarray, " scenario"]

    @property
    def chance(self) -> PerCustomer:
        """Each customer's chance of signing up."""
        return np.minimum(self.probability @ self.asked, 1)


class Chances:
    """Draws who signs up: each customer has a normal mood, and does if it is below the quantile of their chance.

    The moods of two customers d metres apart correlate by exp(-(d / correlation)²), which changes nobody's chance.
    """

    def __init__(self, chance: PerCustomer, places: Float[np.ndarray, "customer 2"], correlation: float) -> None:
        self.chance, self.is_independent = chance, correlation < SHORTEST_CORRELATION
        self._weights = None if self.is_independent else _blur(2 * places / correlation)
        self._places, self._correlation = places, correlation
        self.undecided: Int[np.ndarray, " undecided"] = np.flatnonzero((chance > 0) & (chance < 1))
        rarer = np.minimum(chance, 1 - chance)
        self.rare_chance: PerCustomer = np.where(rarer < RARE, rarer, 0)
        """Of each customer's rare decision, to sign up or not to; 0 if neither is rare."""

    def with_chance(self, chance: PerCustomer) -> "Chances":
        """Give the same demand with other chances."""
        return Chances(chance, self._places, self._correlation)

    def every_outcome(self) -> Listed:
        """List all that independent customers can decide."""
        count = len(self.undecided)
        asked = np.tile(self.chance == 1, (2**count, 1))
        asked[:, self.undecided] = np.arange(2**count)[:, None] >> np.arange(count) & 1
        return Listed(asked, np.where(asked, self.chance, 1 - self.chance).prod(axis=1))

    def _moods(self, random: np.random.Generator, count: int) -> Float[np.ndarray, "scenario customer"]:
        if self._weights is None:
            return random.standard_normal((count, len(self.chance)))
        return np.array([self._weights @ random.standard_normal(self._weights.shape[1]) for _ in range(count)])

    def _decided(self, moods: Float[np.ndarray, "scenario customer"]) -> Asked:
        return (ndtr(moods) < self.chance) | (self.chance == 1)

    def draw(self, random: np.random.Generator, count: int) -> Asked:
        """Draw scenarios without bias. A Latin hypercube has none for independent customers, and varies less."""
        return self.draw_evenly(random, count) if self.is_independent else self._decided(self._moods(random, count))

    def draw_evenly(self, random: np.random.Generator, count: int) -> Asked:
        """A Latin hypercube: each customer signs up in their share of the scenarios, to within one."""
        rank = self._moods(random, count).argsort(axis=0).argsort(axis=0)
        return rank + random.random(rank.shape) < self.chance * count

    def draw_weighted(
        self, random: np.random.Generator, count: int, attention: PerCustomer
    ) -> tuple[Asked, Float[np.ndarray, " scenario"]]:
        """Draw scenarios in which rare decisions are frequent, with the weights that undo this.

        In a share of them one customer, picked in proportion to `attention`, makes their rare decision. A weight is
        the scenario's true probability over that in this mixture.
        """
        forced = int(RARE_SHARE * count) * bool(attention.any())
        if not forced:
            return self.draw(random, count), np.ones(count)
        customers = np.flatnonzero(attention)
        shares = attention[customers] / attention.sum()
        picked = np.searchsorted(np.cumsum(shares)[:-1], (np.arange(forced) + random.random()) / forced)
        asked = np.vstack([self.draw(random, count - forced), self._draw_given(random, customers[picked])])
        is_rare = asked[:, customers] == (self.chance[customers] < 0.5)
        return asked, count / (count - forced + forced * (is_rare @ (shares / self.rare_chance[customers])))

    def _draw_given(self, random: np.random.Generator, customers: Int[np.ndarray, " scenario"]) -> Asked:
        """Draw one scenario for each of these customers, given that they make their rare decision."""
        rows, signs_up = np.arange(len(customers)), self.chance[customers] < 0.5
        if self._weights is None:
            asked = self.draw(random, len(customers))
        else:
            moods = self._moods(random, len(customers))
            tail = ndtri(self.rare_chance[customers] * (1 - random.random(len(customers))))
            shift = np.where(signs_up, tail, -tail) - moods[rows, customers]
            asked = self._decided(moods + shift[:, None] * (self._weights[customers] @ self._weights.T).toarray())
        asked[rows, customers] = signs_up
        return asked


def _blur(places: Float[np.ndarray, "customer 2"]) -> csr_array:
    """Gaussian weights on the points of a unit grid, scaled so that a weighted sum of unit noise has variance 1."""
    offsets = np.mgrid[1 - GRID_RADIUS : 1 + GRID_RADIUS, 1 - GRID_RADIUS : 1 + GRID_RADIUS].reshape(2, -1).T
    points = np.floor(places)[:, None] + offsets
    weights = np.exp(-0.5 * ((points - places[:, None]) ** 2).sum(axis=2))
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    column = np.unique((points @ [1, 1j]).ravel(), return_inverse=True)[1]
    return csr_array((weights.ravel(), column, np.arange(len(places) + 1) * len(offsets)))

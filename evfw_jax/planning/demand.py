"""Who signs up: drawn from chances, or listed by the user."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.sparse import csr_array
from scipy.special import ndtr

Asked = Bool[np.ndarray, "scenario customer"]
REACH = 4  # grid points to each side of a customer; the weights beyond are below 0.04% of the largest
SHORTEST_CORRELATION = 0.01  # metres


class Listed(NamedTuple):
    asked: Asked
    probability: Float[np.ndarray, " scenario"]

    @property
    def chance(self) -> Float[np.ndarray, " customer"]:
        return np.minimum(self.probability @ self.asked, 1)


class Chances:
    """Each customer has a standard normal mood, and signs up if it is below the quantile of their chance.

    The moods of two customers d metres apart correlate by exp(-(d / correlation)²), which changes nobody's chance.
    """

    def __init__(
        self, chance: Float[np.ndarray, " customer"], places: Float[np.ndarray, "customer 2"], correlation: float
    ) -> None:
        self.chance, self.is_independent = chance, correlation < SHORTEST_CORRELATION
        self._weights = None if self.is_independent else _blur(2 * places / correlation)

    def _moods(self, random: np.random.Generator, count: int) -> Float[np.ndarray, "scenario customer"]:
        if self._weights is None:
            return random.standard_normal((count, len(self.chance)))
        return np.array([self._weights @ random.standard_normal(self._weights.shape[1]) for _ in range(count)])

    def draw(self, random: np.random.Generator, count: int) -> Asked:
        """Independent scenarios, as a confidence interval needs them."""
        return (ndtr(self._moods(random, count)) < self.chance) | (self.chance == 1)

    def draw_evenly(self, random: np.random.Generator, count: int) -> Asked:
        """A Latin hypercube: each customer signs up in their share of the scenarios, to within one."""
        rank = self._moods(random, count).argsort(axis=0).argsort(axis=0)
        return rank + random.random(rank.shape) < self.chance * count


def _blur(places: Float[np.ndarray, "customer 2"]) -> csr_array:
    """Gaussian weights on the points of a unit grid, scaled so that a weighted sum of unit noise has variance 1."""
    offsets = np.mgrid[1 - REACH : 1 + REACH, 1 - REACH : 1 + REACH].reshape(2, -1).T
    points = np.floor(places)[:, None] + offsets
    weights = np.exp(-0.5 * ((points - places[:, None]) ** 2).sum(axis=2))
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    column = np.unique((points @ [1, 1j]).ravel(), return_inverse=True)[1]
    return csr_array((weights.ravel(), column, np.arange(len(places) + 1) * len(offsets)))

"""The random draws that all problems' scenarios are made of."""

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import InputError
from evfw_jax.generate.recipe import Recipe
from evfw_jax.limits import check_limit

SIDE = 10_000  # of the square that random points lie in
PRICE_LEVELS = 20  # later costs are rounded, but no coarser than to this many values in their range


class Draws:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self._random = recipe, np.random.default_rng(recipe.seed)

    def demand(self, chances: Float[np.ndarray, " item"]) -> Bool[np.ndarray, "scenario item"]:
        """Draw each scenario's demand, in which each item has its chance."""
        check_limit("demand", self.recipe.scenarios * len(chances))
        return self._random.random((self.recipe.scenarios, len(chances))) < chances

    def some_of(self, items: Int[np.ndarray, " item"], count: int) -> Int[np.ndarray, " count"]:
        """Draw so many different items."""
        return self._random.choice(items, count, replace=False)

    def prizes(self, typical: Float[np.ndarray, " example"], count: int) -> Float[np.ndarray, " count"]:
        """Draw prizes from half to one and a half times any of these, to four digits."""
        drawn = self._random.choice(typical, count) * self._random.uniform(0.5, 1.5, count)
        return np.array([float(f"{prize:.4g}") for prize in drawn.tolist()])

    def later_costs(self, now: Float[np.ndarray, " resource"]) -> Float[np.ndarray, "scenario resource"]:
        """Draw each scenario's costs, as markups on today's."""
        if np.isinf(now).any():
            raise InputError("expected a base whose resources all have a price today, found one without")
        low, high = self.recipe.min_markup * now, self.recipe.max_markup * now
        costs = low + (high - low) * self._random.random((self.recipe.scenarios, len(now)))
        roundable = high - low > 1e-9
        scale = 10 ** np.maximum(np.ceil(np.log10(PRICE_LEVELS / np.where(roundable, high - low, 1))), 0)
        rounded = np.clip(np.rint(costs * scale), np.ceil(low * scale), np.floor(high * scale)) / scale
        return np.where(roundable, rounded, costs)

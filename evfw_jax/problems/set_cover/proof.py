"""The checker's reading of set cover: a multiplier of at least 0 for each element that a scenario must cover."""

import numpy as np
from jaxtyping import Bool, Float
from scipy.sparse import csr_array

from evfw_jax.model.multipliers import Inequalities, Loads, Multipliers


class CoverInequalities(Inequalities):
    """`holders` is [element, set]. A cover has a set for each element, so its sets' loads add up to the reward."""

    def __init__(self, holders: csr_array, demand: Bool[np.ndarray, "scenario element"]) -> None:
        self._holders = holders.astype(np.float64)
        self._demand = demand
        self.widths = {"elements": demand.shape[1]}

    def loads(
        self,
        multipliers: Multipliers,
        scenarios: range,
        now: Float[np.ndarray, " resource"],
        later: Float[np.ndarray, "scenario resource"],
        origin: int,
    ) -> Loads:
        demand = self._demand[scenarios]
        values = multipliers.scaled("elements", demand.shape[1])
        rewards = np.where(demand, np.maximum(values, 0), 0)
        return Loads(rewards, rewards @ self._holders)

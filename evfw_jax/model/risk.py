"""Aversion to risk: some weight on the mean cost of the dearest scenarios, the tail (CVaR).

Each scenario has a share in the tail, from 0 to 1, and together they fill it. Of all such shares, those of the dearest
scenarios give the highest mean. So any others give weights at which the objective is a plain mean, and no higher.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

SOFTNESS = 0.1  # of the costs' deviation: a scenario this far from the tail's border moves at half speed
PerScenario = Float[Any, " scenario"]


class Risk(NamedTuple):
    """All but `tail_mean` take arrays of NumPy or of JAX."""

    weight: Any
    tail: Any

    def tail_mean(
        self, costs: Float[np.ndarray, "*plan scenario"], probability: PerScenario
    ) -> Float[np.ndarray, "*plan"]:
        """Compute the mean of the dearest scenarios' costs, which is the CVaR."""
        order = np.argsort(-costs, axis=-1)
        inside = np.diff(np.minimum(np.cumsum(probability[order], axis=-1), self.tail), prepend=0)
        return (inside * np.take_along_axis(costs, order, axis=-1)).sum(axis=-1) / self.tail

    def weights(self, shares: PerScenario, probability: PerScenario) -> PerScenario:
        """Weigh scenarios that have these shares in the tail."""
        return probability * (1 - self.weight + self.weight * shares / self.tail)

    def moved(self, shares: PerScenario, costs: PerScenario, probability: PerScenario, step: Any) -> PerScenario:
        """Move each share by at most `step`: up if its scenario costs more than the border of the tail, else down."""
        arrays = costs.__array_namespace__()
        order = arrays.argsort(-costs)
        above = costs - costs[order[(arrays.cumsum(probability[order]) < self.tail * (1 - 1e-5)).sum() % len(order)]]
        spread = (probability * abs(costs - (probability * costs).sum())).sum()
        return self.filling(shares + step * above / (abs(above) + SOFTNESS * spread + 1e-30), probability)

    def filling(self, wish: PerScenario, probability: PerScenario) -> PerScenario:
        """Shift all shares alike, so that between 0 and 1 they fill the tail."""
        arrays = wish.__array_namespace__()
        bends = arrays.concatenate([-wish, 1 - wish])
        order = arrays.argsort(bends)
        slopes = arrays.maximum(arrays.cumsum(arrays.concatenate([probability, -probability])[order]), 0)
        filled = arrays.cumsum(arrays.roll(slopes, 1) * arrays.diff(bends[order], prepend=bends.min()))
        return arrays.clip(wish + arrays.interp(self.tail, filled, bends[order]), 0, 1)

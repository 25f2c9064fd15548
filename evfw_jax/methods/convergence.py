"""The paper's two improvement counters."""

import math

from evfw_jax.model.params import Params


class Convergence:
    def __init__(self, params: Params) -> None:
        self._params = params
        self._best = self._last = math.inf
        self._since_best = self._since_improvement = 0

    def reached_after(self, cost: float) -> bool:
        """Count a cycle that ended at this cost, and say whether either counter is at its limit."""
        to_beat = (1 + self._params.min_improvement) * cost
        self._since_best = 0 if self._best > to_beat else self._since_best + 1
        self._since_improvement = 0 if self._last > to_beat else self._since_improvement + 1
        self._best, self._last = min(self._best, cost), cost
        return (
            self._since_best >= self._params.cycles_since_best
            or self._since_improvement >= self._params.cycles_since_improvement
        )

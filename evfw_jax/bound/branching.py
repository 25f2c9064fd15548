"""Branching on the first stage: a resource is bought now in one branch, and not in the other.

The least bound over all branches holds for the whole instance, so each visit goes to the branch that has it.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.model.objective import Fixed

FRACTIONAL = 0.03  # values within this of 0 or 1 are smoothing, not doubt


class Branches:
    def __init__(self, relaxation: Relaxation, at_root: bool = True) -> None:
        """Without an ascent `at_root`, the first split goes by the relaxation as it stands."""
        self._relaxation, self._at_root = relaxation, at_root
        self._open: list[tuple[float, Fixed]] = [(0.0, ())]
        self._closed = math.inf

    @property
    def least_open(self) -> float:
        return self._open[0][0] if self._open else math.inf

    @property
    def bound(self) -> float:
        return min(self._closed, self.least_open)

    def visit(self, is_enough: Callable[[float], bool]) -> bool:
        """Ascend in one branch, and split it unless its bound is enough. Says whether it may hold a better plan."""
        relaxation = self._relaxation
        bound, fixed = heapq.heappop(self._open)
        now = relaxation.prices_with(fixed)
        if fixed or self._at_root:
            relaxation.ascend(*relaxation.dual.tuning.in_a_branch, now=now)
        bound, bought = max(bound, relaxation.proof(fixed).bound), relaxation.bought()
        doubt = np.where(np.isfinite(now), np.minimum(bought, 1 - bought), 0)
        if is_enough(bound) or not (doubt > FRACTIONAL).any():
            self._closed = min(self._closed, bound)
        else:
            weight = doubt * np.where(doubt > 0, now, 0)
            resource = int(np.argmax(np.where(doubt > FRACTIONAL, weight, -1)))
            for is_bought in (False, True):
                heapq.heappush(self._open, (bound, (*fixed, (resource, is_bought))))
        return not is_enough(bound)

"""Branching on the first stage: a resource is bought now in one branch, and not in the other.

Each district has a tree of its own, and the bound is the sum of their least leaves; docs/method.md says why. So a visit
goes to the least leaf of every tree, and one ascent serves them all. Without districts there is just one tree.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from evfw_jax.bound.districts import FROZEN, Districts
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.model.objective import Fixed

LEAF_BYTES, CHOICE_BYTES = 200, 100  # what Python takes at most for a leaf, and for each resource that it fixes


class BranchingParams(NamedTuple):
    fractional: float = 0.03  # values within this of 0 or 1 are smoothing, not doubt
    steps: float = 16  # of a visit to districts, times the square root of their size: small ones settle sooner
    cooling: tuple[float, float] = 0.025, 0.0005  # its first and last temperature
    outgrown: float = 0.3  # once no more than this share of the trees can rise, larger districts gain more
    most_bytes: int = 2**27  # of all leaves


PARAMS = BranchingParams()


class Tree:
    """The leaves of one district. They take at most `room` bytes: beyond that, the highest are closed as they are."""

    def __init__(self, bound: float, room: float) -> None:
        self._open: list[tuple[float, Fixed]] = [(bound, ())]
        self._room, self.bytes = room, LEAF_BYTES
        self.least_closed = math.inf

    @property
    def least_open(self) -> float:
        return self._open[0][0] if self._open else math.inf

    @property
    def bound(self) -> float:
        return min(self.least_closed, self.least_open)

    def pop(self) -> tuple[float, Fixed]:
        bound, fixed = heapq.heappop(self._open)
        self.bytes -= LEAF_BYTES + CHOICE_BYTES * len(fixed)
        return bound, fixed

    def close(self, bound: float) -> None:
        self.least_closed = min(self.least_closed, bound)

    def split(self, bound: float, fixed: Fixed, resource: int) -> None:
        for is_bought in (False, True):
            heapq.heappush(self._open, (bound, (*fixed, (resource, is_bought))))
            self.bytes += LEAF_BYTES + CHOICE_BYTES * (len(fixed) + 1)
        if self.bytes > self._room:
            self._open.sort()
        while self._open and self.bytes > self._room:
            bound, fixed = self._open.pop()
            self.close(bound)
            self.bytes -= LEAF_BYTES + CHOICE_BYTES * len(fixed)


class Branches:
    """With districts, the trees hold only while the relaxation stays as it is now, since that is what they freeze."""

    def __init__(
        self, relaxation: Relaxation, districts: Districts | None = None, at_root: bool = True, room: float = math.inf
    ) -> None:
        """Without an ascent `at_root`, the first split goes by the relaxation as it stands."""
        self._relaxation, self._districts, self._revision = relaxation, districts, relaxation.revision
        self.is_divided = districts is not None and districts.number > 1
        self._at_root = at_root and not self.is_divided
        *bounds, self._frozen = self._bounds(()) if self.is_divided else (0.0, 0.0)
        self.trees = [Tree(bound, min(room, PARAMS.most_bytes) / len(bounds)) for bound in bounds]
        self.first_bound, self._ascent = self.bound, relaxation.dual.tuning.in_a_branch
        if districts and self.is_divided:
            self._ascent = min(int(PARAMS.steps * math.sqrt(districts.size)), self._ascent[0]), *PARAMS.cooling

    @property
    def bound(self) -> float:
        return self._frozen + math.fsum(tree.bound for tree in self.trees)

    @property
    def is_stale(self) -> bool:
        return self.is_divided and self._revision is not self._relaxation.revision

    @property
    def is_outgrown(self) -> bool:
        rising = sum(tree.least_open < tree.least_closed for tree in self.trees)
        return self.is_divided and rising <= PARAMS.outgrown * len(self.trees)

    def is_worth_a_visit(self, is_enough: Callable[[float], bool]) -> bool:
        return not (self.is_outgrown if self.is_divided else is_enough(self.trees[0].least_open))

    def visit(self, is_enough: Callable[[float], bool], on_hope: Callable[[], object] = lambda: None) -> None:
        """Ascend in each tree's least leaf, and split it unless its bound is enough.

        With one tree, `on_hope` is called while the relaxation is in a leaf that may hold a better plan.
        """
        assert not self.is_stale
        relaxation, districts = self._relaxation, self._districts
        total = self.bound
        others = [total - tree.bound for tree in self.trees] if self.is_divided else [0.0]
        leaves = {number: tree.pop() for number, tree in enumerate(self.trees) if tree.least_open < math.inf}
        fixed = tuple(choice for _, own in leaves.values() for choice in own)
        now = relaxation.prices_with(fixed)
        with relaxation.aside(districts.of_node == FROZEN if districts and self.is_divided else None):
            if fixed or self._at_root:
                relaxation.ascend(*self._ascent, now=now)
            bounds, merit = self._bounds(fixed), self._merit(now)
            home = districts.of_resource if districts else np.zeros(len(now), int)
            for number, (inherited, own) in leaves.items():
                bound, candidates = max(inherited, bounds[number]), np.where(home == number, merit, -1)
                if is_enough(others[number] + bound) or candidates.max(initial=-1) < 0:
                    self.trees[number].close(bound)
                else:
                    self.trees[number].split(bound, own, int(candidates.argmax()))
                if not self.is_divided and not is_enough(bound):
                    on_hope()

    def _bounds(self, fixed: Fixed) -> list[float]:
        proof = self._relaxation.proof(fixed)
        return self._districts.sums(*proof.parts).tolist() if self._districts and self.is_divided else [proof.bound]

    def _merit(self, now: Float[np.ndarray, " resource"]) -> Float[np.ndarray, " resource"]:
        """Guess what a split on each resource gains, or give -1 if it is not fractional."""
        doubt = np.where(np.isfinite(now), self._relaxation.doubt(), 0)
        merit = doubt * np.where(doubt > 0, now, 0) * (self._districts.reach(doubt) if self._districts else 1)
        return np.where(doubt > PARAMS.fractional, merit, -1)

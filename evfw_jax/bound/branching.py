"""Branching on the first stage: a resource is bought now in one branch, and not in the other.

Each district has a tree of its own, and the bound is the sum of their least leaves; docs/method.md says why. So a visit
goes to the least leaf of every tree, and one ascent serves them all. Without districts there is just one tree, which
may be joined from theirs.
"""

import heapq
import math
from collections.abc import Callable, Iterable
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
    most_joined: int = 500  # leaves that a joined tree begins with


PARAMS = BranchingParams()
Leaf = tuple[float, Fixed]


def _leaf_bytes(fixed: Fixed) -> int:
    return LEAF_BYTES + CHOICE_BYTES * len(fixed)


def _least(leaves: Iterable[Leaf]) -> list[Leaf]:
    """Keep the least leaves. One that fixes nothing stands for all the others."""
    least = heapq.nsmallest(PARAMS.most_joined, leaves)
    return least if len(least) < PARAMS.most_joined else [*least[:-1], (least[-1][0], ())]


class Tree:
    """The leaves of one district. They take at most `room` bytes: beyond that, the highest are closed as they are."""

    def __init__(self, bound: float, room: float) -> None:
        self._open: list[Leaf] = [(bound, ())]
        self._settled: list[Leaf] = []
        self._room, self.bytes = room, LEAF_BYTES
        self.least_closed = self._least_forgotten = math.inf

    @property
    def least_open(self) -> float:
        return self._open[0][0] if self._open else math.inf

    @property
    def bound(self) -> float:
        return min(self.least_closed, self.least_open)

    @property
    def leaves(self) -> list[Leaf]:
        """Leaves that hold every first stage between them."""
        forgotten: list[Leaf] = [(self._least_forgotten, ())] if self._least_forgotten < math.inf else []
        return [*self._open, *self._settled, *forgotten]

    def pop(self) -> Leaf:
        bound, fixed = heapq.heappop(self._open)
        self.bytes -= _leaf_bytes(fixed)
        return bound, fixed

    def close(self, bound: float) -> None:
        self.least_closed, self._least_forgotten = min(self.least_closed, bound), min(self._least_forgotten, bound)

    def settle(self, bound: float, fixed: Fixed) -> None:
        """Close the leaf that was just popped, but keep it for a joined tree."""
        self.least_closed = min(self.least_closed, bound)
        self._settled.append((bound, fixed))
        self.bytes += _leaf_bytes(fixed)

    def split(self, bound: float, fixed: Fixed, resource: int) -> None:
        self.add((bound, (*fixed, (resource, is_bought))) for is_bought in (False, True))

    def add(self, leaves: Iterable[Leaf]) -> None:
        for bound, fixed in leaves:
            heapq.heappush(self._open, (bound, fixed))
            self.bytes += _leaf_bytes(fixed)
        if self.bytes > self._room:
            self._open.sort()
        while self._open and self.bytes > self._room:
            bound, fixed = self._open.pop()
            self.close(bound)
            self.bytes -= _leaf_bytes(fixed)


def joined(trees: list[Tree], total: float) -> list[Leaf]:
    """Make a leaf of each combination of these trees' leaves, where the least of all has the bound `total`."""
    leaves: list[Leaf] = [(total, ())]
    for tree in trees:
        rises = [(bound - tree.bound, fixed) for bound, fixed in _least(tree.leaves)]
        leaves = _least((bound + rise, fixed + more) for bound, fixed in leaves for rise, more in rises)
    return leaves


class Branches:
    """With districts, the trees hold only while the relaxation stays as it is now, since that is what they freeze."""

    def __init__(
        self, relaxation: Relaxation, districts: Districts | None = None, at_root: bool = True, room: float = math.inf
    ) -> None:
        """Without an ascent `at_root`, the first split goes by the relaxation as it stands."""
        self._relaxation, self._districts, self._revision = relaxation, districts, relaxation.revision
        self.is_divided = districts is not None and districts.number > 1
        self.has_short_visits, self._at_root = self.is_divided, at_root and not self.is_divided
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
        return self.has_short_visits and rising <= PARAMS.outgrown * len(self.trees)

    def join(self, divided: "Branches") -> None:
        """Let this one new tree go on from these districts' trees."""
        (whole,) = self.trees
        whole.pop()
        whole.add(joined(divided.trees, divided.bound))
        self.has_short_visits, self._ascent = True, divided._ascent

    def is_worth_a_visit(self, is_enough: Callable[[float], bool]) -> bool:
        return not self.is_outgrown and (self.is_divided or not is_enough(self.trees[0].least_open))

    def visit(self, is_enough: Callable[[float], bool], on_hope: Callable[[], object] = lambda: None) -> None:
        """Ascend in each tree's least leaf, and split it unless its bound is enough.

        With one tree, `on_hope` is called while the relaxation is in a leaf that may hold a better plan. That takes as
        long as a short visit, so there it waits for a leaf with nothing to split on.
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
                is_fractional = candidates.max(initial=-1) >= 0
                if is_fractional and not is_enough(others[number] + bound):
                    self.trees[number].split(bound, own, int(candidates.argmax()))
                elif self.is_divided:
                    self.trees[number].settle(bound, own)
                else:
                    self.trees[number].close(bound)
                if not (self.is_divided or is_enough(bound) or (is_fractional and self.has_short_visits)):
                    on_hope()

    def _bounds(self, fixed: Fixed) -> list[float]:
        proof = self._relaxation.proof(fixed)
        return self._districts.sums(*proof.parts).tolist() if self._districts and self.is_divided else [proof.bound]

    def _merit(self, now: Float[np.ndarray, " resource"]) -> Float[np.ndarray, " resource"]:
        """Guess what a split on each resource gains, or give -1 if it is not fractional."""
        doubt = np.where(np.isfinite(now), self._relaxation.doubt(), 0)
        merit = doubt * np.where(doubt > 0, now, 0) * (self._districts.reach(doubt) if self._districts else 1)
        return np.where(doubt > PARAMS.fractional, merit, -1)

"""A tree of branches on the first stage: a resource is bought now in one branch, and not in the other.

Its bound is that of the least leaf. Choices name resources by the checker's numbers.
"""

import heapq
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from evfw_jax.model.certificate import Leaf, Solved, rests_on_highs
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Fixed
from evfw_jax.model.solution import HIGHS, MULTIPLIERS

LEAF_BYTES = 300  # what Python takes at most for a leaf,
CHOICE_BYTES = 100  # for each choice that is new,
SHARED_BYTES = 8  # and for each that the leaf has from its parent


class Start(NamedTuple):
    """How the next ascent in a leaf begins."""

    state: Any = None
    """A `Snapshot` of the relaxation in this leaf or its parent. Without one, it begins at the root's."""
    is_own: bool = False
    """Whether that is from this leaf, so that the variables have not far to go."""
    length: int = 1
    """As a multiple of the usual number of steps."""


class BoundedLeaf(NamedTuple):
    """A certificate's `Leaf` with its bound. It keeps its multipliers only if a certificate is wanted."""

    bound: float
    fixed: Fixed
    multipliers: Multipliers | None
    unless: Fixed = ()
    solved: Solved = ()
    start: Start = Start()

    @property
    def certified(self) -> Leaf:
        """The leaf as a certificate has it."""
        return Leaf(self.fixed, self.multipliers, self.unless, self.solved)

    def children(self, resource: int) -> list["BoundedLeaf"]:
        """Give the leaf that does not buy this resource now, and the one that does. Both inherit the bound."""
        return [self._replace(fixed=(*self.fixed, (resource, is_bought))) for is_bought in (False, True)]


class Tree:
    """Leaves that hold every first stage between them, except while one is being visited."""

    def __init__(self, root: BoundedLeaf) -> None:
        self._open = [root]
        self._closed: list[BoundedLeaf] = []
        self.least_closed = math.inf
        self.bytes = LEAF_BYTES

    @property
    def next_leaf(self) -> BoundedLeaf | None:
        """The leaf that `pop` would give."""
        return self._open[0] if self._open else None

    @property
    def least_open(self) -> float:
        """Its bound."""
        return self._open[0].bound if self._open else math.inf

    @property
    def bound(self) -> float:
        """The least bound of any leaf."""
        return min(self.least_closed, self.least_open)

    @property
    def leaves(self) -> list[BoundedLeaf]:
        """The open leaves and the closed ones."""
        return [*self._open, *self._closed]

    @property
    def source(self) -> str:
        """Whose the bound is. It is that of HiGHS if any leaf rests on it."""
        return HIGHS if any(rests_on_highs(leaf.solved) for leaf in self.leaves) else MULTIPLIERS

    def pop(self) -> BoundedLeaf:
        """Take out the least open leaf, which must then be closed, split or added again."""
        return heapq.heappop(self._open)

    def close(self, leaf: BoundedLeaf) -> None:
        """Keep a leaf that is not to be visited again."""
        self._closed.append(leaf._replace(start=Start()))
        self.least_closed = min(self.least_closed, leaf.bound)
        self.bytes += CHOICE_BYTES * len(leaf.unless) + SHARED_BYTES * len(leaf.fixed)

    def split(self, leaf: BoundedLeaf, resource: int) -> None:
        """Replace a leaf by its two children."""
        self.add(leaf.children(resource))

    def add(self, leaves: Iterable[BoundedLeaf]) -> None:
        """Add open leaves."""
        for leaf in leaves:
            heapq.heappush(self._open, leaf)
            self.bytes += LEAF_BYTES + CHOICE_BYTES + SHARED_BYTES * len(leaf.fixed)

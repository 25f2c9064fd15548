"""Branching on the first stage: a resource is bought now in one branch, and not in the other.

The bound is that of the least leaf, so a visit goes there. Choices name resources by the checker's numbers.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple
from weakref import WeakSet

import numpy as np
from jaxtyping import Float

from evfw_jax.bound.proving import Prover
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.model.certificate import CertificateData, Leaf
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Fixed

LEAF_BYTES, CHOICE_BYTES = 200, 100  # what Python takes at most for a leaf, and for each resource that it fixes
LEAST_FRACTIONALITY = 0.03  # a purchase that is closer to 0 or 1 is only smoothed
LAST_ASCENT = 4  # times the usual length, in a leaf that has nothing to split on
IsEnough = Callable[[float], bool]


class BoundedLeaf(NamedTuple):
    bound: float
    fixed: Fixed
    multipliers: Multipliers | None
    """Those that prove the bound, if a certificate is wanted."""


class Tree:
    """Leaves that hold every first stage between them, except while one is being visited."""

    def __init__(self, root: BoundedLeaf) -> None:
        self._open = [root]
        self._closed: list[BoundedLeaf] = []
        self.least_closed = math.inf
        self.bytes = LEAF_BYTES

    @property
    def least_open(self) -> float:
        """The bound of the leaf that `pop` would give."""
        return self._open[0].bound if self._open else math.inf

    @property
    def bound(self) -> float:
        """The least bound of any leaf."""
        return min(self.least_closed, self.least_open)

    @property
    def leaves(self) -> list[BoundedLeaf]:
        """The open leaves and the closed ones."""
        return [*self._open, *self._closed]

    def pop(self) -> BoundedLeaf:
        """Take out the least open leaf, which must then be closed or split."""
        return heapq.heappop(self._open)

    def close(self, leaf: BoundedLeaf) -> None:
        """Keep a leaf that is not to be visited again."""
        self._closed.append(leaf)
        self.least_closed = min(self.least_closed, leaf.bound)

    def split(self, leaf: BoundedLeaf, resource: int) -> None:
        """Replace a leaf by its two children, which inherit its bound."""
        self.add(leaf._replace(fixed=(*leaf.fixed, (resource, is_bought))) for is_bought in (False, True))

    def add(self, leaves: Iterable[BoundedLeaf]) -> None:
        """Add open leaves."""
        for leaf in leaves:
            heapq.heappush(self._open, leaf)
            self.bytes += LEAF_BYTES + CHOICE_BYTES * len(leaf.fixed)


class Branching(NamedTuple):
    """What all trees of one relaxation work with."""

    relaxation: Relaxation
    prover: Prover
    certifies: bool
    """Whether leaves keep their multipliers."""
    memory: float
    """The bytes that the leaves may take."""

    def prices_with(self, fixed: Fixed) -> Float[np.ndarray, " resource"]:
        """Give today's prices that steer to these choices, and away from what the budget then has no room for."""
        now = self.relaxation.first_stage_cost.copy()
        choices = self.prover.restricted_choices(fixed)
        left = self.relaxation.budget - sum(float(now[resource]) for resource, is_bought in choices if is_bought)
        now[now > left] = np.inf
        for resource, is_bought in choices:
            now[resource] = -np.inf if is_bought else np.inf
        return now

    def fractionality(self, now: Float[np.ndarray, " resource"]) -> Float[np.ndarray, " resource"]:
        """Say how far from 0 and 1 the purchases are that the prices `now` leave open."""
        return np.where(np.isfinite(now), self.relaxation.fractionality(), 0)

    def multipliers(self) -> Multipliers:
        """Read the relaxation's multipliers, as those of the user's instance."""
        return self.prover.lifted(self.relaxation.multipliers())


def merits(
    fractionality: Float[np.ndarray, " resource"],
    now: Float[np.ndarray, " resource"],
    reach: Float[np.ndarray, " resource"] | float = 1,
) -> Float[np.ndarray, " resource"]:
    """Guess what a split on each resource gains, or give -1 if it is not fractional. `reach` multiplies that."""
    merit = fractionality * np.where(fractionality > 0, now, 0) * reach
    return np.where(fractionality > LEAST_FRACTIONALITY, merit, -1)


class Branches:
    """One tree, which begins with the bound and the multipliers of `root`.

    Without an ascent `at_root`, the first split goes by the relaxation as it stands.
    """

    has_short_visits = False

    def __init__(self, branching: Branching, root: BoundedLeaf, at_root: bool = True) -> None:
        self._branching = branching
        self.root = root.multipliers
        self._at_root = at_root
        self.ascent = branching.relaxation.dual.tuning.in_a_branch
        self._multipliers: WeakSet[Multipliers] = WeakSet()
        self.trees = [Tree(root)]

    @property
    def bound(self) -> float:
        """What the leaves prove."""
        return self.trees[0].bound

    @property
    def is_full(self) -> bool:
        """Whether the leaves have used up their memory."""
        kept = sum(multipliers.nbytes for multipliers in self._multipliers)
        return kept + sum(tree.bytes for tree in self.trees) > self._branching.memory

    @property
    def is_spent(self) -> bool:
        """Whether other branches should take the place of these."""
        return False

    @property
    def gain_at_stake(self) -> float:
        """What these branches have gained, if they go on gaining and an ascent of the whole would end them."""
        return 0

    def is_worth_a_visit(self, is_enough: IsEnough) -> bool:
        """Say whether a visit could raise a bound that is not yet enough."""
        return not (self.is_full or self.is_spent or is_enough(self.trees[0].least_open))

    def visit(self, is_enough: IsEnough, on_hope: Callable[[], object] = lambda: None) -> None:
        """Ascend in the least leaf, and split it unless its bound is enough.

        `on_hope` is called while the relaxation is in a leaf that may hold a better plan. That takes as long as a short
        visit, so there it waits for a leaf with nothing to split on.
        """
        branching, [tree] = self._branching, self.trees
        leaf = self._next_leaf()
        now = branching.prices_with(leaf.fixed)
        with branching.relaxation.aside():
            if leaf.fixed or self._at_root:
                leaf = self._ascended(leaf, now)
            merit = self._merits(now)
            if merit.max(initial=-1) < 0 and not (is_enough(leaf.bound) or self.has_short_visits):
                # Once closed, this leaf caps the bound for good, and its ascent may only have been too short.
                leaf = self._ascended(leaf, now, LAST_ASCENT)
                merit = self._merits(now)
            is_fractional = merit.max(initial=-1) >= 0
            if is_fractional and not is_enough(leaf.bound):
                tree.split(leaf, int(branching.prover.resources[merit.argmax()]))
            else:
                tree.close(leaf)
            if not (is_enough(leaf.bound) or (is_fractional and self.has_short_visits)):
                on_hope()

    def certificate(self) -> CertificateData:
        """Make the certificate for the leaves as they are now. They must keep multipliers."""
        assert self.root
        leaves = tuple(Leaf(leaf.fixed, leaf.multipliers) for leaf in self.trees[0].leaves)
        return self._branching.prover.certificate(self.root, leaves)

    def _ascended(self, leaf: BoundedLeaf, now: Float[np.ndarray, " resource"], length: int = 1) -> BoundedLeaf:
        """Ascend at a leaf's prices, `length` times as long and as cold as usual. Gives it with any higher bound."""
        steps, hot, cold = self.ascent
        self._branching.relaxation.ascend(length * steps, hot, cold / length, now=now)
        multipliers = self._branching.multipliers()
        checker = self._branching.prover.checker
        bound = checker.bound(checker.sums(multipliers), leaf.fixed)
        return BoundedLeaf(bound, leaf.fixed, self._kept(multipliers)) if bound > leaf.bound else leaf

    def _next_leaf(self) -> BoundedLeaf:
        return self.trees[0].pop()

    def _merits(self, now: Float[np.ndarray, " resource"]) -> Float[np.ndarray, " resource"]:
        return merits(self._branching.fractionality(now), now)

    def _kept(self, multipliers: Multipliers) -> Multipliers | None:
        if not self._branching.certifies:
            return None
        self._multipliers.add(multipliers)
        return multipliers

"""Branch and bound on the first stage. A visit goes to the least leaf, ascends there, and fixes what it can.

It then splits the leaf on a fractional purchase. If there is none, it ascends again on what is left open, until that is
so little that the leaf can be finished.
"""

import math
from typing import NamedTuple
from weakref import WeakSet

import numpy as np
from jaxtyping import Float

from evfw_jax.bound.ascent.step import Margins
from evfw_jax.bound.evidence import Evidence
from evfw_jax.bound.proving import Prover
from evfw_jax.bound.relaxation import Relaxation, Snapshot
from evfw_jax.bound.tree import BoundedLeaf, Tree
from evfw_jax.model.certificate import CertificateData
from evfw_jax.model.dual import typical_cost
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Fixed
from evfw_jax.steps.finishing import Finisher, IsEnough
from evfw_jax.steps.pursuit import LEAST_FRACTIONALITY, Ascent, Hope, Pursuit
from evfw_jax.steps.search import Search


class BranchParams(NamedTuple):
    near: float = 0.1  # a gap of up to this share of a typical price lets reduced costs fix most purchases
    margin: float = 2  # an ascent then seeks reduced costs of this many gaps,
    pull: tuple[float, float] = 0.025, 0.075  # each with a random pull, so that some get all of what others cannot use
    from_parent: float = 0.5  # the share of the usual temperature at which an ascent goes on from its parent's state,
    from_own: float = 0.125  # and from its own


PARAMS = BranchParams()


class Branching(NamedTuple):
    """What all trees of one relaxation work with."""

    relaxation: Relaxation
    search: Search
    certifies: bool
    """Whether leaves keep their multipliers."""
    memory: float
    """The bytes that the leaves may take,"""
    snapshot_memory: float = 0
    """and the states from which their ascents go on."""

    @property
    def prover(self) -> Prover:
        """That of the search."""
        return self.search.prover

    def is_near(self, bound: float) -> bool:
        """Say whether a bound is so close to the best cost that most purchases can be fixed."""
        prices = self.relaxation.first_stage_cost
        typical = typical_cost(prices[np.isfinite(prices)]) * self.search.scenarios.unit
        return self.search.answer.cost - bound <= PARAMS.near * typical

    def margins(self, gap: float) -> Margins:
        """Give the margins for an ascent in a leaf with this gap."""
        search, resources = self.search, self.search.instance.resources
        wanted = PARAMS.margin * max(gap, 0) / search.scenarios.unit
        return Margins(np.full(resources, wanted), search.run.random.uniform(*PARAMS.pull, resources))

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
        self._snapshots: WeakSet[Snapshot] = WeakSet()
        self._pursuit = Pursuit(branching.search)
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

    @property
    def next_length(self) -> int:
        """How many usual visits the next one is as long as."""
        leaf = self.trees[0].next_leaf
        return leaf.start.length if leaf else 1

    def is_worth_a_visit(self, is_enough: IsEnough) -> bool:
        """Say whether a visit could raise a bound that is not yet enough."""
        return not (self.is_full or self.is_spent or is_enough(self.trees[0].least_open))

    def visit(self, is_enough: IsEnough, on_hope: Hope = lambda: None) -> None:
        """Ascend in the least leaf. Unless its bound is then enough, fix what can be, and split it or go on with it."""
        branching, [tree] = self._branching, self.trees
        leaf = self._next_leaf()
        with branching.relaxation.aside():
            sought_gap = self._ascend(leaf) if leaf.fixed or self._at_root or leaf.start.is_own else math.inf
            evidence = Evidence(branching.prover.checker, branching.multipliers())
            self._kept(evidence.multipliers)
            finisher = Finisher(branching.search, tree, leaf, evidence, branching.certifies, is_enough)
            if finisher.is_closed:
                tree.close(finisher.leaf)
            elif not self.has_short_visits:
                work = leaf.start.length * self.ascent[0] * branching.relaxation.step_work
                ascent = Ascent(work, sought_gap, self._fractionality, branching.is_near, on_hope)
                self._keep_open(self._pursuit.after(ascent, finisher))
            elif self._fractionality(leaf) > LEAST_FRACTIONALITY:
                tree.split(finisher.leaf, self._best_split(leaf))
            else:  # making a plan takes as long as a short visit, so it has waited for a leaf with nothing to split on
                tree.close(finisher.leaf)
                on_hope()

    def certificate(self) -> CertificateData:
        """Make the certificate for the leaves as they are now. They must keep multipliers."""
        assert self.root
        return self._branching.prover.certificate(self.root, tuple(leaf.certified for leaf in self.trees[0].leaves))

    def _ascend(self, leaf: BoundedLeaf) -> float:
        """Ascend at a leaf's prices. Gives the gap for which that sought margins, or infinity."""
        branching, relaxation, start = self._branching, self._branching.relaxation, leaf.start
        steps, hot, cold = self.ascent
        is_near = not self.has_short_visits and branching.is_near(leaf.bound)
        if start.state and relaxation.resume(start.state) and is_near:
            hot *= PARAMS.from_own if start.is_own and start.length == 1 else PARAMS.from_parent
        gap = branching.search.answer.cost - leaf.bound if is_near else math.inf
        margins = branching.margins(gap) if is_near else None
        relaxation.ascend(
            start.length * steps, hot, cold / start.length, now=branching.prices_with(leaf.fixed), margins=margins
        )
        return gap

    def _keep_open(self, leaves: list[BoundedLeaf]) -> None:
        """Add these leaves again or split them, as their `start` says. They will go on from the state of now."""
        snapshot = self._snapshot() if leaves else None
        for leaf in leaves:
            going_on = leaf._replace(start=leaf.start._replace(state=snapshot))
            if leaf.start.is_own:
                self.trees[0].add([going_on])
            else:
                self.trees[0].split(going_on, self._best_split(leaf))

    def _fractionality(self, leaf: BoundedLeaf) -> float:
        return float(self._branching.fractionality(self._branching.prices_with(leaf.fixed)).max(initial=0))

    def _best_split(self, leaf: BoundedLeaf) -> int:
        """Choose the open purchase of the highest merit, or the dearest if none is fractional."""
        prover = self._branching.prover
        merit = self._merits(self._branching.prices_with(leaf.fixed))
        if merit.max(initial=-1) >= 0:
            return int(prover.resources[merit.argmax()])
        return int(np.where(prover.checker.choices(leaf.fixed).is_open, prover.checker.objective.now, -1).argmax())

    def _snapshot(self) -> Snapshot | None:
        if sum(snapshot.nbytes for snapshot in self._snapshots) >= self._branching.snapshot_memory:
            return None
        self._snapshots.add(snapshot := self._branching.relaxation.snapshot())
        return snapshot

    def _next_leaf(self) -> BoundedLeaf:
        return self.trees[0].pop()

    def _merits(self, now: Float[np.ndarray, " resource"]) -> Float[np.ndarray, " resource"]:
        return merits(self._branching.fractionality(now), now)

    def _kept(self, multipliers: Multipliers) -> Multipliers | None:
        if not self._branching.certifies:
            return None
        self._multipliers.add(multipliers)
        return multipliers

"""The step that tries to finish the whole instance with the last ascent's multipliers, and no branch.

Each attempt starts afresh, and may take several times the work of the last. So a search that goes on long enough
proves its optimum, even where branching on the first stage gains nothing.
"""

from typing import NamedTuple

from evfw_jax.bound.tree import BoundedLeaf, Tree
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.steps.alone import Allowance
from evfw_jax.steps.finishing import Finisher
from evfw_jax.steps.relaxed import RelaxedSteps
from evfw_jax.steps.search import Search


class Shares(NamedTuple):
    """Of the other steps' work, which the attempts may take."""

    far: float
    """While the gap is too wide to fix much. Branching then gains more."""
    near: float
    unrivalled: float
    """If there is no relaxation, or no purchase to branch on."""


class RootParams(NamedTuple):
    first_work: int = 5 * 10**5  # the attempts together may take this,
    shares: Shares = Shares(0, 0.25, 0.25)  # and these,
    shares_for_optimum: Shares = Shares(0.25, 1, 4)  # or these if a gap of 0 is wanted
    growth: float = 3  # an attempt waits until it may take so many times as much as the last


PARAMS = RootParams()


class RootFinishing:
    """The attempts of one search, whose relaxation is that of `relaxed`."""

    def __init__(self, search: Search, relaxed: RelaxedSteps) -> None:
        self._search = search
        self._relaxed = relaxed
        self._wants_optimum = search.run.settings.wants_optimum
        self._work = 0
        self._last_work = 0
        self._is_spent = False

    @property
    def _allowed_work(self) -> float:
        far, near, unrivalled = PARAMS.shares_for_optimum if self._wants_optimum else PARAMS.shares
        proof = self._search.proof
        share = near if proof and self._relaxed.is_near(proof.bound) else far
        if proof is None or not self._relaxed.may_buy_now:
            share = unrivalled
        return PARAMS.first_work + share * (self._search.run.clock.work - self._work) - self._work

    @property
    def _can_succeed(self) -> bool:
        search = self._search
        return not self._is_spent and (search.proof is not None or search.run.settings.method == "exact")

    def is_due(self) -> bool:
        """Say whether there are multipliers, and the work for an attempt."""
        return self._can_succeed and self._allowed_work >= PARAMS.growth * self._last_work

    def persists(self) -> bool:
        """Say whether the search is to go on until an attempt succeeds."""
        return self._wants_optimum and self._can_succeed

    def attempt(self, effort: int) -> None:
        """Fix and solve at the root, and offer the bound."""
        search, clock = self._search, self._search.run.clock
        proof = search.proof or search.prover.proof(Multipliers(search.instance.probability))
        tree = Tree(BoundedLeaf(proof.bound, (), proof.multipliers))
        finisher = Finisher(search, tree, tree.pop(), proof.evidence, True, search.answer.closes_gap)
        allowance = Allowance(search, self._allowed_work)
        began = clock.work
        finisher.fix()
        if finisher.may_lift:
            finisher.lift(allowance)
        tree.add(finisher.finish(allowance))
        self._is_spent = not allowance.was_short  # what is left of the gap is then HiGHS's tolerance
        self._last_work = clock.work - began
        self._work += self._last_work
        leaves = tuple(leaf.certified for leaf in tree.leaves)
        search.answer.offer_bound(tree.bound, tree.source, lambda: search.prover.certificate(proof.multipliers, leaves))

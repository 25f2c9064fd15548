"""The step that branches."""

from collections.abc import Callable

from evfw_jax.bound.placement import needed_bytes
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.bound.tree import BoundedLeaf
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.branches import Branches, Branching
from evfw_jax.steps.rounding import rounded
from evfw_jax.steps.search import Search

VISITS = 3  # for each unit of effort: a split and both its sides,
SHORT_VISITS = 15  # or so many where they are short, and seldom make a plan
LEAF_MEMORY = 2**27  # in bytes,
CERTIFIED_LEAF_MEMORY = 2**30  # and where leaves keep their multipliers
SNAPSHOT_MEMORY = 2**29
Admit = Callable[[Candidate], Candidate]
"""Improves a plan, while the relaxation is as it was for its rounding."""


class Splitting:
    """The branches of one relaxation of a search. A problem's subclass may replace them as they are spent."""

    def __init__(self, search: Search, relaxation: Relaxation) -> None:
        self.search = search
        self.relaxation = relaxation
        self.branches: Branches | None = None
        certifies = search.run.settings.certifies
        spare = search.run.memory - needed_bytes(relaxation.dual)
        memory = min(spare, CERTIFIED_LEAF_MEMORY if certifies else LEAF_MEMORY)
        self.branching = Branching(relaxation, search, certifies, memory, min((spare - memory) / 2, SNAPSHOT_MEMORY))

    @property
    def has_short_visits(self) -> bool:
        """Whether the visits are short now, or are likely to be."""
        return False

    @property
    def is_exhausted(self) -> bool:
        """Whether the branches can gain no more, and none are to follow them."""
        branches = self.branches
        return bool(branches and not branches.is_spent and not branches.is_worth_a_visit(self.search.answer.closes_gap))

    @property
    def gain_at_stake(self) -> float:
        """What branches that go on gaining have gained, if an ascent of the whole would end them."""
        return self.branches.gain_at_stake if self.branches else 0

    def root(self) -> BoundedLeaf:
        """Give the leaf that fixes nothing, with the last ascent's bound and multipliers."""
        assert self.search.proof
        return BoundedLeaf(self.search.proof.bound, (), self.search.proof.multipliers)

    def new_branches(self) -> Branches:
        """Make the first branches, or those that follow spent ones."""
        return Branches(self.branching, self.root(), self.search.regime.ascends_at_root)

    def is_due_for_renewal(self) -> bool:
        """Say whether spent branches are to be replaced at once, and not in the next step."""
        return False

    def branch(self, effort: int, admit: Admit) -> None:
        """Make visits in proportion to the effort, and offer their bounds. `admit` gets their promising plans."""
        search, answer = self.search, self.search.answer
        if self.branches is None or self.branches.is_spent:
            self.branches = self.new_branches()
        visits = effort * (SHORT_VISITS if self.branches.has_short_visits else VISITS)
        while (visits := visits - self.branches.next_length) >= 0:
            if self.is_due_for_renewal():
                self.branches = self.new_branches()
            if search.run.stop_reason or not self.branches.is_worth_a_visit(answer.closes_gap):
                break
            self.branches.visit(answer.closes_gap, lambda: self._try_leaf(admit))
            answer.offer_bound(self.branches.bound, self.branches.trees[0].source, self.branches.certificate)
        if self.branches.is_full:
            search.run.notes.append("branching ended, since its leaves had used up their memory")

    def _try_leaf(self, admit: Admit) -> Candidate:
        search = self.search
        plan = rounded(search, self.relaxation)
        if plan.cost <= search.best.cost * (1 + search.instance.structure.tuning.worth_improving):
            return admit(plan)
        return plan

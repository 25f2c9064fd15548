"""Finishing a leaf with one set of multipliers: fixing by reduced costs, and then solving what is left.

Scenarios are solved alone as far as possible, since each then has only its own small gap. A few first stages that are
left are gone through one by one. Failing that, HiGHS gets all scenarios together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evfw_jax.bound.evidence import Evidence, PerScenario
from evfw_jax.bound.remainder import SAFETY
from evfw_jax.bound.solving import Outcome, solve_together
from evfw_jax.bound.tree import BoundedLeaf, Tree
from evfw_jax.model.certificate import Solved, Together
from evfw_jax.model.objective import FirstStage
from evfw_jax.steps.alone import Allowance, ScenarioSolver
from evfw_jax.steps.search import Search

IsEnough = Callable[[float], bool]


class FinishingParams(NamedTuple):
    few: int = 24  # first stages are gone through one by one
    open_share: float = 0.2  # of the resources. With more open, solving a scenario at their loads gains nothing.


PARAMS = FinishingParams()


class Finisher:
    """Works on one leaf, and closes in its `tree` what the `evidence` rules out or solves.

    Args:
        search: Its best plan sets the cutoff, and it is offered any better one.
        tree: The tree from which the leaf was taken.
        leaf: The leaf.
        evidence: That of the multipliers.
        certifies: Whether leaves are to keep those.
        is_enough: Says whether a bound closes a leaf.
    """

    def __init__(
        self, search: Search, tree: Tree, leaf: BoundedLeaf, evidence: Evidence, certifies: bool, is_enough: IsEnough
    ) -> None:
        self._search = search
        self._tree = tree
        self._evidence = evidence
        self._checker = evidence.checker
        self._kept = evidence.multipliers if certifies else None
        self._is_enough = is_enough
        self._solved: Solved = ()
        self.scenarios = ScenarioSolver(search, evidence, self._suffices)
        self.leaf = self._raised(leaf, ())
        """What is left of it, with the best bound that it has had."""

    @property
    def is_closed(self) -> bool:
        """Whether the leaf's bound is enough."""
        return self._is_enough(self.leaf.bound)

    @property
    def is_open(self) -> FirstStage:
        """A mask of the purchases that the leaf leaves open."""
        return self._checker.choices(self.leaf.fixed).is_open

    @property
    def gap(self) -> float:
        """How far these multipliers' own bound for the leaf lies below the best cost."""
        return self._search.answer.cost - self._evidence.bound(self.leaf.fixed, self._solved)

    @property
    def may_lift(self) -> bool:
        """Whether the leaf is not closed, and so little is open that solving scenarios can raise the bound."""
        most = max(PARAMS.open_share * self._checker.resources, PARAMS.few)
        return not self.is_closed and bool(0 < self.is_open.sum() <= most)

    @property
    def is_nearly_settled(self) -> bool:
        """Whether few of the leaf's first stages lie within the gap, by their reduced costs."""
        if (is_open := self.is_open).sum() > PARAMS.few:
            return False
        waiting, buying = (own[is_open] for own in self._evidence.flipped(self.leaf.fixed, self._solved))
        values = np.minimum(waiting, buying)[:1]
        for flip in np.abs(waiting - buying) if np.isfinite(values).all() else ():
            values = np.append(values, (values + flip)[values + flip <= self._cutoff])
            if len(values) > PARAMS.few:
                return False
        return True

    def fix(self) -> None:
        """Make the choices without which a plan is dearer than the best."""
        self.leaf = self._fixed(self.leaf, self._solved)

    def lift(self, allowance: Allowance, expected: PerScenario | None = None) -> PerScenario:
        """Solve the scenarios that stand out, and fix again. Gives what each one's bound has gained."""
        fixed = self.leaf.fixed
        before = self._evidence.least(fixed, self._solved)
        self._solved = self.scenarios.solve(fixed, self._solved, allowance, expected)
        self.leaf = self._fixed(self._raised(self.leaf, self._solved), self._solved)
        return self._evidence.least(fixed, self._solved) - before

    def solve_together(self, allowance: Allowance) -> None:
        """Give HiGHS all scenarios of the leaf, if that fits the allowance."""
        if self.is_closed or not allowance.has_more():
            return
        offered = None

        def is_enough(outcome: Outcome) -> bool:
            nonlocal offered
            if outcome.found and outcome.found is not offered:
                offered, resources = outcome.found, self._search.prover.resources
                self._search.refit(offered.chosen[:, resources], offered.first_stage[resources])
            return self._suffices(self._checker.spent + outcome.bound)

        choices = self._checker.choices(self.leaf.fixed)
        outcome = solve_together(self._evidence, choices, self._cutoff, allowance.limits, is_enough)
        allowance.pay_for(outcome)
        self.leaf = self._raised(self.leaf, (Together(len(self.leaf.fixed), outcome.bound, outcome.used_highs),))

    def finish(self, allowance: Allowance) -> list[BoundedLeaf]:
        """Solve the leaf as far as the allowance goes, close what can be, and give the leaves that stay open."""
        if self.is_closed or self.is_nearly_settled:
            return self.unclosed(self._one_by_one(self.leaf, allowance))
        self.solve_together(allowance)
        return self.unclosed([self.leaf])

    def unclosed(self, leaves: list[BoundedLeaf]) -> list[BoundedLeaf]:
        """Close those of some leaves whose bound is enough, and give the others."""
        for leaf in leaves:
            if self._is_enough(leaf.bound):
                self._tree.close(leaf)
        return [leaf for leaf in leaves if not self._is_enough(leaf.bound)]

    @property
    def _cutoff(self) -> float:
        return self._search.answer.cost - self._checker.spent

    def _suffices(self, bound: float) -> bool:
        return self._is_enough(bound) and self._search.answer.suffices(bound)

    def _raised(self, leaf: BoundedLeaf, solved: Solved) -> BoundedLeaf:
        bound = self._evidence.bound(leaf.fixed, solved)
        return leaf._replace(bound=bound, multipliers=self._kept, solved=solved) if bound > leaf.bound else leaf

    def _fixed(self, leaf: BoundedLeaf, solved: Solved) -> BoundedLeaf:
        """Close a leaf for the first stages that are fixed away, and give the rest."""
        if self._is_enough(leaf.bound):
            return leaf
        waiting, buying = self._evidence.flipped(leaf.fixed, solved)
        is_decided = np.maximum(waiting, buying) > self._cutoff + SAFETY * self._search.answer.cost
        decided = np.flatnonzero(self._checker.choices(leaf.fixed).is_open & is_decided)
        if len(decided) == 0:
            return leaf
        unless = tuple(zip(decided.tolist(), (waiting > buying)[decided].tolist(), strict=True))
        bound = self._evidence.bound(leaf.fixed, solved, unless)
        self._tree.close(BoundedLeaf(bound, leaf.fixed, self._kept, unless, solved))
        return self._raised(leaf._replace(fixed=leaf.fixed + unless), solved)

    def _one_by_one(self, leaf: BoundedLeaf, allowance: Allowance) -> list[BoundedLeaf]:
        """Split until each first stage has a leaf, and solve that. The best plan's comes first."""
        if self._is_enough(leaf.bound):
            return [leaf]
        if not (is_open := self._checker.choices(leaf.fixed).is_open).any():
            return [self._raised(leaf, self.scenarios.solve(leaf.fixed, self._solved, allowance))]
        resource = int(is_open.argmax())
        children = leaf.children(resource)
        if self._search.best.first_stage[self._search.prover.resources == resource].any():
            children.reverse()
        leaves = []
        for child in children:
            leaves += self._one_by_one(self._fixed(self._raised(child, self._solved), self._solved), allowance)
        return leaves

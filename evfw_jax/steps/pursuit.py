"""What becomes of a leaf after an ascent in it: it is closed, split, or has another ascent on what is left open."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evfw_jax.bound.evidence import PerScenario
from evfw_jax.bound.tree import BoundedLeaf, Start
from evfw_jax.steps.alone import Allowance
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.finishing import Finisher
from evfw_jax.steps.search import Search

LEAST_FRACTIONALITY = 0.03  # a purchase that is closer to 0 or 1 is only smoothed


class PursuitParams(NamedTuple):
    fractional: float = 0.2  # the pull of margins moves no purchase this far
    progress: float = 0.3  # another ascent follows one that fixed this share of the open purchases,
    narrowing: float = 3  # or whose margins were for so many times the gap that is left
    finishing: float = 5  # a leaf may take as much work as so many of its ascents to finish,
    sparing: float = 2  # and so many on the chance of sparing it a split
    relifting: float = 1.5  # a scenario that is solved again is sought up to this many times its last gain


PARAMS = PursuitParams()
Hope = Callable[[], Candidate | None]
"""Is called while the relaxation is in a leaf that may hold a better plan, and gives one for that leaf."""


class Ascent(NamedTuple):
    """What is known of the ascent in a leaf."""

    work: float
    sought_gap: float
    """The gap for which it sought margins, or infinity."""
    fractionality: Callable[[BoundedLeaf], float]
    """Gives the most of any purchase that a leaf leaves open."""
    is_near: Callable[[float], bool]
    """Says whether a bound is so close to the best cost that most purchases can be fixed."""
    on_hope: Hope


class Lift(NamedTuple):
    """What solving scenarios alone gave in one leaf. The same scenarios are likely to be hard in the next."""

    gains: PerScenario
    gain: float
    """That of the leaf's bound."""
    work: float


class Pursuit:
    """Makes these decisions for the leaves of one tree."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._last_lift = Lift(np.zeros(0), 0, 0)

    def after(self, ascent: Ascent, finisher: Finisher) -> list[BoundedLeaf]:
        """Fix and solve what is worth it, and give the leaves that stay open.

        Those whose `start` is their own are to have another ascent, and the others are to be split.
        """
        start = finisher.leaf.start
        was_open = finisher.is_open.sum()
        if not start.is_own:
            self._make_a_plan(ascent, finisher)
        finisher.fix()
        lifts_again = self._promises(ascent, finisher)
        if lifts_again:
            self._lift(ascent, finisher, PARAMS.relifting * self._last_lift.gains)

        least = PARAMS.fractional if ascent.sought_gap < math.inf else LEAST_FRACTIONALITY
        if finisher.is_closed or ascent.fractionality(finisher.leaf) > least:
            if ascent.is_near(finisher.leaf.bound):
                finisher.solve_together(Allowance(self._search, PARAMS.sparing * ascent.work))
            return [leaf._replace(start=Start()) for leaf in finisher.unclosed([finisher.leaf])]

        if not self._is_narrowing(ascent, finisher, was_open):
            if start.is_own:
                self._make_a_plan(ascent, finisher)
            if not lifts_again:
                self._lift(ascent, finisher)
        if self._is_narrowing(ascent, finisher, was_open):
            return [finisher.leaf._replace(start=Start(is_own=True))]
        leaves = finisher.finish(Allowance(self._search, PARAMS.finishing * ascent.work))
        return [leaf._replace(start=self._when_unfinished(ascent, leaf)) for leaf in leaves]

    def _when_unfinished(self, ascent: Ascent, leaf: BoundedLeaf) -> Start:
        """Without a fractional purchase, the ascent may only have been too short. A longer one allows more work too."""
        is_split = ascent.fractionality(leaf) > LEAST_FRACTIONALITY or leaf.start.length > 1
        if is_split and self._search.prover.checker.choices(leaf.fixed).is_open.any():
            return Start()
        return Start(is_own=True, length=2 * leaf.start.length)

    @staticmethod
    def _make_a_plan(ascent: Ascent, finisher: Finisher) -> None:
        if plan := ascent.on_hope():
            finisher.scenarios.sets = plan.chosen

    def _promises(self, ascent: Ascent, finisher: Finisher) -> bool:
        """Say whether the last lift would close this leaf, or was cheap and would halve its gap."""
        last = self._last_lift
        return last.gain > 0 and last.gain >= finisher.gap * (0.5 if last.work <= PARAMS.sparing * ascent.work else 1)

    def _lift(self, ascent: Ascent, finisher: Finisher, expected: PerScenario | None = None) -> None:
        if not finisher.may_lift:
            return
        allowance = Allowance(self._search, PARAMS.finishing * ascent.work)
        gains = finisher.lift(allowance, expected)
        work = PARAMS.finishing * ascent.work - allowance.work
        self._last_lift = Lift(gains, float(self._search.objective.probability @ gains), work)

    def _is_narrowing(self, ascent: Ascent, finisher: Finisher, was_open: int) -> bool:
        """Say whether another ascent is likely to fix more, and that is still needed."""
        if finisher.is_closed or finisher.is_nearly_settled or not ascent.is_near(finisher.leaf.bound):
            return False
        has_fixed = finisher.is_open.sum() <= (1 - PARAMS.progress) * was_open
        return bool(
            has_fixed or PARAMS.narrowing * (self._search.answer.cost - finisher.leaf.bound) < ascent.sought_gap
        )

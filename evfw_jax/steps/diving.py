"""Diving: fix the fractional purchase that matters most, ascend again, round again.

Each fixing leaves the opposite choice behind as an open branch. The least bound over all branches is a bound
for the whole instance, so later dives start from that branch, and raise it.
"""

import heapq
import math

import numpy as np

from evfw_jax.bound.formula import Fixed
from evfw_jax.bound.relaxation import FRACTIONAL, Relaxation
from evfw_jax.steps.improve import improve
from evfw_jax.steps.rounding import rounded
from evfw_jax.steps.run import Run

BRANCH_STEPS, TIE_STEPS = 150, 300
LUKEWARM, BRANCH_COLD = 0.04, 0.0003  # an ascent from good variables starts and ends at these temperatures
BLENDED = 0.1  # a use this far from 0 and 1 is a blend
FAVOUR = 0.05  # the discount that breaks a tie, as a share of the resource's scale
WORTH_IMPROVING = 0.003  # a rounded plan this close to the best may beat it once improved


class Diver:
    def __init__(self, run: Run, relaxation: Relaxation) -> None:
        self._run, self._relaxation = run, relaxation
        self._open: list[tuple[float, Fixed]] = [(0.0, ())]
        self._settled = math.inf

    @property
    def exhausted(self) -> bool:
        """Whether no open branch can still hold a plan that is better by more than the wanted gap."""
        return not self._open or self._run.best.closes_gap(self._open[0][0])

    def dive(self, steps: int) -> None:
        """Start new dives until about this many ascent steps are spent."""
        run, budget = self._run, self._relaxation.steps_taken + steps
        while not self.exhausted and self._relaxation.steps_taken < budget and not run.stop_reason:
            branch: tuple[float, Fixed] | None = heapq.heappop(self._open)
            while branch and self._relaxation.steps_taken < budget + steps and not run.stop_reason:
                branch = self._visit(*branch)
            if branch:
                heapq.heappush(self._open, branch)
            run.best.offer_bound(min(self._settled, self._open[0][0] if self._open else math.inf, run.best.cost))

    def break_ties(self, rounds: int, cold: float) -> None:
        """Where the relaxation blends equally good sets, favour one resource in each scenario and round again."""
        run, relaxation = self._run, self._relaxation
        shares, used = np.zeros_like(run.scenarios.costs), relaxation.used()
        for _ in range(rounds):
            blended = (np.minimum(used, 1 - used) > BLENDED) & (shares == 0)
            blended[:, len(relaxation.dual.resource_scale) :] = False
            if run.best.proven_optimal or run.clock.expired or not blended.any():
                return
            favoured = np.argmax(np.where(blended, used * run.scenarios.costs, -1), axis=1)
            shares[np.arange(len(shares)), favoured] += FAVOUR * blended.any(axis=1)
            with relaxation.discounted(shares):
                relaxation.ascend(TIE_STEPS, LUKEWARM, cold, run.keep_going)
            improve(run, rounded(run, relaxation))
            used = relaxation.used()

    def _visit(self, bound: float, fixed: Fixed) -> tuple[float, Fixed] | None:
        """Solve a branch's relaxation. Returns the branch to follow, if it splits."""
        run, relaxation = self._run, self._relaxation
        if fixed or not relaxation.at_root:
            relaxation.ascend(BRANCH_STEPS, LUKEWARM, BRANCH_COLD, run.keep_going, fixed)
        bound, bought = max(bound, relaxation.bound(fixed), run.best.bound or 0.0), relaxation.bought()
        if fixed and not run.best.closes_gap(bound):
            plan = rounded(run, relaxation)
            if plan.cost <= run.best.cost * (1 + WORTH_IMPROVING):
                improve(run, plan)
        doubt = np.minimum(bought, 1 - bought)
        doubt[[resource for resource, _ in fixed]] = 0
        doubt[np.isinf(run.instance.first_stage_cost)] = 0
        if run.best.closes_gap(bound) or not (doubt > FRACTIONAL).any():
            self._settled = min(self._settled, bound)
            return None
        weight = doubt * bought * np.where(doubt > 0, run.scenarios.first_stage_cost, 0)
        resource = int(np.argmax(np.where(doubt > FRACTIONAL, weight, -1)))
        heapq.heappush(self._open, (bound, (*fixed, (resource, False))))
        return bound, (*fixed, (resource, True))

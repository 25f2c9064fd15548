"""The best plan and bound of a run, on the user's own instance. All that a user sees passes the two checks here."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evfw_jax.errors import ProblemError
from evfw_jax.model.certificate import CertificateData
from evfw_jax.model.instance import Instance, judged_by, plan_value
from evfw_jax.model.objective import Chosen, FirstStage, Objective
from evfw_jax.model.settings import DEFAULT_GAP, Settings
from evfw_jax.model.solution import OPTIMALITY
from evfw_jax.model.transformation import Purchases

NEGLIGIBLE = 1e-5  # of the cost; no polish is worth so little
MARGINS = 5e-13  # of the cost: about what the checker takes off a bound that is exact


class Candidate(NamedTuple):
    """A plan in a search. Its cost is the objective of the user's instance, whichever is searched."""

    first_stage: FirstStage
    chosen: Chosen
    cost: float
    prices: Objective | None = None
    """Those of its refit."""

    def beats(self, cost: float) -> bool:
        """Say whether it is cheaper than this by more than rounding."""
        return self.cost < cost * (1 - 1e-14)


NO_PLAN = Candidate(np.zeros(0, bool), np.zeros((0, 0), bool), math.inf)


def checked_plan(instance: Instance, first_stage: FirstStage, chosen: Chosen) -> Candidate:
    """Price a plan, and raise `ProblemError` if it is infeasible."""
    if not (feasible := instance.problem.feasible_scenarios(judged_by(instance.problem, first_stage, chosen))).all():
        raise ProblemError(
            f"{type(instance.problem).__name__}: the decoder returned an infeasible set"
            f" for scenario {np.argmin(feasible) + 1} (index {np.argmin(feasible)})"
        )
    return Candidate(first_stage, chosen, plan_value(instance, first_stage, chosen))


def checked_bound(instance: Instance, bound: float | None, cost: float) -> float | None:
    """Give the cost for a bound that differs from it only by rounding, and raise `ProblemError` for a higher one."""
    if bound is None:
        return 0.0 if cost == 0 else None  # no price is negative
    if bound > cost * (1 + 1e-6):
        raise ProblemError(
            f"{type(instance.problem).__name__}: its dual or formulation gave the bound"
            f" {bound!r}, above the cost {cost!r} of a feasible solution"
        )
    return cost if bound >= cost * (1 - MARGINS) else bound


class Answer:
    """The best plan and bound. A proposed plan is lifted and checked only when asked for: most are soon beaten."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        self.instance = instance
        self._wanted_gap = settings.gap
        self._stake_of = settings.stake_of
        self._certifies = settings.certifies
        self._stake = math.inf
        self.cost = math.inf
        self.bound: float | None = None
        self.bound_source: str | None = None
        self.certificate: CertificateData | None = None
        self._plan = NO_PLAN
        self._proposed: Callable[[], Purchases] | None = None

    def offer_bound(self, bound: float, source: str, certify: Callable[[], CertificateData] | None = None) -> None:
        """Keep a bound from this source if it is the best so far. If so, `certify` makes any wanted certificate."""
        if self.bound is None or bound > self.bound:
            self.bound = bound
            self.bound_source = source
            self.certificate = certify() if certify and self._certifies else None

    def propose(self, plan: Candidate, lift: Callable[[Purchases], Purchases]) -> None:
        """Keep a plan if it is the best so far. `lift` makes it one of the user's instance."""
        if plan.beats(self.cost):
            self.cost, self._proposed = plan.cost, lambda: lift(plan[:2])

    def plan(self) -> Candidate:
        """Give the best plan, checked on the user's instance."""
        if self._proposed and (lifted := checked_plan(self.instance, *self._proposed())).beats(self._plan.cost):
            self._plan = lifted
            self._stake = self._stake_of(lifted) if self._stake_of else math.inf
        self.cost, self._proposed = self._plan.cost, None
        return self._plan

    @property
    def stake(self) -> float:
        """The amount of which a gap is a share: the cost, or what `stake_of` gave for the last checked plan."""
        return max(min(self.cost, self._stake), OPTIMALITY * self.cost)

    @property
    def unproven(self) -> float:
        """The part of the cost that lies above the bound. A gap is this in percent of the stake."""
        return max(self.cost - (self.bound or 0), 0)

    def closes_gap(self, bound: float) -> bool:
        """Say whether this bound would leave no more than the wanted gap."""
        return self.cost - bound <= max(self._wanted_gap / 100 * self.stake, OPTIMALITY * self.cost)

    @property
    def gap_closed(self) -> bool:
        """Whether the best bound leaves no more than the wanted gap."""
        return self.bound is not None and self.closes_gap(self.bound)

    def suffices(self, bound: float) -> bool:
        """Say whether a step may stop. It goes on past the default gap, but who asks for a wider one wants speed."""
        is_polished = self._wanted_gap > DEFAULT_GAP or self.cost - bound <= NEGLIGIBLE * self.stake
        return self.closes_gap(bound) and is_polished

    @property
    def is_good_enough(self) -> bool:
        """Whether the best bound `suffices`."""
        return self.bound is not None and self.suffices(self.bound)

    @property
    def proven_optimal(self) -> bool:
        """Whether no gap is left, within the tolerance."""
        return self.unproven <= OPTIMALITY * self.cost

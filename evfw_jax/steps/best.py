"""The best plan and the best bound so far."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import ProblemError
from evfw_jax.model.capping import Capped
from evfw_jax.model.instance import Instance
from evfw_jax.model.prices import Chosen
from evfw_jax.model.settings import DEFAULT_GAP

NEGLIGIBLE = 1e-5  # of the cost; no polish is worth so little
ROUNDING = 1e-9  # relative differences below this are float64 noise


@dataclass(frozen=True)
class Plan:
    """A first stage and the set that each scenario uses, which may include first-stage resources."""

    first_stage: Bool[np.ndarray, " resource"]
    chosen: Bool[np.ndarray, "scenario resource"]
    cost: float

    @classmethod
    def priced(
        cls,
        instance: Instance,
        first_stage: Bool[np.ndarray, " resource"],
        chosen: Bool[np.ndarray, "scenario resource"],
    ) -> "Plan":
        return cls(first_stage, chosen, instance.cost(first_stage, chosen))


class Best:
    """No plan is kept before the host has found it feasible."""

    def __init__(self, instance: Instance, wanted_gap: float, plan: Plan, paid: float = 0) -> None:
        self._instance, self._wanted_gap, self._paid = instance, wanted_gap, paid
        self.plan = self.verified(plan)
        self.bound: float | None = None

    @property
    def cost(self) -> float:
        return self.plan.cost

    def offer(self, first_stage: Bool[np.ndarray, " resource"], chosen: Bool[np.ndarray, "scenario resource"]) -> Plan:
        """Price a plan, and keep it if it is the best so far."""
        plan = self._priced(first_stage, chosen)
        if plan.cost < self.cost * (1 - 1e-14):
            self.plan = self.verified(plan)
        return plan

    def _priced(self, first_stage: Bool[np.ndarray, " resource"], chosen: Chosen) -> Plan:
        return Plan.priced(self._instance, first_stage, chosen)

    def offer_bound(self, bound: float) -> None:
        self.bound = max(bound, self.bound or 0.0)

    def verified(self, plan: Plan) -> Plan:
        problem = self._instance.problem
        feasible = problem.feasible_scenarios(plan.chosen | plan.first_stage)
        if not feasible.all():
            raise ProblemError(
                f"{type(problem).__name__}: the decoder returned an infeasible set"
                f" for scenario {np.argmin(feasible) + 1} (index {np.argmin(feasible)})"
            )
        return plan

    def shown_bound(self) -> float | None:
        """The bound for users, which rounding must not lift above the cost."""
        if self.bound is None:
            return 0.0 if self.cost == 0 else None  # no price is negative
        if self.bound > self.cost * (1 + 1e-6):
            raise ProblemError(
                f"{type(self._instance.problem).__name__}: its dual or formulation gave the bound"
                f" {self.bound!r}, above the cost {self.cost!r} of a feasible solution"
            )
        return min(self.bound, self.cost)

    @property
    def unproven(self) -> float:
        """The part of the cost that lies above the bound. A gap is this in percent of the cost."""
        return max(self.cost - (self.bound or 0), 0)

    def whole(self, bound: float) -> float:
        """A bound on the instance that is searched, as one on the instance that the user gave."""
        return bound

    def closes_gap(self, bound: float) -> bool:
        return self.cost - bound <= max(self._wanted_gap / 100, ROUNDING) * (self._paid + self.cost)

    @property
    def gap_closed(self) -> bool:
        return self.bound is not None and self.closes_gap(self.bound)

    @property
    def is_good_enough(self) -> bool:
        """A plan that has just closed the default gap is still polished. Who asks for a wider one wants speed."""
        return self.gap_closed and (self._wanted_gap > DEFAULT_GAP or self.unproven <= NEGLIGIBLE * self.cost)

    @property
    def proven_optimal(self) -> bool:
        return self.unproven <= ROUNDING * self.cost


class BestInPlace(Best):
    """The best of an instance that is searched in place of another, whose `Best` gets every better plan and bound."""

    def __init__(
        self, instance: Instance, outer: Best, first_stage: Bool[np.ndarray, " resource"], chosen: Chosen
    ) -> None:
        self._instance, self._outer = instance, outer
        super().__init__(instance, outer._wanted_gap, self._priced(first_stage, chosen), outer._paid)

    def verified(self, plan: Plan) -> Plan:
        self._outer.offer(*self._lifted(plan))
        return plan

    def _lifted(self, plan: Plan) -> tuple[Bool[np.ndarray, " resource"], Chosen]:
        return plan.first_stage, plan.chosen

    def offer_bound(self, bound: float) -> None:
        super().offer_bound(bound)
        self._outer.offer_bound(bound)


class BestOfCapped(BestInPlace):
    """Never buys later what was made cheaper there, so a plan that can be the best costs the same at both prices."""

    def __init__(self, stand_in: Capped, outer: Best) -> None:
        self._only_now = stand_in.only_now
        super().__init__(stand_in.instance, outer, outer.plan.first_stage, outer.plan.chosen)

    def _priced(self, first_stage: Bool[np.ndarray, " resource"], chosen: Chosen) -> Plan:
        return super()._priced(first_stage | (chosen & self._only_now).any(axis=0), chosen)

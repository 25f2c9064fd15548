"""Searching a smaller instance in place of the user's. Costs and bounds always include the settled resources."""

import numpy as np
from jaxtyping import Bool

from evfw_jax.model.instance import Instance
from evfw_jax.model.prices import Chosen
from evfw_jax.model.structure import Reducible, Reduction
from evfw_jax.steps.best import Best, Plan
from evfw_jax.steps.refit import refit
from evfw_jax.steps.run import Run

WORTH_REDUCING = 0.1  # to settle a smaller share of the resources is not worth a second set of kernels


class _BestOfPart(Best):
    """Hands every better plan and bound on to the whole instance's `Best`, which also verifies it."""

    def __init__(self, run: Run, reduction: Reduction, smaller: Instance) -> None:
        self._whole, self._reduction = run.best, reduction
        self._settled_first = run.prices.first_stage(reduction.settled)
        self._settled_cost = run.instance.cost(self._settled_first, reduction.settled)
        self._instance, plan = smaller, run.best.plan
        chosen = plan.chosen[:, reduction.kept]
        super().__init__(smaller, run.settings.gap, self._priced(plan.first_stage[reduction.kept], chosen))

    def _priced(self, first_stage: Bool[np.ndarray, " resource"], chosen: Chosen) -> Plan:
        return Plan(first_stage, chosen, self._settled_cost + self._instance.cost(first_stage, chosen))

    def verified(self, plan: Plan) -> Plan:
        first_stage, chosen = self._settled_first.copy(), self._reduction.settled.copy()
        first_stage[self._reduction.kept], chosen[:, self._reduction.kept] = plan.first_stage, plan.chosen
        self._whole.offer(first_stage, chosen)
        return plan

    def whole(self, bound: float) -> float:
        return self._settled_cost + bound

    def offer_bound(self, bound: float) -> None:
        super().offer_bound(bound)
        self._whole.offer_bound(bound)


def reduced(run: Run) -> Run:
    """The run to search with. If everything is settled, it is the given one, with its optimum proven."""
    problem = run.instance.problem
    if not isinstance(problem, Reducible):
        return run
    reduction = problem.reduction(run.instance)
    if reduction.instance is None:
        run.best.offer_bound(refit(run, reduction.settled).cost)
    elif len(reduction.kept) <= (1 - WORTH_REDUCING) * run.instance.resources:
        return run.on_smaller(reduction.instance, _BestOfPart(run, reduction, reduction.instance))
    return run

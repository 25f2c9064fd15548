"""Searching a smaller instance in place of the user's. Costs and bounds always include the settled resources."""

import numpy as np
from jaxtyping import Bool

from evfw_jax.model.instance import Instance
from evfw_jax.model.prices import Chosen
from evfw_jax.model.structure import Reducible, Reduction
from evfw_jax.steps.best import BestInPlace, Plan
from evfw_jax.steps.refit import refit
from evfw_jax.steps.run import Run

WORTH_REDUCING = 0.1  # to settle a smaller share of the resources is not worth a second set of kernels


class _BestOfPart(BestInPlace):
    def __init__(self, run: Run, reduction: Reduction, smaller: Instance) -> None:
        self._reduction, plan = reduction, run.best.plan
        self._settled_first = run.prices.first_stage(reduction.settled)
        self._settled_cost = run.instance.cost(self._settled_first, reduction.settled)
        super().__init__(smaller, run.best, plan.first_stage[reduction.kept], plan.chosen[:, reduction.kept])

    def _priced(self, first_stage: Bool[np.ndarray, " resource"], chosen: Chosen) -> Plan:
        return Plan(first_stage, chosen, self._settled_cost + self._instance.cost(first_stage, chosen))

    def _lifted(self, plan: Plan) -> tuple[Bool[np.ndarray, " resource"], Chosen]:
        first_stage, chosen = self._settled_first.copy(), self._reduction.settled.copy()
        first_stage[self._reduction.kept], chosen[:, self._reduction.kept] = plan.first_stage, plan.chosen
        return first_stage, chosen

    def whole(self, bound: float) -> float:
        return self._settled_cost + bound


def reduce(run: Run) -> None:
    """If everything is settled, the optimum is proven."""
    problem = run.instance.problem
    if isinstance(problem, Reducible):
        reduction = problem.reduction(run.instance)
        if reduction.instance is None:
            run.best.offer_bound(refit(run, reduction.settled).cost)
        elif len(reduction.kept) <= (1 - WORTH_REDUCING) * run.instance.resources:
            run.search_instead(reduction.instance, _BestOfPart(run, reduction, reduction.instance))

"""Another instance to search in place of one, and the way back. Transformations are values, and compose."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evfw_jax.model.instance import Instance
from evfw_jax.model.objective import Chosen, FirstStage
from evfw_jax.model.structure import Reducible

WORTH_REDUCING = 0.1  # to settle a smaller share of the resources is not worth a second set of kernels
Purchases = tuple[FirstStage, Chosen]
PlanMap = Callable[[Purchases], Purchases]


def _chained(first: PlanMap, second: PlanMap) -> PlanMap:
    return lambda plan: second(first(plan))


class Transformation(NamedTuple):
    instance: Instance
    lift: PlanMap = lambda plan: plan
    """Turns a feasible plan of `instance` into one of the original."""
    restrict: PlanMap = lambda plan: plan
    """The other way."""
    offset: float = 0.0
    """What a cost or a bound of `instance` lacks to be one of the original."""

    def then(self, inner: "Transformation") -> "Transformation":
        """Follow this with a transformation of its instance. One that changes nothing leaves this very value."""
        if inner.instance is self.instance:
            return self
        lift, restrict = _chained(inner.lift, self.lift), _chained(self.restrict, inner.restrict)
        return Transformation(inner.instance, lift, restrict, self.offset + inner.offset)


def held(instance: Instance, first_stage: FirstStage) -> Transformation:
    """Hold a first stage: it is paid for and free to all scenarios, and nothing else is sold now."""
    now, later = np.full(instance.resources, math.inf), np.where(first_stage, 0, instance.second_stage_cost)
    return Transformation(
        Instance(instance.problem, now, later, instance.probability),
        lift=lambda plan: (first_stage, plan[1]),
        restrict=lambda plan: (np.zeros_like(first_stage), plan[1]),
        offset=instance.cost(first_stage, np.zeros(later.shape, bool)),
    )


def reduced(instance: Instance, free: FirstStage | None = None) -> Transformation:
    """Leave out the resources that the problem can settle. Those that are `free` must cost nothing later."""
    if not isinstance(instance.problem, Reducible):
        return Transformation(instance)
    problem, kept, settled = instance.problem.reduction(free)
    if len(kept) > (1 - WORTH_REDUCING) * instance.resources:
        return Transformation(instance)
    settled_first = instance.objective.best_first_stage(settled)

    def lift(plan: Purchases) -> Purchases:
        first_stage, chosen = settled_first.copy(), settled.copy()
        first_stage[kept], chosen[:, kept] = plan
        return first_stage, chosen

    prices = instance.first_stage_cost[kept], instance.second_stage_cost[:, kept], instance.probability
    offset = instance.cost(settled_first, settled)
    return Transformation(Instance(problem, *prices), lift, lambda plan: (plan[0][kept], plan[1][:, kept]), offset)

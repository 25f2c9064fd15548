"""Another instance to search in place of one, and the way back. Transformations are values, and compose."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evfw_jax.model.arrays import padded
from evfw_jax.model.instance import Instance, stand_in
from evfw_jax.model.multipliers import Numbering, composed
from evfw_jax.model.objective import Chosen, FirstStage, Objective
from evfw_jax.model.terms import Terms

WORTH_REDUCING = 0.1  # to settle a smaller share of the resources is not worth a second set of kernels
UNCHANGED: Numbering = {}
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
    numbering: Numbering = UNCHANGED
    """What the resources, nodes and payers of `instance` are in the original, where a penalty follows the edges."""

    def then(self, inner: "Transformation") -> "Transformation":
        """Follow this with a transformation of its instance. One that changes nothing leaves this very value."""
        if inner.instance is self.instance:
            return self
        lift, restrict = _chained(inner.lift, self.lift), _chained(self.restrict, inner.restrict)
        numbering = composed(self.numbering, inner.numbering)
        return Transformation(inner.instance, lift, restrict, self.offset + inner.offset, numbering)


def with_penalties(instance: Instance) -> Transformation:
    """Make each prize the later price of one more resource, its penalty, which a set needs if it forgoes that."""
    problem = instance.structure.prized
    resources = instance.resources
    if problem is None:
        return Transformation(instance)
    now = padded(instance.first_stage_cost, resources + len(problem.customers), math.inf)
    later = np.hstack([instance.second_stage_cost, problem.prizes[:, problem.customers]])

    def restrict(plan: Purchases) -> Purchases:
        first_stage, chosen = plan
        unserved = problem.unserved(chosen | first_stage)
        needs_more = (problem.unserved(chosen) != unserved).any(axis=1, keepdims=True)
        return padded(first_stage, len(now)), np.hstack([chosen | (first_stage & needs_more), unserved])

    searched, numbering = problem.with_penalties()
    inner = stand_in(searched, instance.objective, now=now, later=later)
    return Transformation(inner, lambda plan: (plan[0][:resources], plan[1][:, :resources]), restrict, 0.0, numbering)


def fixed(instance: Instance, bought: FirstStage, barred: FirstStage) -> Transformation:
    """Fix parts of the first stage. What is `bought` is paid for and free to all scenarios; neither is sold now."""
    is_open = ~(bought | barred)
    return Transformation(
        stand_in(instance.problem, instance.objective.fixing(bought, barred)),
        lift=lambda plan: (plan[0] | bought, plan[1]),
        restrict=lambda plan: (plan[0] & is_open, plan[1]),
        offset=math.fsum(instance.objective.now[bought]),
    )


def needless(instance: Instance, terms: Terms) -> FirstStage:
    """Mark what an optimum can do without. We look for that only with one scenario, and without terms."""
    if instance.scenarios > 1 or terms.given():
        return np.zeros(instance.resources, bool)
    return instance.structure.needless(np.minimum(instance.first_stage_cost, instance.second_stage_cost[0]))


def thinned(instance: Instance, deleted: FirstStage) -> Transformation:
    """Let the `needless` resources serve nothing, so that a reduction leaves them out."""
    if not deleted.any():
        return Transformation(instance)

    def restrict(plan: Purchases) -> Purchases:
        first_stage, chosen = plan
        is_broken = ((chosen | first_stage) & deleted).any(axis=1, keepdims=True)
        return first_stage & ~deleted, (chosen | is_broken) & ~deleted

    return Transformation(stand_in(instance.structure.without(deleted), instance.objective), restrict=restrict)


def reduced(instance: Instance, free: FirstStage | None = None) -> Transformation:
    """Leave out the resources that the problem can settle. Those that are `free` must cost nothing later."""
    if (reduction := instance.structure.reduction(free)) is None:
        return Transformation(instance)
    objective = instance.objective
    problem, numbering, settled = reduction
    kept = numbering["resource"]
    if len(kept) > (1 - WORTH_REDUCING) * instance.resources:
        return Transformation(instance)
    if objective.is_coupled and objective.later[settled].any():
        return Transformation(instance)  # whether to buy those now then depends on all other choices
    settled_first = Objective.best_first_stage(objective, settled)

    def lift(plan: Purchases) -> Purchases:
        first_stage, chosen = settled_first.copy(), settled.copy()
        first_stage[kept], chosen[:, kept] = plan
        return first_stage, chosen

    inner = stand_in(problem, objective, now=objective.now[kept], later=objective.later[:, kept])
    offset = instance.cost(settled_first, settled)
    return Transformation(inner, lift, lambda plan: (plan[0][kept], plan[1][:, kept]), offset, numbering)

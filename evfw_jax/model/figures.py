"""What a solution states about a plan, computed on the user's instance."""

import math
from typing import Any

from evfw_jax.model.instance import Instance, forgone
from evfw_jax.model.objective import Chosen, FirstStage


def spent_now(instance: Instance, first_stage: FirstStage) -> float:
    """Add up today's prices of a first stage."""
    return math.fsum(instance.first_stage_cost[first_stage])


def figures_of(instance: Instance, first_stage: FirstStage, chosen: Chosen) -> dict[str, Any]:
    """Compute the fields of a solution that follow from its plan, by their names."""
    objective = instance.objective
    service = {}
    recourse = objective.recourse_costs(first_stage, chosen)
    if problem := instance.structure.prized:
        served, unserved = problem.prizes > 0, problem.unserved(chosen | first_stage)
        served[:, problem.customers] &= ~unserved
        service = {"served": served, "forgone": forgone(problem, unserved)}
        recourse = recourse + service["forgone"]
    return {
        "cost": objective.mean_of(first_stage, recourse),
        "objective": objective.value_of(first_stage, recourse),
        "scenario_costs": spent_now(instance, first_stage) + recourse,
        **service,
    }

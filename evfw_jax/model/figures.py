"""What a solution states about a plan, computed on the user's instance."""

import math
from typing import Any

import numpy as np

from evfw_jax.model.instance import Instance
from evfw_jax.model.objective import Chosen, FirstStage
from evfw_jax.model.structure import Prized


def spent_now(instance: Instance, first_stage: FirstStage) -> float:
    return math.fsum(instance.first_stage_cost[first_stage])


def figures_of(instance: Instance, first_stage: FirstStage, chosen: Chosen) -> dict[str, Any]:
    """Compute the fields of a solution that follow from its plan, by their names."""
    objective, recourse = instance.objective, instance.recourse_costs(first_stage, chosen)
    figures = {
        "cost": objective.mean_of(first_stage, recourse),
        "objective": objective.value_of(first_stage, recourse),
        "scenario_costs": spent_now(instance, first_stage) + recourse,
    }
    if not isinstance(problem := instance.problem, Prized):
        return figures
    served, unserved = problem.prizes > 0, problem.unserved(chosen | first_stage)
    served[:, problem.customers] &= ~unserved
    return figures | {"served": served, "forgone": np.where(served, 0, problem.prizes).sum(axis=1)}

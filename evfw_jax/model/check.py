"""Checking a solution against its instance, on the host and in float64."""

import math

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import CheckError, InputError
from evfw_jax.model.arrays import padded
from evfw_jax.model.instance import Instance
from evfw_jax.model.solution import SolutionData

TOLERANCE = 1e-9


def _foreign(instance: Instance, solution: SolutionData, difference: str) -> InputError:
    return InputError(
        f"expected a solution for {instance.name!r}, found one for another instance"
        f" ({solution.instance!r}), with {difference}"
    )


def first_stage_for(instance: Instance, solution: SolutionData) -> Bool[np.ndarray, " resource"]:
    """The solution's first stage, if the instance has the same resources."""
    if solution.problem not in ("", instance.problem.name):
        raise _foreign(instance, solution, f"the problem {solution.problem!r}")
    if len(solution.first_stage) > instance.resources or solution.structure_fingerprint not in (
        None,
        instance.structure_fingerprint,
    ):
        raise _foreign(instance, solution, "other resources")
    # A file that does not state the number of resources gives masks that end at its last one.
    return padded(np.asarray(solution.first_stage, bool), instance.resources)


def masks_for(
    instance: Instance, solution: SolutionData
) -> tuple[Bool[np.ndarray, " resource"], Bool[np.ndarray, "scenario resource"]]:
    """Both stages, if the solution belongs to the instance."""
    first_stage = first_stage_for(instance, solution)
    if len(solution.second_stage) != instance.scenarios:
        raise _foreign(instance, solution, f"{len(solution.second_stage)} scenarios, not {instance.scenarios}")
    if solution.fingerprint not in (None, instance.fingerprint):
        raise _foreign(instance, solution, "other costs or demands")
    return first_stage, padded(np.asarray(solution.second_stage, bool), instance.resources)


def check(instance: Instance, solution: SolutionData) -> float:
    """Recompute a solution's cost.

    Raises `CheckError` if it is infeasible, misstates its cost or states a bound above it,
    and `InputError` if it belongs to another instance.
    """
    first_stage, second_stage = masks_for(instance, solution)
    for scenario, resource in np.argwhere(second_stage & first_stage)[:1]:
        raise CheckError(f"scenario {scenario + 1}: resource {resource + 1} is bought twice")
    for resource in np.flatnonzero(first_stage & np.isinf(instance.first_stage_cost))[:1]:
        raise CheckError(f"resource {resource + 1} cannot be bought in the first stage")
    for scenario in np.flatnonzero(~instance.problem.feasible_scenarios(second_stage | first_stage))[:1]:
        raise CheckError(f"scenario {scenario + 1}: the resources bought do not meet its demand")
    cost = instance.cost(first_stage, second_stage)
    if not math.isclose(cost, solution.cost, rel_tol=TOLERANCE):
        raise CheckError(f"the stated cost is {solution.cost!r}, the true cost {cost!r}")
    if solution.lower_bound is not None and solution.lower_bound > cost * (1 + TOLERANCE):
        raise CheckError(f"the stated lower bound {solution.lower_bound!r} exceeds the cost {cost!r}")
    return cost

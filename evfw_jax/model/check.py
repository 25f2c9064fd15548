"""Checking a solution against its instance, on the host and in float64."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import CheckError, InputError
from evfw_jax.model.arrays import first_place, padded
from evfw_jax.model.instance import Instance
from evfw_jax.model.solution import SolutionData
from evfw_jax.model.structure import Named

TOLERANCE = 1e-9


def _foreign(instance: Instance, solution: SolutionData, difference: str) -> InputError:
    name = "of the same name" if solution.instance == instance.name else f"({solution.instance!r})"
    other = f"another instance {name}" if solution.instance else "another instance"
    return InputError(f"expected a solution for {instance.name!r}, found one for {other}, with {difference}")


def names_of(instance: Instance) -> tuple[str, ...] | None:
    return instance.problem.resource_names if isinstance(instance.problem, Named) else None


def _matched(instance: Instance, solution: SolutionData) -> SolutionData:
    """The solution in the instance's order, if both name their resources. Wholly other names count as a renaming."""
    ours, theirs = names_of(instance), solution.resource_names
    if ours is None or theirs is None or ours == theirs or set(ours).isdisjoint(theirs):
        return solution
    if sorted(ours) != sorted(theirs) or len(set(ours)) < len(ours) or len(theirs) != len(solution.first_stage):
        example = min(set(ours) ^ set(theirs), default="parallel edges")
        raise _foreign(instance, solution, f"other resources, such as {example}")
    place = {name: number for number, name in enumerate(theirs)}
    order = [place[name] for name in ours]
    # Fingerprints depend on the order. Feasibility and cost are still recomputed.
    stages: Any = {"first_stage": solution.first_stage[order], "second_stage": solution.second_stage[:, order]}
    return replace(solution, **stages, resource_names=ours, fingerprint=None, structure_fingerprint=None)


def first_stage_for(instance: Instance, solution: SolutionData) -> Bool[np.ndarray, " resource"]:
    """The solution's first stage, if the instance has the same resources."""
    if solution.problem not in ("", instance.problem.name):
        raise _foreign(instance, solution, f"the problem {solution.problem!r}")
    solution = _matched(instance, solution)
    is_same = solution.structure_fingerprint in (None, instance.structure_fingerprint)
    if len(solution.first_stage) > instance.resources or not is_same:
        raise _foreign(instance, solution, "other resources")
    # A file that does not state the number of resources gives masks that end at its last one.
    return padded(np.asarray(solution.first_stage, bool), instance.resources)


def masks_for(
    instance: Instance, solution: SolutionData
) -> tuple[Bool[np.ndarray, " resource"], Bool[np.ndarray, "scenario resource"]]:
    """Both stages, if the solution belongs to the instance."""
    solution = _matched(instance, solution)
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
    if place := first_place(second_stage & first_stage):
        raise CheckError("scenario {}: resource {} is bought twice".format(*place))
    if place := first_place(first_stage & np.isinf(instance.first_stage_cost)):
        raise CheckError(f"resource {place[0]} cannot be bought in the first stage")
    if place := first_place(second_stage & np.isinf(instance.second_stage_cost)):
        raise CheckError("scenario {}: resource {} cannot be bought later".format(*place))
    if place := first_place(~instance.problem.feasible_scenarios(second_stage | first_stage)):
        raise CheckError(f"scenario {place[0]}: the resources bought do not meet its demand")
    cost = instance.cost(first_stage, second_stage)
    if not math.isclose(cost, solution.cost, rel_tol=TOLERANCE):
        raise CheckError(f"the stated cost is {solution.cost!r}, the true cost {cost!r}")
    if solution.lower_bound is not None and solution.lower_bound > cost * (1 + TOLERANCE):
        raise CheckError(f"the stated lower bound {solution.lower_bound!r} exceeds the cost {cost!r}")
    return cost

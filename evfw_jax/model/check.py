"""Checking a solution against its instance, on the host and in float64."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from evfw_jax.errors import CheckError, InputError
from evfw_jax.model.arrays import first_place, padded
from evfw_jax.model.figures import figures_of, spent_now
from evfw_jax.model.instance import Instance, plan_value, under
from evfw_jax.model.labels import name_of, resolved
from evfw_jax.model.objective import Chosen, FirstStage
from evfw_jax.model.solution import SolutionData, terms_of
from evfw_jax.model.structure import Touring
from evfw_jax.model.terms import Terms

TOLERANCE = 1e-9
_FIXED = "buy_now", "not_now"


def _foreign(instance: Instance, solution: SolutionData, difference: str) -> InputError:
    name = "of the same name" if solution.instance == instance.name else f"({solution.instance!r})"
    other = f"another instance {name}" if solution.instance else "another instance"
    return InputError(f"expected a solution for {instance.name!r}, found one for {other}, with {difference}")


def _matched(instance: Instance, solution: SolutionData) -> SolutionData:
    """The solution in the instance's order, if both name their resources. Wholly other names count as a renaming."""
    ours, theirs = instance.structure.resource_names, solution.resource_names
    if ours is None or theirs is None or ours == theirs or set(ours).isdisjoint(theirs):
        return solution
    if sorted(ours) != sorted(theirs) or len(set(ours)) < len(ours) or len(theirs) != len(solution.first_stage):
        example = min(set(ours) ^ set(theirs), default="parallel edges")
        raise _foreign(instance, solution, f"other resources, such as {example}")
    place = {name: number for number, name in enumerate(theirs)}
    order = [place[name] for name in ours]
    masks = {name: getattr(solution, name) for name in ("first_stage", "second_stage", *_FIXED)}
    ordered: Any = {name: mask[..., order] for name, mask in masks.items() if mask is not None}
    # These depend on the order of the edges or the nodes. Feasibility and cost are still recomputed.
    return replace(solution, **ordered, resource_names=ours, fingerprint=None, structure_fingerprint=None, served=None)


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


def purchases_of(instance: Instance, solution: SolutionData) -> tuple[FirstStage, Chosen]:
    """Give the first stage, and sets that meet the demands with what is bought. Raises `CheckError` if none do."""
    problem, (first_stage, second_stage) = instance.problem, masks_for(instance, solution)
    bought = second_stage | first_stage
    if touring := instance.structure.touring:
        if solution.tours is not None and len(solution.tours) != instance.scenarios:
            raise CheckError(f"tours: expected {instance.scenarios}, found {len(solution.tours)}")
        tours = solution.tours or [touring.tour_among(*pair) for pair in enumerate(bought)]
        return first_stage, np.array(
            [_legs_bought(instance, touring, s, bought[s], tours[s]) for s in range(len(tours))]
        )
    if place := first_place(~problem.feasible_scenarios(bought)):
        raise CheckError(f"scenario {place[0]}: the resources bought do not meet its demand")
    return first_stage, bought


def _legs_bought(
    instance: Instance, problem: Touring, scenario: int, bought: FirstStage, tour: Int[np.ndarray, " stop"] | None
) -> Bool[np.ndarray, " resource"]:
    place = f"scenario {scenario + 1}"
    if tour is None:
        cause = problem.ruled_out(scenario, bought) or "we found no tour, and the solution states none"
        raise CheckError(f"{place}: among the legs bought, {cause}")
    try:
        legs = problem.legs_of(scenario, np.asarray(tour, np.int64))
    except ValueError as fault:
        raise CheckError(f"{place}: its tour {fault}") from None
    if (lacking := legs & ~bought).any():
        raise CheckError(f"{place}: its tour takes the leg {name_of(instance, lacking)}, which is not bought")
    return legs


def check_plan(instance: Instance, solution: SolutionData, given: Terms) -> float:
    """Do all that `check` does without a certificate. The `given` terms apply besides the solution's own."""
    solution = _matched(instance, solution)
    first_stage, second_stage = masks_for(instance, solution)
    if place := first_place(second_stage & first_stage):
        raise CheckError("scenario {}: resource {} is bought twice".format(*place))
    if place := first_place(first_stage & np.isinf(instance.first_stage_cost)):
        raise CheckError(f"resource {place[0]} cannot be bought in the first stage")
    if place := first_place(second_stage & np.isinf(instance.second_stage_cost)):
        raise CheckError("scenario {}: resource {} cannot be bought later".format(*place))
    purchases_of(instance, solution)
    own = stated_terms(instance, solution)
    for terms in (own, resolved(instance, given)):
        if broken := breach(instance, terms, first_stage):
            raise CheckError(broken)
    true = figures_of(under(instance, own), first_stage, second_stage)
    _check_figures(solution, true, by_scenario=bool(own.given()) or "served" in true)
    return plan_value(under(instance, given), first_stage, second_stage) if given.risk else float(true["cost"])


def stated_terms(instance: Instance, solution: SolutionData) -> Terms:
    """Give a solution's own terms, with masks that fit the instance."""
    terms = terms_of(_matched(instance, solution))
    buy_now, not_now = (None if m is None else padded(m, instance.resources) for m in (terms.buy_now, terms.not_now))
    return replace(terms, buy_now=buy_now, not_now=not_now)


def breach(instance: Instance, terms: Terms, first_stage: Bool[np.ndarray, " resource"]) -> str | None:
    """Say how a first stage breaks resolved terms, if it does."""
    if not terms.affords(spent := spent_now(instance, first_stage)):
        return f"the first stage costs {spent:.12g}, and the budget is {terms.budget:.12g}"
    if terms.buy_now is not None and (lacking := terms.buy_now & ~first_stage).any():
        return f"{name_of(instance, lacking)} must be bought now, and is not"
    if terms.not_now is not None and (barred := terms.not_now & first_stage).any():
        return f"{name_of(instance, barred)} must not be bought now, and is"
    return None


def _check_figures(solution: SolutionData, true: dict[str, Any], by_scenario: bool) -> None:
    """Compare stated figures with true ones. Who edits a plain solution's plan need only mend its cost."""
    for name in ("cost", "objective"):
        if not math.isclose(true[name], stated := getattr(solution, name), rel_tol=TOLERANCE):
            raise CheckError(f"the stated {name} is {stated!r}, the true {name} {true[name]!r}")
    if solution.lower_bound is not None and solution.lower_bound > true["objective"] * (1 + TOLERANCE):
        name = "objective" if solution.risk else "cost"
        raise CheckError(f"the stated lower bound {solution.lower_bound!r} exceeds the {name} {true[name]!r}")
    for name in ("scenario_costs", "forgone", "served") if by_scenario else ():
        if name in true and (stated := getattr(solution, name)) is not None:
            if np.shape(stated) != true[name].shape:
                raise CheckError(f"{name}: expected the shape {true[name].shape}, found {np.shape(stated)}")
            if place := first_place(~np.isclose(stated, true[name], rtol=TOLERANCE, atol=0)):
                raise CheckError(f"scenario {place[0]}: the plan does not give what {name} states")

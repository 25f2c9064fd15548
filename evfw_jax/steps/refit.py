"""The best first stage for given sets: buy now what costs no more than its users would pay later."""

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.model.instance import Instance
from evfw_jax.steps.best import Plan
from evfw_jax.steps.run import Run

TIE = 1e-12  # a difference this small, relative to a price, is none


def charge(instance: Instance, chosen: Bool[np.ndarray, "scenario resource"]) -> Float[np.ndarray, " resource"]:
    """What the scenarios that use each resource would pay for it later."""
    return np.einsum("s,sr,sr->r", instance.probability, instance.second_stage_cost, chosen)


def promise(instance: Instance, plan: Plan) -> Float[np.ndarray, " resource"]:
    """The share of each resource's first-stage price that its users would pay later."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(charge(instance, plan.chosen) / instance.first_stage_cost)


def refit(run: Run, chosen: Bool[np.ndarray, "scenario resource"]) -> Plan:
    """The sets with their best first stage, or with the one that the run must keep."""
    if run.held_first_stage is not None:
        return run.best.offer(run.held_first_stage, chosen)
    pays = run.instance.first_stage_cost <= charge(run.instance, chosen) * (1 + TIE)
    return run.best.offer(chosen.any(axis=0) & pays, chosen)


def cheaper_sets(
    instance: Instance, plan: Plan, chosen: Bool[np.ndarray, "scenario resource"]
) -> Bool[np.ndarray, "scenario resource"]:
    """For each scenario, the plan's set or the new one, whichever is cheaper after the plan's first stage."""
    old, new = (instance.recourse_costs(plan.first_stage, sets) for sets in (plan.chosen, chosen))
    return np.where((new <= old * (1 + TIE))[:, None], chosen, plan.chosen)

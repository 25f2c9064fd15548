"""The best first stage for given sets."""

import numpy as np
from jaxtyping import Bool

from evfw_jax.model.instance import Instance
from evfw_jax.model.prices import TIE, Chosen
from evfw_jax.steps.best import Plan
from evfw_jax.steps.run import Run


def refit(run: Run, chosen: Chosen) -> Plan:
    """Offer the sets with their best first stage."""
    return run.best.offer(run.prices.first_stage(chosen), chosen)


def cheaper_sets(
    instance: Instance, plan: Plan, chosen: Bool[np.ndarray, "scenario resource"]
) -> Bool[np.ndarray, "scenario resource"]:
    """For each scenario, the plan's set or the new one, whichever is cheaper after the plan's first stage."""
    old, new = (instance.recourse_costs(plan.first_stage, sets) for sets in (plan.chosen, chosen))
    return np.where((new <= old * (1 + TIE))[:, None], chosen, plan.chosen)

"""The scenarios that hold the gap.

A plan's gap is a sum: for each scenario, what its set costs above the least that the bound allows, and a part for the
first stage. Of many scenarios most are soon solved, and work on those gains nothing.
"""

import numpy as np
from jaxtyping import Int

from evfw_jax.steps.best import Plan
from evfw_jax.steps.run import Run

MANY = 64  # fewer scenarios hardly fill a tile
COVERED, MOST_UNSETTLED = 0.9, 0.6  # shares of the gap, and of the scenarios


def has_many_scenarios(run: Run) -> bool:
    return run.instance.scenarios >= MANY


def unsettled(run: Run, plan: Plan) -> Int[np.ndarray, " some"] | None:
    """The fewest scenarios that hold nearly all of this plan's gap, or None if they are not few."""
    instance, proof = run.instance, run.proof
    if proof is None or not has_many_scenarios(run):
        return None
    recourse = instance.recourse_costs(plan.first_stage, plan.chosen)
    shares = instance.probability * (recourse - proof.least_recourse(plan.first_stage))
    order = np.argsort(-shares, kind="stable")[: int(MOST_UNSETTLED * len(shares))]
    enough = np.cumsum(shares[order]) >= COVERED * (plan.cost - proof.bound)
    return order[: enough.argmax() + 1] if enough.any() else None

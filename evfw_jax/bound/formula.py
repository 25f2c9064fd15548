"""The lower bound that any dual variables prove, unsmoothed and in float64."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped

from evfw_jax.model.dual import Dual
from evfw_jax.model.instance import Instance

Fixed = tuple[tuple[int, bool], ...]
"""Resources that must, or must not, be bought first."""
MARGIN = 1e-13  # of the sum of all terms: more than float64 loses in adding them


class Proof(NamedTuple):
    bound: float
    worth: Float[np.ndarray, " scenario"]
    """The reward, less what the loads exceed the later prices by."""
    capped: Float[np.ndarray, "scenario resource"]
    """The loads, up to the later prices."""

    def least_recourse(self, first_stage: Bool[np.ndarray, " resource"]) -> Float[np.ndarray, " scenario"]:
        """No set of a scenario costs less after this first stage."""
        return self.worth - self.capped[:, first_stage].sum(axis=1)


def proof_of(
    instance: Instance,
    dual: Dual,
    unit: float,
    blocks: Iterable[tuple[int, Shaped[np.ndarray, "..."], Float[np.ndarray, "..."]]],
    fixed: Fixed = (),
) -> Proof:
    """`blocks` are triples of a number, a layout and variables. A block that is left out counts as all zeros."""
    size = 0.0
    charge, worth = np.zeros(instance.resources), np.zeros(instance.scenarios)
    all_capped = np.zeros(instance.second_stage_cost.shape)
    for number, layout, variables in blocks:
        real = dual.members[number] >= 0
        scenarios = dual.members[number][real]
        reward, load = (unit * array[real] for array in dual.exact(layout, variables))
        probability = instance.probability[scenarios]
        all_capped[scenarios] = capped = np.minimum(load, instance.second_stage_cost[scenarios])
        worth[scenarios] = reward - (load - capped).sum(axis=1)
        size += (probability * (np.abs(reward) + load.sum(axis=1))).sum()
        charge += np.einsum("s,sr->r", probability, capped)
    gain = np.maximum(charge - instance.first_stage_cost, 0)
    for resource, bought in fixed:
        gain[resource] = charge[resource] - instance.first_stage_cost[resource] if bought else 0
    bound = (instance.probability * worth).sum() - gain.sum() - MARGIN * size
    return Proof(_rounded_up(float(bound), instance, unit) if bound > 0 else 0.0, worth, all_capped)


def _rounded_up(bound: float, instance: Instance, unit: float) -> float:
    """With one scenario and prices that are multiples of the unit, so is the optimum."""
    if instance.scenarios > 1:
        return bound
    multiples = (
        np.append(instance.second_stage_cost, instance.first_stage_cost[np.isfinite(instance.first_stage_cost)]) / unit
    )
    if not np.allclose(multiples, np.rint(multiples), rtol=MARGIN / 100, atol=0):
        return bound
    return max(bound, math.ceil(bound / unit * (1 - MARGIN)) * unit)

"""The lower bound that any dual variables prove, unsmoothed and in float64."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped

from evfw_jax.model.dual import Dual
from evfw_jax.model.instance import Instance
from evfw_jax.model.objective import Fixed

MARGIN = 1e-13  # of the sum of all terms: more than float64 loses in adding them


class Proof(NamedTuple):
    bound: float
    net_rewards: Float[np.ndarray, " scenario"]
    """The reward, less what the loads exceed the later prices by."""
    capped: Float[np.ndarray, "scenario resource"]
    """The loads, up to the later prices."""

    def least_recourse(self, first_stage: Bool[np.ndarray, " resource"]) -> Float[np.ndarray, " scenario"]:
        """Bound what each scenario costs after this first stage."""
        return self.net_rewards - self.capped[:, first_stage].sum(axis=1)


def proof_of(
    instance: Instance,
    dual: Dual,
    unit: float,
    blocks: Iterable[tuple[int, Shaped[np.ndarray, "..."], Float[np.ndarray, "..."]]],
    fixed: Fixed = (),
    tail_shares: Float[np.ndarray, " scenario"] | None = None,
) -> Proof:
    """Prove a bound from blocks, each a number, roles and variables. One that is left out counts as all zeros."""
    size, weights = 0.0, instance.objective.weights(tail_shares)
    charge, net_rewards = np.zeros(instance.resources), np.zeros(instance.scenarios)
    all_capped = np.zeros(instance.second_stage_cost.shape)
    for number, roles, variables in blocks:
        real = dual.members[number] >= 0
        scenarios = dual.members[number][real]
        reward, load = (unit * array[real] for array in dual.exact(number, roles, variables))
        all_capped[scenarios] = capped = np.minimum(load, instance.second_stage_cost[scenarios])
        net_rewards[scenarios] = reward - (load - capped).sum(axis=1)
        size += (weights[scenarios] * (np.abs(reward) + load.sum(axis=1))).sum()
        charge += np.einsum("s,sr->r", weights[scenarios], capped)
    bound = float((weights * net_rewards).sum() - instance.objective.first_stage_gain(charge, fixed) - MARGIN * size)
    return Proof(_rounded_up(bound, instance, unit) if bound > 0 else 0.0, net_rewards, all_capped)


def _rounded_up(bound: float, instance: Instance, unit: float) -> float:
    """Round up to a multiple of the unit if the optimum is one: with one scenario, and such prices."""
    if instance.scenarios > 1 or bound == math.inf:
        return bound
    multiples = instance.objective.coefficients() / unit
    if not np.allclose(multiples, np.rint(multiples), rtol=MARGIN / 100, atol=0):
        return bound
    return max(bound, math.ceil(bound / unit * (1 - MARGIN)) * unit)

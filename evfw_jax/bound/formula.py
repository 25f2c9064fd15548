"""The lower bound that any dual variables prove, unsmoothed and in float64."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped

from evfw_jax.bound.levies import Levies
from evfw_jax.model.dual import Dual
from evfw_jax.model.instance import Instance
from evfw_jax.model.objective import Fixed

MARGIN = 1e-13  # of the sum of all terms: more than float64 loses in adding them


class Parts(NamedTuple):
    """The terms of the bound, if there is no budget. Without levies, all nodes count as one."""

    of_node: Float[np.ndarray, " node"]
    of_resource: Float[np.ndarray, " resource"]


class Proof(NamedTuple):
    bound: float
    net_rewards: Float[np.ndarray, " scenario"]
    """The reward, less what the loads exceed the later prices by."""
    capped: Float[np.ndarray, "scenario resource"]
    """The loads, up to the later prices."""
    parts: Parts
    levies: Levies | None

    def least_recourse(self, first_stage: Bool[np.ndarray, " resource"]) -> Float[np.ndarray, " scenario"]:
        """Bound what each scenario costs after this first stage."""
        paid = self.levies.least_paid(first_stage) if self.levies else 0
        return self.net_rewards + paid - self.capped[:, first_stage].sum(axis=1)


def proof_of(
    instance: Instance,
    dual: Dual,
    unit: float,
    blocks: Iterable[tuple[int, Shaped[np.ndarray, "..."], Float[np.ndarray, "..."]]],
    fixed: Fixed = (),
    tail_shares: Float[np.ndarray, " scenario"] | None = None,
    levies: Levies | None = None,
) -> Proof:
    """Prove a bound from blocks, each a number, roles and variables. One that is left out counts as all zeros."""
    objective, levies = instance.objective, levies and levies.valid()
    weights, net_rewards = objective.weights(tail_shares), np.zeros(instance.scenarios)
    rewards, (charge, overload) = np.zeros(levies.trees.nodes if levies else 1), np.zeros((2, instance.resources))
    all_capped = np.zeros(instance.second_stage_cost.shape)
    for number, roles, variables in blocks:
        members = dual.members[number]
        scenarios, block = members[members >= 0], (number, roles, variables)
        exact = levies.trees.exact(*block, levies.values[members]) if levies else dual.exact(*block)
        reward, load = (unit * array[members >= 0].reshape(len(scenarios), -1) for array in exact)
        all_capped[scenarios] = capped = np.minimum(load, instance.second_stage_cost[scenarios])
        net_rewards[scenarios] = reward.sum(axis=1) - (excess := load - capped).sum(axis=1)
        for total, term in ((rewards, reward - MARGIN * np.abs(reward)), (overload, excess), (charge, capped)):
            total += np.einsum("s,sr->r", weights[scenarios], term)
    overload += MARGIN * (overload + charge)
    if levies:
        levies = levies._replace(values=unit * levies.values)
        charge -= levies.forgone(weights)
    bound = float(rewards.sum() - overload.sum() - objective.first_stage_gain(charge, fixed))
    parts = Parts(rewards, -overload - objective.gains(charge, fixed))
    return Proof(_rounded_up(bound, instance, unit) if bound > 0 else 0.0, net_rewards, all_capped, parts, levies)


def _rounded_up(bound: float, instance: Instance, unit: float) -> float:
    """Round up to a multiple of the unit if the optimum is one: with one scenario, and such prices."""
    if instance.scenarios > 1 or bound == math.inf:
        return bound
    multiples = instance.objective.coefficients() / unit
    if not np.allclose(multiples, np.rint(multiples), rtol=MARGIN / 100, atol=0):
        return bound
    return max(bound, math.ceil(bound / unit * (1 - MARGIN)) * unit)

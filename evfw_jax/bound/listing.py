"""Choosing the resources that an ascent sees, where a dual lists only some. The literature calls this pricing.

The bound is always that of all resources. One that is not listed and is loaded above its price lowers it, until it is
listed in place of one that has much to spare.
"""

import numpy as np
from jaxtyping import Float, Int, Shaped

from evfw_jax.device.scenarios import Scenarios
from evfw_jax.model.dual import Dual, Variables

IN_USE = 0.01
MOST_NEW = 0.25  # of the list: variables that have run ahead overload many resources, of which a few hold them back


def relisted(
    scenarios: Scenarios,
    dual: Dual,
    roles: Shaped[np.ndarray, "block ..."],
    variables: Variables,
    listed: Int[np.ndarray, " place"],
    used: Float[np.ndarray, "scenario resource"],
) -> Int[np.ndarray, " place"]:
    """Give the new list. What stays keeps its place, and so its part of the ascent's state."""
    spare = _spare(scenarios, dual, roles, variables)
    outside = np.setdiff1d(np.arange(len(spare)), listed)
    coming = outside[np.argsort(spare[outside], kind="stable")[: int(MOST_NEW * len(listed))]]
    own = np.where(used.max(axis=0) > IN_USE, -np.inf, spare)[listed]
    leaving = np.argsort(-own, kind="stable")[: len(coming)]
    swaps, order = spare[coming] < own[leaving], listed.copy()
    order[leaving[swaps]] = coming[swaps]
    return order


def _spare(
    scenarios: Scenarios, dual: Dual, roles: Shaped[np.ndarray, "block ..."], variables: Variables
) -> Float[np.ndarray, " resource"]:
    """Compute by how little each resource's load stays below a price, today or in any scenario."""
    objective = scenarios.objective
    spare, charge = np.einsum("s,sr->r", objective.probability, objective.later), np.zeros(len(objective.now))
    for number, members in enumerate(dual.members):
        load, own = dual.exact(number, roles[number], variables[number])[1][members >= 0], members[members >= 0]
        spare = np.minimum(spare, np.where(load > 0, objective.later[own] - load, np.inf).min(axis=0))
        charge += np.einsum("s,sr->r", objective.probability[own], np.minimum(load, objective.later[own]))
    return np.minimum(spare, objective.now - charge)

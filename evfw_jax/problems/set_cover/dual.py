"""The set cover dual: a multiplier for each demanded element. A set's load is the sum over its elements."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from evfw_jax.device.lanes import transposed
from evfw_jax.device.slots import vector_blocks
from evfw_jax.model.arrays import padded
from evfw_jax.model.dual import MOST_STEPS, Constants, Dual, Given, Layout, Roles, Smoothed, Variables, typical_cost
from evfw_jax.model.multipliers import EMPTY, Table, Tables
from evfw_jax.problems.set_cover.incidence import Incidence

Demand = Bool[Array, "element slot"]
Values = Float[Array, "element slot"]
Sides = list[Float[Array, "slot set"]]


def reward(given: Given, demand: Demand, multipliers: Values) -> Float[Array, " slot"]:
    """Add up the multipliers."""
    return jnp.where(demand, multipliers, 0).sum(axis=0)


def loads(given: Given, demand: Demand, multipliers: Values, temperature: Any) -> Sides:
    """Add up the multipliers of each set's elements."""
    return [transposed(given.shared.by_set("add", jnp.where(demand, multipliers, 0)))]


def gradient(given: Given, demand: Demand, multipliers: Values, temperature: Any, slopes: Sides) -> Values:
    """Compute the gradient: a multiplier rises while its element is covered less than once."""
    return jnp.where(demand, 1 - given.shared.by_element("add", transposed(slopes[0])), 0)


def set_cover_dual(
    pairs: Int[np.ndarray, "pair 2"],
    demand: Bool[np.ndarray, "scenario element"],
    costs: Float[np.ndarray, "scenario set"],
    devices: int,
    backend: str,
) -> Dual:
    """Lay out the dual for `pairs` of a set and an element, on so many `devices` of the "cpu" or "gpu" `backend`."""
    sets, elements = costs.shape[1], demand.shape[1]
    incidence = Incidence.padded(pairs, sets, elements)
    work = len(pairs) // 4 + incidence.sets
    members = vector_blocks(len(costs), work, devices, backend)
    asked = padded(demand[members] & (members >= 0)[..., None], incidence.elements).swapaxes(1, 2)

    def least_by_element(values: Float[np.ndarray, " set"]) -> Float[np.ndarray, " element"]:
        least = np.full(incidence.elements, np.inf)
        np.minimum.at(least, pairs[:, 1], values[pairs[:, 0]])
        return np.where(np.isfinite(least), least, 0)

    mean_cost = costs.mean(axis=0, dtype=np.float64)
    cheapest = least_by_element(mean_cost)
    typical = max(typical_cost(cheapest), cheapest[:elements][demand.any(axis=0)].max(initial=0) / MOST_STEPS)
    sizes = np.bincount(pairs[:, 0], minlength=sets)

    def start(known: Tables | None, _: Any) -> tuple[Roles, Variables]:
        if not known:
            return asked, asked * least_by_element(mean_cost / np.maximum(sizes, 1))[:, None]
        values = known.get("elements", EMPTY).by_scenario(len(costs), incidence.elements)
        return asked, asked * np.maximum(values, 0)[members].swapaxes(1, 2)

    def tables(_: Roles, variables: Variables) -> Tables:
        return {"elements": Table.of_dense(variables.swapaxes(1, 2)[members >= 0], members[members >= 0])}

    variable_scale = np.sqrt(typical * np.maximum(cheapest, typical) / max(sizes.mean() if sets else 1, 1))
    resource_scale = np.full(incidence.sets, typical)
    return Dual(
        layout=Layout(members, asked.shape[1:], resource_scale, variable_scale[:, None], work * members.shape[1]),
        constants=Constants(Given(incidence), padded(np.arange(sets), incidence.sets, -1)),
        smoothed=Smoothed(reward, loads, gradient),
        start=start,
        tables=tables,
    )

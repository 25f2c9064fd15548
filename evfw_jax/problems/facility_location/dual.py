"""The facility location dual: each client's multiplier pays first for their link, and then for the facility.

Links cost the same in all scenarios, but for the caps on absurd prices. So the roles hold the scenario's cap for each
client that it has, and 0 for the others. Only the facilities are listed: a link's load never exceeds its cost.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from evfw_jax.device.compiler import stored
from evfw_jax.device.slots import even_blocks
from evfw_jax.model.dual import MOST_STEPS, Constants, Dual, Given, Layout, Roles, Smoothed, Variables, typical_cost
from evfw_jax.model.multipliers import EMPTY, Table, Tables

ByClient = Float[Array, "slot client"]
Temperature = Float[Array, " facility"]
Sides = list[Float[Array, "slot facility"]]


def reward(given: Given, caps: ByClient, multipliers: ByClient) -> Float[Array, " slot"]:
    """Add up the multipliers."""
    return jnp.where(caps > 0, multipliers, 0).sum(axis=1)


def loads(given: Given, caps: ByClient, multipliers: ByClient, temperature: Temperature) -> Sides:
    """Add up what the multipliers leave for each facility. The links' costs are shared."""
    rest = stored(jnp.where(caps > 0, multipliers, 0))[..., None] - jnp.minimum(given.shared, caps[..., None])
    bend = jnp.clip(rest, 0, temperature)
    return [(bend * (rest - 0.5 * bend)).sum(axis=1) / temperature]


def gradient(given: Given, caps: ByClient, multipliers: ByClient, temperature: Temperature, slopes: Sides) -> ByClient:
    """Compute the gradient: a multiplier rises while the facilities that it reaches are open less than once in all."""
    reached = jnp.clip(multipliers[..., None] - jnp.minimum(given.shared, caps[..., None]), 0, temperature)
    return jnp.where(caps > 0, 1 - (reached * stored(slopes[0] / temperature)[:, None]).sum(axis=2), 0)


def facility_location_dual(
    demand: Bool[np.ndarray, "scenario client"],
    costs: Float[np.ndarray, "scenario resource"],
    devices: int,
    backend: str,
) -> Dual:
    """Lay out the dual for so many `devices` of the "cpu" or "gpu" `backend`."""
    clients = demand.shape[1]
    facilities = costs.shape[1] // (clients + 1)
    links = costs[:, facilities:].max(axis=0).reshape(clients, facilities)
    dearest = costs[:, facilities:].max(axis=1, initial=np.finfo(np.float32).tiny)
    members = even_blocks(len(costs), costs.shape[1], devices, backend)
    asked = (demand * dearest[:, None])[members] * (members >= 0)[..., None]
    prices = costs[:, :facilities].mean(axis=0, dtype=np.float64)
    typical = max(typical_cost(prices), (links + prices).min(axis=1)[demand.any(axis=0)].max(initial=0) / MOST_STEPS)
    # A client's share of a facility falls as more clients use it.
    scale = typical / max(demand.sum(axis=1).mean(), 1) ** 0.5

    def start(known: Tables | None, _: Any) -> tuple[Roles, Variables]:
        if not known:
            return asked, np.minimum(asked, (links + prices / max(clients, 1)).min(axis=1))
        return asked, (asked > 0) * np.maximum(known.get("clients", EMPTY).by_scenario(*demand.shape), 0)[members]

    def tables(_: Roles, variables: Variables) -> Tables:
        return {"clients": Table.of_dense(variables[members >= 0], members[members >= 0])}

    work = (links.size + facilities) * members.shape[1]
    return Dual(
        layout=Layout(members, asked.shape[1:], np.full(facilities, scale), np.array(scale), work, unlisted_use=0.5),
        constants=Constants(Given(links), np.arange(facilities)),
        smoothed=Smoothed(reward, loads, gradient),
        start=start,
        tables=tables,
    )

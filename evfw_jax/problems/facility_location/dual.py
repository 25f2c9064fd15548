"""The facility location dual: each client offers an amount, which pays first its link and then the facility.

Links cost the same in all scenarios, but for the caps on absurd prices. So the roles hold the scenario's cap for each
client that it has, and 0 for the others.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from evfw_jax.device.compiler import stored
from evfw_jax.device.slots import even_blocks
from evfw_jax.model.dual import MOST_STEPS, Dual, RewardAndLoad, typical_cost


def reward(
    links: Float[Array, "client facility"], caps: Float[Array, "slot client"], offers: Float[Array, "slot client"]
) -> Float[Array, " slot"]:
    return jnp.where(caps > 0, offers, 0).sum(axis=1)


def loads(
    links: Float[Array, "client facility"],
    caps: Float[Array, "slot client"],
    offers: Float[Array, "slot client"],
    temperature: Float[Array, " facility"],
) -> tuple[Float[Array, "slot facility"]]:
    """What the offers leave for each facility. Only these steer: a link's load never exceeds its cost."""
    rest = stored(jnp.where(caps > 0, offers, 0))[..., None] - jnp.minimum(links, caps[..., None])
    bend = jnp.clip(rest, 0, temperature)
    return ((bend * (rest - 0.5 * bend)).sum(axis=1) / temperature,)


def gradient(
    links: Float[Array, "client facility"],
    caps: Float[Array, "slot client"],
    offers: Float[Array, "slot client"],
    temperature: Float[Array, " facility"],
    slopes: tuple[Float[Array, "slot facility"], ...],
) -> Float[Array, "slot client"]:
    """Compute the gradient: an offer rises while the facilities that it reaches are open less than once in all."""
    reached = jnp.clip(offers[..., None] - jnp.minimum(links, caps[..., None]), 0, temperature)
    return jnp.where(caps > 0, 1 - (reached * stored(slopes[0] / temperature)[:, None]).sum(axis=2), 0)


def facility_location_dual(
    demand: Bool[np.ndarray, "scenario client"],
    costs: Float[np.ndarray, "scenario resource"],
    devices: int,
    backend: str,
) -> Dual:
    clients = demand.shape[1]
    facilities = costs.shape[1] // (clients + 1)
    links = costs[:, facilities:].max(axis=0).reshape(clients, facilities)
    dearest = costs[:, facilities:].max(axis=1, initial=np.finfo(np.float32).tiny)
    members = even_blocks(len(costs), costs.shape[1], devices, backend)
    asked = (demand * dearest[:, None])[members] * (members >= 0)[..., None]

    def exact(_: int, caps: Float[np.ndarray, "slot client"], offers: Float[np.ndarray, "..."]) -> RewardAndLoad:
        offers = np.where(caps > 0, np.maximum(offers, 0), 0).astype(np.float64)
        for_link = np.minimum(np.minimum(offers, caps)[..., None], links)
        for_facility = (offers[..., None] - for_link).sum(axis=1)
        return offers.sum(axis=1), np.hstack([for_facility, for_link.reshape(len(offers), -1)])

    prices = costs[:, :facilities].mean(axis=0, dtype=np.float64)
    typical = typical_cost(prices)
    typical = max(typical, (links + prices).min(axis=1)[demand.any(axis=0)].max(initial=0) / MOST_STEPS)
    # A client's share of a facility falls as more clients use it.
    sharing = max(demand.sum(axis=1).mean(), 1) ** 0.5
    return Dual(
        members=members,
        shape=asked.shape[1:],
        start=lambda _: (asked, np.minimum(asked, (links + prices / max(clients, 1)).min(axis=1))),
        exact=exact,
        reward=reward,
        loads=loads,
        gradient=gradient,
        shared=links,
        resource_scale=np.full(facilities, typical / sharing),
        variable_scale=np.full((1, 1), typical / sharing),
        work=(links.size + facilities) * members.shape[1],
    )

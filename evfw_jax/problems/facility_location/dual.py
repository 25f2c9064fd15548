"""The facility location dual: each client offers an amount, which pays first its link and then the facility."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from evfw_jax.model.dual import Dual, RewardAndLoad
from evfw_jax.problems.slots import one_slot_each


def smoothed(
    links: Float[Array, "client facility"],
    demand: Bool[Array, "client slot"],
    offers: Float[Array, "client slot"],
    temperature: Float[Array, " facility"],
) -> tuple[Float[Array, ""], tuple[Float[Array, "facility slot"]]]:
    """Only the facilities steer: a link's load never exceeds its cost."""
    offers = jnp.where(demand, offers, 0)
    rest, width = offers[:, None] - links[..., None], temperature[:, None]
    bend = jnp.clip(rest, 0, width)
    return offers.sum(), ((bend * (rest - 0.5 * bend)).sum(axis=0) / width,)


def facility_location_dual(
    demand: Bool[np.ndarray, "scenario client"],
    costs: Float[np.ndarray, "scenario resource"],
    devices: int,
    backend: str,
) -> Dual:
    clients = demand.shape[1]
    facilities = costs.shape[1] // (clients + 1)
    links = costs[0, facilities:].reshape(clients, facilities)
    members = one_slot_each(len(costs), costs.shape[1], devices, backend)
    asked = (demand[members] & (members >= 0)[..., None]).swapaxes(1, 2)

    def exact(block: int, offers: Float[np.ndarray, "client slot"]) -> RewardAndLoad:
        offers = np.where(asked[block], np.maximum(offers, 0), 0).astype(np.float64)
        for_link = np.minimum(offers[:, None], links[..., None])
        loads = [(offers[:, None] - for_link).sum(axis=0), for_link.reshape(-1, offers.shape[1])]
        return offers.sum(axis=0), np.concatenate(loads)

    prices = costs[:, :facilities].mean(axis=0, dtype=np.float64)
    typical = float(np.median(prices[prices > 0])) if prices.any() else 1.0
    # A client's share of a facility falls as more clients use it.
    sharing = max(demand.sum(axis=1).mean(), 1) ** 0.5
    return Dual(
        members=members,
        shape=asked.shape[1:],
        start=lambda block: asked[block] * (links + prices / max(clients, 1)).min(axis=1, keepdims=True),
        exact=exact,
        smoothed=smoothed,
        shared=links,
        blocks=asked,
        resource_scale=np.full(facilities, typical / sharing),
        variable_scale=np.full((1, 1), typical / sharing),
        work=(links.size + facilities) * members.shape[1],
        nonnegative=True,
        useful_share=len(costs) / members.size,
    )

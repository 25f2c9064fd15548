"""Facility location for one scenario.

It opens the facility that saves the clients most beyond its price, until none saves anything. It then closes the one
whose price most exceeds its clients' detours, until none does. Each client takes its cheapest open link. The arrays
are dense, so plain `vmap` is fast here.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from evfw_jax.device.compiler import stored

Facilities = Bool[Array, " facility"]
Links = Float[Array, "client facility"]
FLIPPED = 1.0  # facilities that a neighbour opens, and closes, on average


def _split(demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> tuple[Float[Array, " facility"], Links]:
    facilities = len(costs) // (len(demand) + 1)
    links = jnp.where(demand[:, None], costs[facilities:].reshape(len(demand), facilities), 0)
    return costs[:facilities], stored(links)


def _opened(prices: Float[Array, " facility"], links: Links, start: Facilities, barred: Facilities) -> Facilities:
    def open_best(state: tuple[Facilities, Array, Array]) -> tuple[Facilities, Array, Array]:
        is_open, paid, _ = state
        gain = jnp.where(is_open | barred, -jnp.inf, jnp.maximum(paid[:, None] - links, 0).sum(axis=0) - prices)
        best = jnp.argmax(gain)
        pays = (gain[best] > 0) | ~is_open.any()
        paid = jnp.where(pays, jnp.minimum(paid, links[:, best]), paid)
        return is_open | (pays & (jnp.arange(len(prices)) == best)), paid, pays

    paid = jnp.where(start, links, links.max(axis=1, keepdims=True)).min(axis=1)
    return lax.while_loop(lambda state: state[2], open_best, (start, paid, jnp.array(True)))[0]


def _closed(prices: Float[Array, " facility"], links: Links, start: Facilities) -> Facilities:
    def close_worst(state: tuple[Facilities, Array]) -> tuple[Facilities, Array]:
        is_open = state[0]
        offers = jnp.where(is_open, links, jnp.inf)
        least = offers.min(axis=1, keepdims=True)
        nearest = offers == least
        tied = nearest.sum(axis=1, keepdims=True) > 1
        detour = jnp.where(tied, 0, jnp.where(nearest, jnp.inf, offers).min(axis=1, keepdims=True) - least)
        gain = jnp.where(is_open, prices - jnp.where(nearest, detour, 0).sum(axis=0), 0)
        pays = gain.max() > 0
        return is_open & ~(pays & (jnp.arange(len(prices)) == jnp.argmax(gain))), pays

    return lax.while_loop(lambda state: state[1], close_worst, (start, jnp.array(True)))[0]


def _assigned(demand: Bool[Array, " client"], links: Links, is_open: Facilities) -> Bool[Array, " resource"]:
    offers, index = jnp.where(is_open, links, jnp.inf), jnp.arange(len(is_open))
    nearest = jnp.where(offers == offers.min(axis=1, keepdims=True), index, len(index)).min(axis=1, keepdims=True)
    used = demand[:, None] & (index == nearest)
    return jnp.concatenate([used.any(axis=0), used.ravel()])


def decode(shared: Any, demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> Bool[Array, " resource"]:
    prices, links = _split(demand, costs)
    none = jnp.zeros(len(prices), bool)
    return _assigned(demand, links, _closed(prices, links, _opened(prices, links, none, none)))


def improve(
    shared: Any,
    demand: Bool[Array, " client"],
    costs: Float[Array, " resource"],
    chosen: Bool[Array, " resource"],
    noise: Float[Array, " resource"],
) -> Bool[Array, " resource"]:
    """Close a facility or so for good, open another, and descend from there."""
    prices, links = _split(demand, costs)
    is_open = chosen[: len(prices)]
    flipped = noise[: len(prices)] * (jnp.where(is_open, is_open.sum(), (~is_open).sum()) + FLIPPED) < FLIPPED
    return _assigned(
        demand, links, _closed(prices, links, _opened(prices, links, is_open ^ flipped, is_open & flipped))
    )

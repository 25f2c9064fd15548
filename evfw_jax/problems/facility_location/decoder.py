"""Facility location for one scenario.

It opens the facility that saves the clients most beyond its price, until none saves anything. It then closes the one
whose price most exceeds its clients' detours, until none does. Each client takes its cheapest open link.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from evfw_jax.device.compiler import stored
from evfw_jax.device.ops.loops import lane_by_lane, repeated
from evfw_jax.device.rows import rows
from evfw_jax.problems.facility_location.clients import Clients, Facilities, clients_of

FLIPPED = 1.0  # facilities that a neighbour opens, and closes, on average


def _opened(clients: Clients, start: Facilities, paid: Float[Array, " client"], barred: Facilities) -> Facilities:
    def open_best(state: tuple[Facilities, Array, Array]) -> tuple[Facilities, Array, Array]:
        is_open, paid, _ = state
        saving = clients.total(lambda client, links: jnp.maximum(rows(paid, client) - links, 0))
        gain = jnp.where(is_open | barred, -jnp.inf, saving - clients.prices)
        best = lax.argmax(gain, 0, jnp.int32)
        pays = (rows(gain, best) > 0) | ~is_open.any()
        paid = jnp.where(pays, jnp.minimum(paid, clients.links_to(best)), paid)
        return is_open | (pays & (clients.index == best)), paid, pays

    return repeated(lambda state: state[2], open_best, (start, paid, jnp.array(True)))[0]


def _closed(clients: Clients, start: Facilities) -> Bool[Array, " resource"]:
    def close_worst(state: tuple[Facilities, Array, Array]) -> tuple[Facilities, Array, Array]:
        is_open, nearest = state[0], clients.nearest(state[0])
        facility = nearest.facility
        detour = stored(nearest.second - nearest.least)  # or a GPU spills registers
        lost = clients.total(lambda at, _: jnp.where(clients.index == rows(facility, at), rows(detour, at), 0))
        gain = jnp.where(is_open, clients.prices - lost, 0)
        worst = lax.argmax(gain, 0, jnp.int32)
        pays = rows(gain, worst) > 0
        return is_open & ~(pays & (clients.index == worst)), facility, pays

    unknown = jnp.zeros_like(clients.links_to(jnp.int32(0)), jnp.int32)
    return clients.resources(repeated(lambda state: state[2], close_worst, (start, unknown, jnp.array(True)))[1])


def _from_nothing(demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> Array:
    clients = clients_of(demand, costs)
    none = clients.index < 0
    return _closed(clients, _opened(clients, none, clients.dearest_links(), none))


def _from_flipped(
    demand: Bool[Array, " client"],
    costs: Float[Array, " resource"],
    is_open: Facilities,
    flipped: Facilities,
) -> Array:
    clients, start = clients_of(demand, costs), is_open ^ flipped
    paid = lax.cond(start.any(), lambda: clients.nearest(start).least, clients.dearest_links)
    return _closed(clients, _opened(clients, start, paid, is_open & flipped))


def decode(shared: Any, demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> Bool[Array, " resource"]:
    """Open facilities greedily for a demand at these costs, and close what no longer pays."""
    return lane_by_lane(_from_nothing)(demand, costs)


def improve(
    shared: Any,
    demand: Bool[Array, " client"],
    costs: Float[Array, " resource"],
    chosen: Bool[Array, " resource"],
    noise: Float[Array, " resource"],
) -> Bool[Array, " resource"]:
    """Close a facility or so for good, open another, and descend from there."""
    is_open = chosen[: len(costs) // (len(demand) + 1)]
    flipped = noise[: len(is_open)] * (jnp.where(is_open, is_open.sum(), (~is_open).sum()) + FLIPPED) < FLIPPED
    return lane_by_lane(_from_flipped)(demand, costs, is_open, flipped)

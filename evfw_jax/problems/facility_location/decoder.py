"""Facility location for one scenario.

It opens the facility that saves the clients most beyond its price, until none saves anything. It then closes the one
whose price most exceeds its clients' detours, until none does. Each client takes its cheapest open link.

A CPU takes one lane at a time, which fits its nearest cache, and visits only the clients with a demand and the open
facilities. A GPU takes all clients and facilities of all lanes at once.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from evfw_jax.device.compiler import is_serial, repeated
from evfw_jax.device.lanes import lane_by_lane
from evfw_jax.device.lists import List
from evfw_jax.device.rows import rows, with_row

Facilities = Bool[Array, " facility"]
Prices = Float[Array, " facility"]
FLIPPED = 1.0  # facilities that a neighbour opens, and closes, on average


class _Nearest(NamedTuple):
    """Each client's cheapest open link, the first facility that has it, and the next cheapest."""

    least: Float[Array, " client"]
    facility: Int[Array, " client"]
    second: Float[Array, " client"]


class _Clients:
    def __init__(self, demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> None:
        self._demand, self._table = demand, costs.reshape(len(demand) + 1, -1)
        self._asking = List.where(demand) if is_serial() else None
        self.prices: Prices = self._table[0]
        self.index = lax.iota(jnp.int32, len(self.prices))

    def links_to(self, facility: Int[Array, ""]) -> Float[Array, " client"]:
        return lax.dynamic_index_in_dim(self._table, facility, 1, keepdims=False, allow_negative_indices=False)[1:]

    def dearest_links(self) -> Float[Array, " client"]:
        if self._asking is None:
            return self._table[1:].max(axis=1)
        start = jnp.zeros(len(self._demand), jnp.float32)
        return self._asking.fold(lambda at, done: with_row(done, at, rows(self._table, at + 1).max()), start)

    def total(self, term: Callable[[Int[Array, ""], Prices], Prices]) -> Prices:
        """The sum of `term(client, links)` over the clients with a demand."""
        if self._asking is None:
            terms = jax.vmap(term)(lax.iota(jnp.int32, len(self._demand)), self._table[1:])
            return jnp.where(self._demand[:, None], terms, 0).sum(axis=0)
        start = jnp.zeros_like(self.prices)
        return self._asking.fold(lambda client, total: total + term(client, rows(self._table, client + 1)), start)

    def nearest(self, is_open: Facilities) -> _Nearest:
        if self._asking is None:
            offers = jnp.where(is_open, self._table[1:], jnp.inf)
            facility = lax.argmin(offers, 1, jnp.int32)
            second = jnp.where(self.index == facility[:, None], jnp.inf, offers).min(axis=1)
            return _Nearest(offers.min(axis=1), facility, second)

        def offer(facility: Array, known: _Nearest) -> _Nearest:
            links = self.links_to(facility)
            second = jnp.minimum(known.second, jnp.maximum(known.least, links))
            nearest = jnp.where(links < known.least, facility, known.facility)
            return _Nearest(jnp.minimum(known.least, links), nearest, second)

        none = jnp.full(len(self._demand), jnp.inf, jnp.float32)
        return List.where(is_open).fold(offer, _Nearest(none, jnp.zeros(len(none), jnp.int32), none))

    def resources(self, facility: Int[Array, " client"]) -> Bool[Array, " resource"]:
        """The links to these facilities, and those of them that have any."""
        if self._asking is None:
            used = self._demand[:, None] & (self.index == facility[:, None])
            return jnp.concatenate([used.any(axis=0), used.ravel()])

        def mark(client: Array, mask: Array) -> Array:
            own, yes = rows(facility, client), jnp.array(True)
            return with_row(with_row(mask, own, yes), (client + 1) * len(self.prices) + own, yes)

        return self._asking.fold(mark, jnp.zeros(self._table.size, bool))


def _opened(clients: _Clients, start: Facilities, paid: Float[Array, " client"], barred: Facilities) -> Facilities:
    def open_best(state: tuple[Facilities, Array, Array]) -> tuple[Facilities, Array, Array]:
        is_open, paid, _ = state
        saving = clients.total(lambda client, links: jnp.maximum(rows(paid, client) - links, 0))
        gain = jnp.where(is_open | barred, -jnp.inf, saving - clients.prices)
        best = lax.argmax(gain, 0, jnp.int32)
        pays = (rows(gain, best) > 0) | ~is_open.any()
        paid = jnp.where(pays, jnp.minimum(paid, clients.links_to(best)), paid)
        return is_open | (pays & (clients.index == best)), paid, pays

    return repeated(lambda state: state[2], open_best, (start, paid, jnp.array(True)))[0]


def _closed(clients: _Clients, start: Facilities) -> Bool[Array, " resource"]:
    def close_worst(state: tuple[Facilities, Array, Array]) -> tuple[Facilities, Array, Array]:
        is_open, nearest = state[0], clients.nearest(state[0])
        facility, detour = nearest.facility, nearest.second - nearest.least
        lost = clients.total(lambda at, _: jnp.where(clients.index == rows(facility, at), rows(detour, at), 0))
        gain = jnp.where(is_open, clients.prices - lost, 0)
        worst = lax.argmax(gain, 0, jnp.int32)
        pays = rows(gain, worst) > 0
        return is_open & ~(pays & (clients.index == worst)), facility, pays

    unknown = jnp.zeros_like(clients.links_to(jnp.int32(0)), jnp.int32)
    return clients.resources(repeated(lambda state: state[2], close_worst, (start, unknown, jnp.array(True)))[1])


def _from_nothing(demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> Array:
    clients = _Clients(demand, costs)
    none = clients.index < 0
    return _closed(clients, _opened(clients, none, clients.dearest_links(), none))


def _from_flipped(
    demand: Bool[Array, " client"],
    costs: Float[Array, " resource"],
    is_open: Facilities,
    flipped: Facilities,
) -> Array:
    clients, start = _Clients(demand, costs), is_open ^ flipped
    paid = lax.cond(start.any(), lambda: clients.nearest(start).least, clients.dearest_links)
    return _closed(clients, _opened(clients, start, paid, is_open & flipped))


def decode(shared: Any, demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> Bool[Array, " resource"]:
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

"""What the decoder asks about one lane's clients.

A GPU takes all clients and facilities of all lanes at once. A CPU takes one lane at a time, which fits its nearest
cache, and visits only the clients with a demand and the open facilities.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from evfw_jax.device.forms import Primitive
from evfw_jax.device.lists import List
from evfw_jax.device.rows import rows, with_row

Facilities = Bool[Array, " facility"]
Prices = Float[Array, " facility"]


class Nearest(NamedTuple):
    """Each client's cheapest open link, the first facility that has it, and the next cheapest."""

    least: Float[Array, " client"]
    facility: Int[Array, " client"]
    second: Float[Array, " client"]


class Clients:
    """The XLA form."""

    def __init__(self, demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> None:
        self._demand = demand
        self._table = costs.reshape(len(demand) + 1, -1)
        self.prices: Prices = self._table[0]
        self.index = lax.iota(jnp.int32, len(self.prices))

    def links_to(self, facility: Int[Array, ""]) -> Float[Array, " client"]:
        """Give the cost of each client's link to this facility."""
        return lax.dynamic_index_in_dim(self._table, facility, 1, keepdims=False, allow_negative_indices=False)[1:]

    def dearest_links(self) -> Float[Array, " client"]:
        """Give the cost of the dearest link of each client with a demand."""
        return self._table[1:].max(axis=1)

    def total(self, term: Callable[[Int[Array, ""], Prices], Prices]) -> Prices:
        """Sum `term(client, links)` over the clients with a demand."""
        terms = jax.vmap(term)(lax.iota(jnp.int32, len(self._demand)), self._table[1:])
        return jnp.where(self._demand[:, None], terms, 0).sum(axis=0)

    def nearest(self, is_open: Facilities) -> Nearest:
        """Find each client's two cheapest links to open facilities."""
        offers = jnp.where(is_open, self._table[1:], jnp.inf)
        facility = lax.argmin(offers, 1, jnp.int32)
        second = jnp.where(self.index == facility[:, None], jnp.inf, offers).min(axis=1)
        return Nearest(offers.min(axis=1), facility, second)

    def resources(self, facility: Int[Array, " client"]) -> Bool[Array, " resource"]:
        """Mark the links to these facilities, and those of them that have any."""
        used = self._demand[:, None] & (self.index == facility[:, None])
        return jnp.concatenate([used.any(axis=0), used.ravel()])


class _ListedClients(Clients):
    """The CPU's form."""

    def __init__(self, demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> None:
        super().__init__(demand, costs)
        self._asking = List.where(demand)

    def dearest_links(self) -> Float[Array, " client"]:
        start = jnp.zeros(len(self._demand), jnp.float32)
        return self._asking.fold(lambda at, done: with_row(done, at, rows(self._table, at + 1).max()), start)

    def total(self, term: Callable[[Int[Array, ""], Prices], Prices]) -> Prices:
        start = jnp.zeros_like(self.prices)
        return self._asking.fold(lambda client, total: total + term(client, rows(self._table, client + 1)), start)

    def nearest(self, is_open: Facilities) -> Nearest:
        def offer(facility: Array, known: Nearest) -> Nearest:
            links = self.links_to(facility)
            second = jnp.minimum(known.second, jnp.maximum(known.least, links))
            nearest = jnp.where(links < known.least, facility, known.facility)
            return Nearest(jnp.minimum(known.least, links), nearest, second)

        none = jnp.full(len(self._demand), jnp.inf, jnp.float32)
        return List.where(is_open).fold(offer, Nearest(none, jnp.zeros(len(none), jnp.int32), none))

    def resources(self, facility: Int[Array, " client"]) -> Bool[Array, " resource"]:
        def mark(client: Array, mask: Array) -> Array:
            own, yes = rows(facility, client), jnp.array(True)
            return with_row(with_row(mask, own, yes), (client + 1) * len(self.prices) + own, yes)

        return self._asking.fold(mark, jnp.zeros(self._table.size, bool))


@Primitive
def clients_of(demand: Bool[Array, " client"], costs: Float[Array, " resource"]) -> Clients:
    """Give one lane's clients. `costs` has the facilities' prices, and then each client's links."""
    return Clients(demand, costs)


clients_of.cpu(_ListedClients)

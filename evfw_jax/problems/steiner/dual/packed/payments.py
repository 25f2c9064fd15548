"""The smoothed loads where there are customers, and their gradient.

The payers under a potential have shares in it that add up to 1, and each pays that share of the height at their home.
All payments together are the reward, and a customer's payments are the load on their penalty. The resources come in the
order of the core's edges, the customers' pendant edges, and their penalties. The last four functions are a CPU's, and
`gathered` puts the others together for a GPU.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from evfw_jax.device.compiler import stored
from evfw_jax.device.ops.scatters import added_at
from evfw_jax.device.rows import rows
from evfw_jax.model.dual import Given
from evfw_jax.problems.steiner.dual.packed import kernels
from evfw_jax.problems.steiner.dual.packed.sizes import HIGHEST_BID, Sizes

NO_LOAD = -1e30  # the other candidate for a load that has no direction
Roles = Int[Array, "..."]
Variables = Float[Array, "..."]
Loads = Float[Array, "slot resource"]
ByBid = Float[Array, "slot bid"]
Totals = Callable[[Int[Array, "slot bid"], ByBid], ByBid]
"""`totals(potential, values)` gives each bid the sum over all bids for its potential."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Market:
    """The customers come first, and are padded. Then come the terminals."""

    homes: Int[Array | np.ndarray, " payer"]
    has_pendant: Bool[Array | np.ndarray, " customer"]
    sizes: Sizes = field(metadata={"static": True})

    def by_slot(self, array: Array) -> Array:
        """Give each slot's flat variables, or their roles."""
        return array.reshape(-1, self.sizes.size)

    def direct(self, array: Array) -> Array:
        """Give each slot's direct payments, or their roles."""
        return self.by_slot(array)[:, self.sizes.first_direct : self.sizes.first_bid]


class Bids(NamedTuple):
    """A slot's bids for one potential lie next to each other. Payers, places and potentials count through the block."""

    is_real: Bool[Array, "slot bid"]
    payer: Int[Array, "slot bid"]
    layer: Int[Array, "slot bid"]
    place: Int[Array, "slot bid"]
    potential: Int[Array, "slot bid"]
    share: ByBid
    height: ByBid


def bids_of(market: Market, roles: Roles, variables: Variables, totals: Totals) -> Bids:
    """Read a block's bids."""
    sizes = market.sizes
    role, bid = (market.by_slot(array)[:, sizes.first_bid :] for array in (roles, variables))
    slot = jnp.arange(len(role), dtype=jnp.int32)[:, None]
    payer, layer = (part(jnp.maximum(role - 1, 0), jnp.int32(sizes.layers)) for part in (lax.div, lax.rem))
    place = stored(slot * sizes.size + sizes.place(rows(jnp.asarray(market.homes), payer), layer))
    potential = stored(slot * sizes.potentials + jnp.where(role > 0, rows(roles.ravel(), place), 0))
    weight = stored(jnp.where(role > 0, jnp.exp(jnp.minimum(bid, HIGHEST_BID)), 0))
    share = weight / jnp.maximum(totals(potential, weight), 1)
    payer, share, height = stored((slot * len(market.homes) + payer, share, rows(variables.ravel(), place)))
    return Bids(role > 0, payer, layer, place, potential, share, height)


def all_payments(market: Market, bids: Bids, variables: Variables) -> Float[Array, " slot"]:
    """Add up what each slot's payers pay."""
    return (bids.share * bids.height).sum(axis=1) + market.direct(variables).sum(axis=1)


def with_payments(
    market: Market, on_edges: list[Loads], variables: Variables, paid: Float[Array, "slot payer"]
) -> list[Loads]:
    """Add to the falls the loads that have no direction, given what each has `paid` for potentials."""
    direct = market.direct(variables)
    undirected = jnp.hstack([direct * market.has_pendant, direct + paid[:, : market.sizes.customers]])
    rises, falls = on_edges
    return [jnp.hstack([rises, jnp.full_like(undirected, NO_LOAD)]), jnp.hstack([falls, undirected])]


def wants(market: Market, bids: Bids, slopes: list[Loads], totals: Totals) -> tuple[ByBid, Float[Array, "slot n"]]:
    """Give the flow that each bid wants at its payer's home, and the gradient of the direct payments and the bids.

    That of a bid is taken without its share, so that a small share recovers as fast.
    """
    customers = market.sizes.customers
    built, unserved = jnp.split((slopes[0] + slopes[1])[:, -2 * customers :], 2, axis=1)
    by_payer = stored(1 - jnp.pad(unserved, ((0, 0), (0, len(market.homes) - customers))))
    served = rows(by_payer.ravel(), bids.payer)
    offer = stored(served * bids.height)
    usual = totals(bids.potential, bids.share * offer)
    flat = jnp.hstack([1 - unserved - built * market.has_pendant, (offer - usual) / (offer + usual + 1e-20)])
    return bids.share * served, flat


class Shared(NamedTuple):
    network: kernels.Network
    market: Market

    def totals(self, potential: Int[Array, "slot bid"], values: ByBid) -> ByBid:
        """A CPU's `Totals`."""
        nothing = jnp.zeros(len(values) * self.market.sizes.potentials, jnp.float32)
        return rows(added_at(nothing, potential, values), potential)

    def bids(self, roles: Roles, variables: Variables) -> Bids:
        """Read a block's."""
        return bids_of(self.market, roles, variables, self.totals)


def reward(given: Given, roles: Roles, variables: Variables) -> Float[Array, " slot"]:
    """Add up all payments."""
    return all_payments(given.shared.market, given.shared.bids(roles, variables), variables)


def loads(given: Given, roles: Roles, variables: Variables, temperature: Float[Array, " resource"]) -> list[Loads]:
    """Give the rises as the first side. The second has the falls, and the loads that have no direction."""
    network, market = given.shared
    bids = given.shared.bids(roles, variables)
    nothing = jnp.zeros(network.slots * len(market.homes), jnp.float32)
    paid = added_at(nothing, bids.payer, bids.share * bids.height).reshape(network.slots, -1)
    on_edges = kernels.rises_and_falls(network, variables, temperature[: -2 * market.sizes.customers])
    return with_payments(market, on_edges, variables, paid)


def gradient(
    given: Given, roles: Roles, variables: Variables, temperature: Float[Array, " resource"], slopes: list[Loads]
) -> Variables:
    """Compute the gradient."""
    network, market = given.shared
    bids = given.shared.bids(roles, variables)
    at_homes, flat = wants(market, bids, slopes, given.shared.totals)
    # Padding `flat` instead would read before its start under a mask. Where that memory is untouched, a step triples.
    zeros, flat = stored((jnp.zeros((len(flat), market.sizes.size), jnp.float32), flat))
    wanted = stored(lax.dynamic_update_slice_in_dim(zeros, flat, market.sizes.first_direct, axis=1)).ravel()
    wanted = added_at(wanted, bids.place, at_homes).reshape(roles.shape)
    edges = len(temperature) - 2 * market.sizes.customers
    return kernels.lacking_flow(network, wanted, variables, temperature[:edges], [side[:, :edges] for side in slopes])


def spread(given: Given, moves: Variables, *_: Array) -> Variables:
    """Add to each node's move those of all its clusters."""
    return kernels.spread(Given(given.shared.network), moves)

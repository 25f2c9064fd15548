"""The smoothed loads where there are customers, and their gradient.

The payers under a potential have shares in it that add up to 1, and each pays that share of the height at their home.
All payments together are the reward, and a customer's payments are the load on their penalty. The resources come in the
order of the core's edges, the customers' pendant edges, and their penalties.
"""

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
Roles = Int[Array, "row layer"]
Variables = Float[Array, "row layer"]
Loads = Float[Array, "slot resource"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Market:
    """The customers come first, and are padded. Then come the terminals."""

    network: kernels.Network
    homes: Int[Array | np.ndarray, " payer"]
    has_pendant: Bool[Array | np.ndarray, " customer"]
    sizes: Sizes = field(metadata={"static": True})

    @property
    def customers(self) -> int:
        """Their number, with the padding."""
        return self.sizes.first_bid - self.sizes.first_direct

    def of_slots(self, array: Array, first: int, stop: int | None = None) -> Array:
        """Give a range of each slot's flat variables."""
        return array.reshape(self.network.slots, -1)[:, first:stop]

    def direct(self, array: Array) -> Array:
        """Give each slot's direct payments, or their roles."""
        return self.of_slots(array, self.sizes.first_direct, self.sizes.first_bid)


class _Bids(NamedTuple):
    """All indices count through the whole block."""

    payer: Int[Array, "slot bid"]
    place: Int[Array, "slot bid"]
    potential: Int[Array, "slot bid"]
    share: Float[Array, "slot bid"]
    height: Float[Array, "slot bid"]


def _sums(index: Int[Array, "slot bid"], values: Float[Array, "slot bid"], size: int) -> Float[Array, " size"]:
    return added_at(jnp.zeros(size, jnp.float32), index, values)


def _bids(market: Market, roles: Roles, variables: Variables) -> _Bids:
    sizes, slots = market.sizes, market.network.slots
    role, bid = (market.of_slots(array, sizes.first_bid) for array in (roles, variables))
    slot = jnp.arange(slots, dtype=jnp.int32)[:, None]
    payer, layer = (part(jnp.maximum(role - 1, 0), jnp.int32(sizes.layers)) for part in (lax.div, lax.rem))
    place = stored((slot * sizes.rows + rows(jnp.asarray(market.homes), payer)) * sizes.layers + layer)
    potential = stored(slot * sizes.potentials + rows(roles.ravel(), place))
    weight = stored(jnp.where(role > 0, jnp.exp(jnp.minimum(bid, HIGHEST_BID)), 0))
    share = weight / jnp.maximum(rows(_sums(potential, weight, slots * sizes.potentials), potential), 1)
    return stored(_Bids(slot * len(market.homes) + payer, place, potential, share, rows(variables.ravel(), place)))


def reward(given: Given, roles: Roles, variables: Variables) -> Float[Array, " slot"]:
    """Add up all payments."""
    bids = _bids(given.shared, roles, variables)
    return (bids.share * bids.height).sum(axis=1) + given.shared.direct(variables).sum(axis=1)


def loads(
    given: Given, roles: Roles, variables: Variables, temperature: Float[Array, " resource"], so_far: list[Loads]
) -> list[Loads]:
    """Add the rises to the first side. The second gets the falls, and the loads that have no direction."""
    market: Market = given.shared
    bids = _bids(market, roles, variables)
    direct = market.direct(variables)
    paid = _sums(bids.payer, bids.share * bids.height, len(direct) * len(market.homes)).reshape(len(direct), -1)
    rises, falls = kernels.rises_and_falls(market.network, variables, temperature[: -2 * market.customers])
    undirected = jnp.hstack([direct * market.has_pendant, direct + paid[:, : market.customers]])
    sides = [jnp.hstack([rises, jnp.full_like(undirected, NO_LOAD)]), jnp.hstack([falls, undirected])]
    return jax.tree.map(jnp.add, so_far, sides)


def gradient(
    given: Given, roles: Roles, variables: Variables, temperature: Float[Array, " resource"], slopes: list[Loads]
) -> Variables:
    """Compute the gradient. That of a bid is taken without its share, so that a small share recovers as fast."""
    market: Market = given.shared
    bids = _bids(market, roles, variables)
    edges = len(temperature) - 2 * market.customers
    built, unserved = jnp.split((slopes[0] + slopes[1])[:, edges:], 2, axis=1)
    by_payer = stored(1 - jnp.pad(unserved, ((0, 0), (0, len(market.homes) - market.customers))))
    served = rows(by_payer.ravel(), bids.payer)
    offer = stored(served * bids.height)
    usual = rows(_sums(bids.potential, bids.share * offer, len(built) * market.sizes.potentials), bids.potential)
    flat = jnp.hstack([1 - unserved - built * market.has_pendant, (offer - usual) / (offer + usual + 1e-20)])
    # Padding `flat` instead would read before its start under a mask. Where that memory is untouched, a step triples.
    zeros, flat = stored((jnp.zeros((len(flat), market.sizes.size), jnp.float32), flat))
    wanted = stored(lax.dynamic_update_slice_in_dim(zeros, flat, market.sizes.first_direct, axis=1)).ravel()
    wanted = added_at(wanted, bids.place, bids.share * served)
    on_edges = [side[:, :edges] for side in slopes]
    return kernels.lacking_flow(market.network, wanted.reshape(roles.shape), variables, temperature[:edges], on_edges)


def spread(given: Given, moves: Variables, *_: Array) -> Variables:
    """Add to each node's move those of all its clusters."""
    return kernels.spread(Given(given.shared.network), moves)

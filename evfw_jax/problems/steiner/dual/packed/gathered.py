"""A GPU's step for packed potentials. A block is [slot, layer, row], and a customer's variables fill further layers."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from evfw_jax.device.ops.segments import segment_totals
from evfw_jax.device.rows import rows
from evfw_jax.model.dual import Given, Mover, Slabs
from evfw_jax.problems.steiner.dual.gathered import climbing
from evfw_jax.problems.steiner.dual.gathered.network import Network, Sums, gathered, summed
from evfw_jax.problems.steiner.dual.model import TOP
from evfw_jax.problems.steiner.dual.packed import payments
from evfw_jax.problems.steiner.dual.packed.payments import Bids, Market

Roles = Int[Array, "slot layer row"]
Variables = Float[Array, "slot layer row"]
ByBid = Float[Array, "slot bid"]
Sides = list[Float[Array, "slot place"]]


class Shared(NamedTuple):
    network: Network
    market: Market | None
    residents: Sums | None
    """From the payers to their homes."""


def reward(given: Given, roles: Roles, variables: Variables) -> Float[Array, " slot"]:
    """Add up all payments."""
    if market := given.shared.market:
        return payments.all_payments(market, _bids(market, roles, variables), variables)
    return jnp.where(roles == TOP, variables, 0).sum(axis=(1, 2))


def climb(
    given: Given, slabs: Slabs, mover: Mover, temperature: Float[Array, " place"], slopes: Sides
) -> tuple[list[Array], Sides]:
    """Move a block's variables, and give their loads."""
    network, market, residents = given.shared
    slots, edges = len(slopes[0]), network.ends.shape[1]
    shape = slots, -1, network.rows
    roles, variables = (own.reshape(shape) for own in rows((slabs.roles, slabs.arrays[0]), slabs.first))
    ranges = roles.shape[1] * (lax.iota(jnp.int32, slots)[:, None] + lax.iota(jnp.int32, 2))
    wanted = market and _wanted(market, residents, roles, variables, slopes).reshape(-1, network.rows)
    on_edges = temperature[:edges], [side[:, :edges] for side in slopes]
    arrays, sides = climbing.climb(network, ranges, slabs, wanted, mover, *on_edges)
    if market:
        variables = rows(arrays[0], slabs.first).reshape(shape)
        bids = _bids(market, roles, variables)
        paid = _by_layer_and_payer(market, bids, bids.share * bids.height).sum(axis=1)
        sides = payments.with_payments(market, sides, variables, paid)
    return arrays, sides


def _bids(market: Market, roles: Roles, variables: Variables) -> Bids:
    return payments.bids_of(market, roles, variables, segment_totals)


def _by_layer_and_payer(market: Market, bids: Bids, values: ByBid) -> Float[Array, "slot layer payer"]:
    """Spread values out. A payer has at most one bid in a layer, so no two meet."""
    slots, count = values.shape
    size = market.sizes.layers * len(market.homes)
    beyond = size + lax.iota(jnp.int32, count)
    places = jnp.where(bids.is_real, bids.layer * len(market.homes) + bids.payer % len(market.homes), beyond)
    spread = jnp.zeros((slots, size), jnp.float32)
    spread = spread.at[lax.iota(jnp.int32, slots)[:, None], places].set(values, mode="drop", unique_indices=True)
    return spread.reshape(slots, market.sizes.layers, -1)


def _wanted(market: Market, residents: Any, roles: Roles, variables: Variables, slopes: Sides) -> Variables:
    """Give the gradient without any flows."""
    bids = _bids(market, roles, variables)
    at_homes, flat = payments.wants(market, bids, slopes, segment_totals)

    def of_layer(by_payer: Float[Array, " payer"]) -> Float[Array, " row"]:
        return summed(residents, by_payer, gathered, jnp.asarray)

    of_heights = jax.vmap(jax.vmap(of_layer))(_by_layer_and_payer(market, bids, at_homes))
    return jnp.hstack([of_heights.reshape(len(flat), -1), flat]).reshape(roles.shape)

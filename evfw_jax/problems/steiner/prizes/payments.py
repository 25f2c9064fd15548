"""The smoothed loads of the dual with prizes, and their gradient.

The payers under a hill have shares in it that add up to 1, and each pays that share of the height at their home. All
payments together are the reward, and a customer's payments are the load on their waiver. The resources come in the
order of the core's edges, the customers' spurs, and their waivers.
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
from evfw_jax.problems.steiner.dual import hills
from evfw_jax.problems.steiner.prizes.layout import HIGHEST_BID, Layout

NO_LOAD = -1e30  # the other candidate for a load that has no direction
Roles = Int[Array, "row layer"]
Variables = Float[Array, "row layer"]
Loads = Float[Array, "slot resource"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Payers:
    """The customers come first, and are padded to the number of their spurs. Then come the terminals."""

    network: hills.Network
    homes: Int[Array | np.ndarray, " payer"]
    has_spur: Bool[Array | np.ndarray, " customer"]
    layout: Layout = field(metadata={"static": True})

    @property
    def customers(self) -> int:
        return self.layout.first_bid - self.layout.first_spur

    def of_slots(self, array: Array, first: int, stop: int | None = None) -> Array:
        return array.reshape(self.network.slots, -1)[:, first:stop]

    def spurs(self, array: Array) -> Array:
        return self.of_slots(array, self.layout.first_spur, self.layout.first_bid)


class _Bids(NamedTuple):
    """All indices count through the whole block."""

    payer: Int[Array, "slot bid"]
    place: Int[Array, "slot bid"]
    hill: Int[Array, "slot bid"]
    share: Float[Array, "slot bid"]
    height: Float[Array, "slot bid"]


def _sums(index: Int[Array, "slot bid"], values: Float[Array, "slot bid"], size: int) -> Float[Array, " size"]:
    return added_at(jnp.zeros(size, jnp.float32), index, values)


def _bids(payers: Payers, roles: Roles, variables: Variables) -> _Bids:
    layout, slots = payers.layout, payers.network.slots
    role, bid = (payers.of_slots(array, layout.first_bid) for array in (roles, variables))
    slot = jnp.arange(slots, dtype=jnp.int32)[:, None]
    payer, layer = (part(jnp.maximum(role - 1, 0), jnp.int32(layout.layers)) for part in (lax.div, lax.rem))
    place = stored((slot * layout.rows + rows(jnp.asarray(payers.homes), payer)) * layout.layers + layer)
    hill = stored(slot * layout.hills + rows(roles.ravel(), place))
    weight = stored(jnp.where(role > 0, jnp.exp(jnp.minimum(bid, HIGHEST_BID)), 0))
    share = weight / jnp.maximum(rows(_sums(hill, weight, slots * layout.hills), hill), 1)
    return stored(_Bids(slot * len(payers.homes) + payer, place, hill, share, rows(variables.ravel(), place)))


def reward(payers: Payers, roles: Roles, variables: Variables) -> Float[Array, " slot"]:
    bids = _bids(payers, roles, variables)
    return (bids.share * bids.height).sum(axis=1) + payers.spurs(variables).sum(axis=1)


def loads(
    payers: Payers, roles: Roles, variables: Variables, temperature: Float[Array, " resource"]
) -> tuple[Loads, Loads]:
    bids, spurs = _bids(payers, roles, variables), payers.spurs(variables)
    paid = _sums(bids.payer, bids.share * bids.height, len(spurs) * len(payers.homes)).reshape(len(spurs), -1)
    rises, falls = hills.loads(payers.network, roles, variables, temperature[: -2 * payers.customers])
    direct = jnp.hstack([spurs * payers.has_spur, spurs + paid[:, : payers.customers]])
    return jnp.hstack([rises, jnp.full_like(direct, NO_LOAD)]), jnp.hstack([falls, direct])


def gradient(
    payers: Payers,
    roles: Roles,
    variables: Variables,
    temperature: Float[Array, " resource"],
    slopes: tuple[Loads, ...],
) -> Variables:
    """Compute the gradient. That of a bid is taken without its share, so that a small share recovers as fast."""
    bids, layout, edges = _bids(payers, roles, variables), payers.layout, len(temperature) - 2 * payers.customers
    built, waived = jnp.split((slopes[0] + slopes[1])[:, edges:], 2, axis=1)
    served = rows(stored(1 - jnp.pad(waived, ((0, 0), (0, len(payers.homes) - payers.customers)))).ravel(), bids.payer)
    offer = stored(served * bids.height)
    usual = rows(_sums(bids.hill, bids.share * offer, len(built) * layout.hills), bids.hill)
    flat = jnp.hstack([1 - waived - built * payers.has_spur, (offer - usual) / (offer + usual + 1e-20)])
    wanted = jnp.pad(flat, ((0, 0), (layout.first_spur, 0))).ravel()
    wanted = added_at(wanted, bids.place, bids.share * served)
    on_edges = tuple(side[:, :edges] for side in slopes)
    return hills.lacking_flow(payers.network, wanted.reshape(roles.shape), variables, temperature[:edges], on_edges)


def spread(payers: Payers, moves: Variables, *_: Array) -> Variables:
    return hills.spread(payers.network, moves)

"""A GPU's step for potentials in slabs. A block is one slab, [potential, row], which lists them slot after slot."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from evfw_jax.device.rows import rows, with_row
from evfw_jax.model.dual import Given, Mover, Slabs
from evfw_jax.problems.steiner.dual.gathered import climbing
from evfw_jax.problems.steiner.dual.gathered.network import Network
from evfw_jax.problems.steiner.dual.model import TOP
from evfw_jax.problems.steiner.dual.slabs.cones import take_cone
from evfw_jax.problems.steiner.graph import Graph

ByEdge = Float[Array, "slot edge"]


class Listing(NamedTuple):
    """What all blocks share. Each has of its own the [slot, 2] ranges of its slots' potentials."""

    network: Network
    graph: Graph
    nodes: Int[Any, ""]
    offset: Int[Any, ""]
    """Its row."""


def reward(given: Given, roles: Int[Array, "potential row"], heights: Float[Array, "potential row"]) -> Array:
    """Add up each slot's heights at the tops."""
    peaks = jnp.where(roles == TOP, heights, 0).sum(axis=1)
    return climbing.by_slot(given.shared.network, given.by_block, peaks[:, None])[:, 0]


def climb(
    given: Given, slabs: Slabs, mover: Mover, temperature: Float[Array, " edge"], slopes: list[ByEdge]
) -> tuple[list[Array], list[ByEdge]]:
    """Move a block's potentials, and add up their smoothed rises and falls."""
    return climbing.climb(given.shared.network, given.by_block, slabs, None, mover, temperature, slopes)


def fill(given: Given, slabs: Slabs, prices: ByEdge) -> Float[Array, "slab variable"]:
    """Give a block's potentials their first cones: the first of each slot, then the second, and so on."""
    listing: Listing = given.shared
    firsts, stops = given.by_block.T
    roles = rows(slabs.roles, slabs.first).reshape(-1, listing.network.rows)

    def fill_layer(layer: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        heights, reduced_costs = carry
        # Each slot that has no such potential names a place of its own beyond the last.
        places = jnp.where(firsts + layer < stops, firsts + layer, len(roles) + lax.iota(jnp.int32, len(firsts)))
        own = roles.at[places].get(mode="fill", fill_value=0)
        reduced_costs, cones = take_cone(listing.graph, listing.nodes, listing.offset, reduced_costs, own.T)
        return heights.at[places].set(cones.T, mode="drop", unique_indices=True), reduced_costs

    start = jnp.zeros(roles.shape, jnp.float32), jnp.stack([prices.T] * 2, axis=1)
    heights = lax.fori_loop(jnp.int32(0), (stops - firsts).max(), fill_layer, start)[0]
    return with_row(slabs.arrays[0], slabs.first, heights.ravel())

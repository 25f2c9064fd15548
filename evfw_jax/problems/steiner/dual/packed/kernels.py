"""A CPU's smoothed loads of a block of scenarios, and their gradient.

A block is one graph with a copy of the network for each scenario. Its arrays are [row, layer], where a row is a node
or a cluster, so that all work on an edge is a vector operation over the layers.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from evfw_jax.device.compiler import stored
from evfw_jax.device.ops.loops import with_each_row
from evfw_jax.device.ops.scatters import added_along_edges
from evfw_jax.device.rows import rows
from evfw_jax.model.dual import Given
from evfw_jax.problems.steiner.dual import potentials
from evfw_jax.problems.steiner.dual.model import TOP
from evfw_jax.problems.steiner.dual.nesting import Nesting, handed_down, summed_up

Roles = Int[Array, "row layer"]
Heights = Float[Array, "row layer"]
Temperature = Float[Array, " edge"]
Sides = list[Float[Array, "slot edge"]]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Network:
    """A block's graph. Padding edges are loops, along which nothing rises."""

    edges: Int[Array | np.ndarray, "2 slot*edge"]
    """Tails and heads."""
    nesting: Nesting
    slots: int = field(metadata={"static": True})
    ramp: float = field(metadata={"static": True})
    """The width over which a rise is rounded off, in temperatures."""


def reward(given: Given, roles: Roles, heights: Heights) -> Float[Array, " slot"]:
    """Add up the heights at the tops."""
    return jnp.where(roles == TOP, heights, 0).reshape(given.shared.slots, -1).sum(axis=1)


def loads(given: Given, roles: Roles, heights: Heights, temperature: Temperature) -> Sides:
    """Give the smoothed rises, and the falls."""
    return rises_and_falls(given.shared, heights, temperature)


def rises_and_falls(network: Network, heights: Heights, temperature: Temperature) -> Sides:
    """Add up the smoothed rises of all potentials along each edge, and their falls."""
    tails, heads = jnp.asarray(network.edges)
    width = stored(jnp.tile(network.ramp * temperature, len(tails) // len(temperature)))

    def sums(_: Array, edge: Int[Array, "..."]) -> Float[Array, "... 2"]:
        rise = rows(heights, rows(heads, edge)) - rows(heights, rows(tails, edge))
        return jnp.stack([ramp.sum(axis=-1) for ramp in potentials.ramps(rise, rows(width, edge)[..., None])], axis=-1)

    both = with_each_row(jnp.zeros((len(tails), 2), jnp.float32), len(tails), sums)
    return [both[:, side].reshape(-1, len(temperature)) / (network.ramp * temperature) for side in (0, 1)]


def gradient(given: Given, roles: Roles, heights: Heights, temperature: Temperature, slopes: Sides) -> Heights:
    """Compute the flow that fails to arrive at each row, where each top wants one unit."""
    wanted = stored((roles.ravel() == TOP).astype(jnp.float32)).reshape(roles.shape)
    return lacking_flow(given.shared, wanted, heights, temperature, slopes)


def lacking_flow(
    network: Network, lacking: Heights, heights: Heights, temperature: Temperature, slopes: Sides
) -> Heights:
    """Take the flows that arrive at each row off those that it is `lacking` without any."""
    tails, heads = jnp.asarray(network.edges)
    width = jnp.broadcast_to(network.ramp * temperature, slopes[0].shape)
    width, forward, backward = stored([array.ravel() for array in (width, slopes[0] / width, slopes[1] / width)])

    def flows(edge: Int[Array, "..."]) -> list[Float[Array, "... layer"]]:
        rise = rows(heights, rows(heads, edge)) - rows(heights, rows(tails, edge))
        flow = potentials.flow(rise, *(rows(array, edge)[..., None] for array in (width, forward, backward)))
        return [flow, -flow]

    return summed_up(network.nesting, added_along_edges(lacking, (tails, heads), flows))


def spread(given: Given, moves: Heights, *_: Array) -> Heights:
    """Add to each node's move those of all its clusters."""
    return handed_down(given.shared.nesting, moves)

"""The smoothed loads of a block of scenarios, and their gradient.

A block is one graph with a copy of the network for each scenario. Its arrays are [row, layer], where a row is a node
or a cluster, so that all work on an edge is a vector operation over the layers. A hill's rise counts through a ramp
that rounds off max(rise, 0). The ramp's slope, times how much the edge is used, is a flow of the hill's commodity
along the edge, and the gradient at a node is the flow that fails to arrive there.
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
from evfw_jax.problems.steiner.dual.nesting import Nesting, handed_down, summed_up

OUTSIDE, INSIDE, TOP = 0, 1, 2  # a variable's role: in no support, in one, or at its commodity's terminal
Roles = Int[Array, "row layer"]
Heights = Float[Array, "row layer"]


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


def reward(network: Network, roles: Roles, heights: Heights) -> Float[Array, " slot"]:
    return jnp.where(roles == TOP, heights, 0).reshape(network.slots, -1).sum(axis=1)


def loads(
    network: Network, roles: Roles, heights: Heights, temperature: Float[Array, " edge"]
) -> tuple[Float[Array, "slot edge"], Float[Array, "slot edge"]]:
    """The sums of the rises, and of the falls."""
    tails, heads = jnp.asarray(network.edges)
    width = stored(jnp.tile(network.ramp * temperature, len(tails) // len(temperature)))

    def sums(_: Array, edge: Int[Array, "..."]) -> Float[Array, "... 2"]:
        rise = rows(heights, rows(heads, edge)) - rows(heights, rows(tails, edge))
        limit = rows(width, edge)[..., None]
        bends = jnp.clip(rise, 0, limit), jnp.clip(rise, -limit, 0)
        return jnp.stack([(bend * (rise - 0.5 * bend)).sum(axis=-1) for bend in bends], axis=-1)

    both = with_each_row(jnp.zeros((len(tails), 2), jnp.float32), len(tails), sums)
    rises, falls = (both[:, side].reshape(-1, len(temperature)) / (network.ramp * temperature) for side in (0, 1))
    return rises, falls


def gradient(
    network: Network,
    roles: Roles,
    heights: Heights,
    temperature: Float[Array, " edge"],
    slopes: tuple[Float[Array, "slot edge"], ...],
) -> Heights:
    wanted = stored((roles.ravel() == TOP).astype(jnp.float32)).reshape(roles.shape)
    return lacking_flow(network, wanted, heights, temperature, slopes)


def lacking_flow(
    network: Network,
    lacking: Heights,
    heights: Heights,
    temperature: Float[Array, " edge"],
    slopes: tuple[Float[Array, "slot edge"], ...],
) -> Heights:
    """Take the flows that arrive at each row off those that it is `lacking` without any."""
    tails, heads = jnp.asarray(network.edges)
    width = jnp.broadcast_to(network.ramp * temperature, slopes[0].shape)
    width, forward, backward = stored([array.ravel() for array in (width, slopes[0] / width, slopes[1] / width)])

    def flows(edge: Int[Array, "..."]) -> list[Float[Array, "... layer"]]:
        rise = rows(heights, rows(heads, edge)) - rows(heights, rows(tails, edge))
        limit, up, down = (rows(array, edge)[..., None] for array in (width, forward, backward))
        flow = jnp.clip(rise, 0, limit) * up + jnp.clip(rise, -limit, 0) * down
        return [flow, -flow]

    return summed_up(network.nesting, added_along_edges(lacking, (tails, heads), flows))


def spread(network: Network, moves: Heights, *_: Array) -> Heights:
    """Add to each node's move those of all its clusters."""
    return handed_down(network.nesting, moves)

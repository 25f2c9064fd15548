"""The first heights of potentials in slabs: a step of Wong's dual ascent for each."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from evfw_jax.device.compiler import stored
from evfw_jax.device.lanes import in_vectors
from evfw_jax.device.rows import rows, with_row
from evfw_jax.problems.steiner.dual.model import OUTSIDE, TOP
from evfw_jax.problems.steiner.graph import Graph
from evfw_jax.problems.steiner.sweeps import lower_until_stable

FAR = 1e30
ReducedCosts = Float[Array, "edge 2 slot"]


def take_cone(
    graph: Graph,
    nodes: Int[Array, ""],
    offset: Int[Array, ""],
    reduced_costs: ReducedCosts,
    roles: Int[Array, "row slot"],
) -> tuple[ReducedCosts, Float[Array, "row slot"]]:
    """Give one potential of each slot the highest cone that the reduced costs allow, and say what it leaves of those.

    The first rows are the `nodes`, and the row `offset` gets the cone's height.
    """
    by_arc = stored(reduced_costs).reshape(-1, reduced_costs.shape[-1])

    def offer(bits: Array, tail: Array, head: Array, edge: Array) -> Array:
        """Floats of at least 0 are ordered as their bits are."""
        length = rows(by_arc, 2 * edge + (tail < head))
        return in_vectors(in_vectors(rows(bits, tail).view(jnp.float32)) + in_vectors(length)).view(jnp.uint32)

    start = jnp.where(roles == TOP, 0, jnp.float32(FAR)).view(jnp.uint32)
    distance = lower_until_stable(graph, stored(start), offer).view(jnp.float32)
    is_node = jnp.arange(len(roles), dtype=jnp.int32)[:, None] < nodes
    radius = stored(jnp.where((roles == OUTSIDE) & is_node, distance, FAR)).min(axis=0)
    radius = stored(jnp.where(radius < FAR, radius, 0))
    heights = stored(jnp.maximum(radius - distance, 0))
    tails, heads = (rows(heights, side) for side in jnp.asarray(graph.ends))
    taken = jnp.maximum((heads - tails)[:, None] * jnp.array([[1], [-1]], jnp.float32), 0)
    return jnp.maximum(reduced_costs - taken, 0), with_row(heights, offset, radius)

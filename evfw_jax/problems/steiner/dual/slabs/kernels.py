"""The kernels of the potentials for many scenarios, whose arrays are [row, layer, slot].

Each potential has a layer to itself, and all work on an edge is a vector operation over the slots. On a CPU a slab has
one layer, so that it stays in the cache and a block needs no more layers than its own scenarios. On a GPU it has them
all.

The rows are the nodes, the clusters, padding, and last the offset: a variable that lifts the whole potential where that
is above 0. A potential's height is its slowest way to change, and the offset changes it in one step.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from evfw_jax.device.compiler import stored
from evfw_jax.device.ops.loops import sum_of_rows, with_each_row
from evfw_jax.device.ops.scatters import added_along_edges
from evfw_jax.device.rows import rows, with_last_row
from evfw_jax.model.dual import Given
from evfw_jax.problems.steiner.dual.model import OUTSIDE, TOP
from evfw_jax.problems.steiner.dual.nesting import Nesting, handed_down, summed_up
from evfw_jax.problems.steiner.dual.params import PARAMS, TERMINALS
from evfw_jax.problems.steiner.graph import Graph
from evfw_jax.problems.steiner.sweeps import lower_until_stable

FAR = 1e30
Roles = Int[Array, "row layer slot"]
Heights = Float[Array, "row layer slot"]
ByEdge = Float[Array, "edge slot"]
Temperature = Float[Array, " edge"]


class Network(NamedTuple):
    graph: Graph
    """Each edge's lower node comes first."""
    nesting: Nesting
    is_node: Float[Any, " row"]
    median: Float[Any, ""]
    """The typical cost of an edge, which is also the least of their scales."""


def reward(given: Given, roles: Roles, heights: Heights) -> Float[Array, " slot"]:
    """Add up the heights at the tops."""
    return jnp.where(roles == TOP, heights, 0).sum(axis=(0, 1))


def _rises(network: Network, heights: Heights, edge: Int[Array, "..."]) -> Float[Array, "... layer slot"]:
    tails, heads = jnp.asarray(network.graph.ends)
    return rows(heights, rows(heads, edge)) - rows(heights, rows(tails, edge))


def loads(given: Given, roles: Roles, heights: Heights, temperature: Temperature, sides: list[ByEdge]) -> list[ByEdge]:
    """Add the smoothed rises to the first side, and the falls to the second."""
    network: Network = given.shared
    width = TERMINALS.ramp * temperature
    factors = stored((width, 0.5 / width))

    def added(sides: list[ByEdge], edge: Int[Array, "..."]) -> list[Float[Array, "... slot"]]:
        rise, (limit, half) = _rises(network, heights, edge), (rows(own, edge)[..., None, None] for own in factors)
        bends = jnp.clip(rise, 0, limit), jnp.clip(rise, -limit, 0)
        terms = ((bend * (rise + rise - bend) * half).sum(axis=-2) for bend in bends)
        return [so_far + term for so_far, term in zip(rows(sides, edge), terms, strict=True)]

    return with_each_row(sides, len(width), added)


def _on_offset(network: Network, heights: Heights, steepness: Float[Array, " row"], row: Int[Array, "..."]) -> Array:
    """Say by what share a row rises with the offset."""
    return jnp.minimum(rows(heights, row) * rows(steepness, row)[..., None, None], 1)


def _steepness(network: Network, temperature: Temperature) -> Float[Array, " row"]:
    return stored(network.is_node / (PARAMS.offset_rim * temperature.min()))


def gradient(given: Given, roles: Roles, heights: Heights, temperature: Temperature, slopes: list[ByEdge]) -> Heights:
    """Compute the flow that fails to arrive at each node, where each top wants one unit."""
    network: Network = given.shared
    lacking = stored((roles.ravel() == TOP).astype(jnp.float32)).reshape(roles.shape)
    (tails, heads), inverse = jnp.asarray(network.graph.ends), stored(1 / (TERMINALS.ramp * temperature))
    steepness = _steepness(network, temperature)

    def flows(edge: Int[Array, "..."]) -> list[Float[Array, "... layer slot"]]:
        rise = _rises(network, heights, edge) * rows(inverse, edge)[..., None, None]
        up, down = (slope[..., None, :] for slope in rows(slopes, edge))
        flow = jnp.clip(rise, 0, 1) * up + jnp.clip(rise, -1, 0) * down
        return [flow, -flow]

    lacking = added_along_edges(lacking, (tails, heads), flows)

    def weighed(row: Int[Array, "..."]) -> Float[Array, "... layer slot"]:
        return _on_offset(network, heights, steepness, row) * rows(lacking, row)

    of_offset = sum_of_rows(lacking[-1], network.graph.nodes, weighed)
    return summed_up(network.nesting, with_last_row(lacking, of_offset))


def spread(given: Given, moves: Heights, heights: Heights, temperature: Temperature) -> Heights:
    """Add to each node's move those of its clusters, and its share of the offset's, which grows with its height."""
    network: Network = given.shared
    moves, steepness = handed_down(network.nesting, moves), _steepness(network, temperature)
    moves, lift = stored((moves, moves[-1] * jnp.sqrt(jnp.sqrt(heights[-1] / network.median + PARAMS.least_offset))))

    def lifted(moves: Heights, row: Int[Array, "..."]) -> Float[Array, "... layer slot"]:
        return rows(moves, row) + lift * _on_offset(network, heights, steepness, row)

    return with_each_row(moves, network.graph.nodes, lifted)


def fill(
    given: Given, roles: Roles, reduced_costs: Float[Array, "edge 2 slot"]
) -> tuple[Heights, Float[Array, "edge 2 slot"]]:
    """Give each potential in turn the highest cone that the reduced costs allow: a step of Wong's dual ascent."""
    network: Network = given.shared
    graph, is_node = network.graph, network.is_node[:, None] > 0

    def take_cone(reduced_costs: Array, roles: Int[Array, "row slot"]) -> tuple[Array, Float[Array, "row slot"]]:
        by_arc = stored(reduced_costs).reshape(-1, reduced_costs.shape[-1])

        def offer(bits: Array, tail: Array, head: Array, edge: Array) -> Array:
            """Floats of at least 0 are ordered as their bits are."""
            length = rows(by_arc, 2 * edge + (tail < head))
            return (rows(bits, tail).view(jnp.float32) + length).view(jnp.uint32)

        start = jnp.where(roles == TOP, 0, jnp.float32(FAR)).view(jnp.uint32)
        distance = lower_until_stable(graph, stored(start), offer).view(jnp.float32)
        radius = stored(jnp.where((roles == OUTSIDE) & is_node, distance, FAR)).min(axis=0)
        radius = stored(jnp.where(radius < FAR, radius, 0))
        heights = stored(jnp.maximum(radius - distance, 0))
        rise = _rises(network, heights, jnp.arange(len(reduced_costs), dtype=jnp.int32))
        reduced_costs = jnp.maximum(
            reduced_costs - jnp.maximum(rise[:, None] * jnp.array([[1], [-1]], jnp.float32), 0), 0
        )
        return reduced_costs, with_last_row(heights, radius)

    reduced_costs, heights = lax.scan(take_cone, reduced_costs, roles.swapaxes(0, 1))
    return heights.swapaxes(0, 1), reduced_costs

"""A random neighbour of a tree, for many lanes at once.

A good tree is nearly the decoder's tree through the terminals and its own branch nodes. So a neighbour drops some
branch nodes, adds some nodes near the tree, and decodes. It then decodes again through the nodes where that tree
branches, which removes the detours that did not help. Each lane draws how bold it is: on a large tree it changes many
places at once, and the search keeps only those that gained.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, UInt

from evfw_jax.device.compiler import stored
from evfw_jax.device.lanes import over_lanes
from evfw_jax.problems.steiner.decoder import steiner_trees
from evfw_jax.problems.steiner.graph import Graph
from evfw_jax.problems.steiner.sweeps import degrees, distances


class NeighbourParams(NamedTuple):
    dropped: tuple[float, float] = 1, 0.3  # branch nodes: at least this many on average, and at most this share
    added: tuple[float, float] = 6, 0.2  # the same for the nodes near the tree,
    hops: int = 3  # which are those within this many edges,
    adjacent: float = 0.7  # or for this share of the neighbours only those next to it
    jitter: float = 0.8  # costs are shaken over a range of up to this share, but seldom by much


PARAMS = NeighbourParams()


def _neighbours(
    graph: Graph,
    terminals: Bool[Array, "node lane"],
    costs: Float[Array, "edge lane"],
    chosen: Bool[Array, "edge lane"],
    noise: Float[Array, "edge lane"],
) -> Bool[Array, "edge lane"]:
    graph = dataclasses.replace(graph, most_cells=max(graph.most_cells, graph.nodes))
    extra, costs = shaken(graph, terminals, costs, chosen, noise)

    def decode(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        tree = steiner_trees(graph, terminals | state[0], costs)
        return degrees(graph, tree) >= 3, tree

    return lax.fori_loop(jnp.int32(0), jnp.int32(2), decode, (extra, chosen))[1]


def shaken(
    graph: Graph,
    terminals: Bool[Array, "node lane"],
    costs: Float[Array, "edge lane"],
    chosen: Bool[Array, "edge lane"],
    noise: Float[Array, "edge lane"],
) -> tuple[Bool[Array, "node lane"], Float[Array, "edge lane"]]:
    """Draw the nodes that a neighbour passes through besides the terminals, and the costs that it sees."""
    hops = _hops_from_tree(graph, terminals, chosen)
    branches = (degrees(graph, chosen) >= 3) & (hops == 0) & ~terminals
    reach = stored(jnp.where(noise[-5] < PARAMS.adjacent, jnp.uint8(1), jnp.uint8(PARAMS.hops)))
    near = (hops <= reach) & ~branches & ~terminals
    draws, boldness = jnp.resize(noise, terminals.shape), stored(noise[-1])
    jitter = stored(PARAMS.jitter * noise[-2] ** 2)
    costs = stored(costs * (1 + jitter * (noise[::-1] - 0.5)))

    def some(nodes: Bool[Array, "node lane"], least: float, share: float) -> Bool[Array, "node lane"]:
        chance = jnp.maximum(least / (nodes.sum(axis=0, dtype=jnp.float32) + least), share * boldness)
        return nodes & (draws < stored(chance))

    return (branches ^ some(branches, *PARAMS.dropped)) | some(near, *PARAMS.added), costs


def _hops_from_tree(
    graph: Graph, terminals: Bool[Array, "node lane"], chosen: Bool[Array, "edge lane"]
) -> UInt[Array, "node lane"]:
    """Count the hops from the terminals with chosen edges free, up to one more than `PARAMS.hops`."""
    steps = stored((~chosen).astype(jnp.uint8))
    start = jnp.where(terminals, jnp.uint8(0), jnp.uint8(PARAMS.hops + 1))
    return distances(graph, start, steps)


improve = over_lanes(_neighbours)

"""A neighbour of a tree: the tree through its branch nodes, with a few of them added or dropped."""

import dataclasses

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, UInt

from evfw_jax.device.compiler import stored
from evfw_jax.device.lanes import over_lanes
from evfw_jax.device.rows import rows
from evfw_jax.problems.steiner.decoder import steiner_trees
from evfw_jax.problems.steiner.graph import Graph
from evfw_jax.problems.steiner.sweeps import degrees, lower_until_stable

DROPPED, ADDED = 1.0, 2.0  # how many nodes one move drops and adds, on average
REACH = 3  # new branch nodes lie within this many edges of the tree


def _neighbours(
    graph: Graph,
    terminals: Bool[Array, "node lane"],
    costs: Float[Array, "edge lane"],
    chosen: Bool[Array, "edge lane"],
    noise: Float[Array, "edge lane"],
) -> Bool[Array, "edge lane"]:
    graph = dataclasses.replace(graph, most_regions=max(graph.most_regions, graph.nodes))
    hops = _hops_from_tree(graph, terminals, chosen)
    branches = (degrees(graph, chosen) >= 3) & (hops == 0) & ~terminals
    near = (hops <= REACH) & ~branches & ~terminals
    draws = jnp.resize(noise, terminals.shape)

    def some(nodes: Bool[Array, "node lane"], expected: float) -> Bool[Array, "node lane"]:
        return nodes & (draws * (nodes.sum(axis=0, dtype=jnp.float32) + expected) < expected)

    # The second tree passes only the nodes where the first still branches, which prunes dead ends.
    def decode(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        tree = steiner_trees(graph, terminals | state[0], costs)
        return degrees(graph, tree) >= 3, tree

    extra = (branches ^ some(branches, DROPPED)) | some(near, ADDED)
    trees: Array = lax.fori_loop(jnp.int32(0), jnp.int32(2), decode, (extra, chosen))[1]
    return trees


def _hops_from_tree(
    graph: Graph, terminals: Bool[Array, "node lane"], chosen: Bool[Array, "edge lane"]
) -> UInt[Array, "node lane"]:
    """Counted from the terminals with chosen edges free, up to one more than `REACH`."""
    steps = stored((~chosen).astype(jnp.uint8))
    start = jnp.where(terminals, jnp.uint8(0), jnp.uint8(REACH + 1))
    return lower_until_stable(graph, start, lambda hops, tail, head, edge: rows(hops, tail) + rows(steps, edge))


improve = over_lanes(_neighbours)

"""Exact reductions of a network: bridges, dead ends and loops are settled before the search.

A bridge is an edge on no cycle. A scenario needs it exactly if it has terminals on both sides, so its cost does not
depend on any other choice. What the bridges leave are islands. An island where no scenario has two terminals or ends of
needed bridges is of no use. Contracting the bridges and those islands leaves one smaller graph.

With prizes, a bridge stays in that graph if some scenario may want it and does not need it.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import csr_array

from evfw_jax.problems.steiner.connectivity import Bridges, components, needed_bridges

Stops = Bool[np.ndarray, "scenario node"]


class Reduced(NamedTuple):
    kept: Int[np.ndarray, " kept"]
    ends: Int[np.ndarray, "kept 2"]
    terminals: Bool[np.ndarray, "scenario remaining"]
    needed: Bool[np.ndarray, "scenario edge"]
    """The bridges that each scenario must have, and that are not kept."""
    merged: Int[np.ndarray, " node"]
    """The remaining node that each has become part of."""


def reduced(edges: Int[np.ndarray, "edge 2"], terminals: Stops, wanted: Stops | None = None) -> Reduced:
    """Reduce a graph in which the `wanted` nodes have prizes, and the root can reach them."""
    nodes, is_loop = terminals.shape[1], edges[:, 0] == edges[:, 1]
    bridges = Bridges(edges, nodes)
    needed, stops = needed_bridges(edges, terminals, bridges)
    possible, possible_stops = (needed, stops) if wanted is None else needed_bridges(edges, terminals | wanted, bridges)
    [island] = components(edges, nodes, ~bridges.is_bridge[None])
    is_useful = _sums(possible_stops, island).max(axis=0) > 1
    is_kept = (~bridges.is_bridge & ~is_loop & is_useful[island[edges[:, 0]]]) | (possible != needed).any(axis=0)
    [merged] = components(edges, nodes, ~is_kept[None])
    return Reduced(np.flatnonzero(is_kept), merged[edges[is_kept]], _sums(stops, merged) > 0, needed & ~is_kept, merged)


def contracted(
    edges: Int[np.ndarray, "edge 2"], terminals: Stops, free: Bool[np.ndarray, " edge"]
) -> tuple[Int[np.ndarray, "edge 2"], Stops, Int[np.ndarray, " node"]]:
    """Make the ends of each free edge one node, so that the edge is a loop. Also says what each node has become."""
    [merged] = components(edges, terminals.shape[1], free[None])
    return merged[edges], _sums(terminals, merged) > 0, merged


def representatives(merged: Int[np.ndarray, " node"]) -> Int[np.ndarray, " remaining"]:
    """Give the first of the nodes that have become each remaining one."""
    return np.unique(merged, return_index=True)[1]


def _sums(flags: Bool[np.ndarray, "scenario item"], group: Int[np.ndarray, " item"]) -> Int[np.ndarray, "scenario n"]:
    shape = group.max() + 1, len(group)
    return (csr_array((np.ones(len(group), np.int32), (group, np.arange(len(group)))), shape) @ flags.T).T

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

from evfw_jax.problems.steiner.connectivity import Bridges, components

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

    def crossed(stops: Stops) -> tuple[Bool[np.ndarray, "scenario edge"], Stops]:
        """Find the bridges between these stops, and add their ends to the stops."""
        between, behind = np.zeros((len(stops), len(edges)), bool), bridges.behind(stops, np.arange(nodes))
        between[:, bridges.is_bridge] = (behind > 0) & (behind < stops.sum(axis=1, keepdims=True))
        return between, stops | (_sums(np.repeat(between, 2, axis=1), edges.ravel(), nodes) > 0)

    needed, stops = crossed(terminals)
    possible, possible_stops = (needed, stops) if wanted is None else crossed(terminals | wanted)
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


def _sums(
    flags: Bool[np.ndarray, "scenario item"], group: Int[np.ndarray, " item"], groups: int | None = None
) -> Int[np.ndarray, "scenario group"]:
    shape = group.max() + 1 if groups is None else groups, len(group)
    return (csr_array((np.ones(len(group), np.int32), (group, np.arange(len(group)))), shape) @ flags.T).T

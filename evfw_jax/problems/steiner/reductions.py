"""Exact reductions of a network: bridges, dead ends and loops are settled before the search.

A bridge is an edge on no cycle. A scenario needs it exactly if it has terminals on both sides, so its cost does not
depend on any other choice. What the bridges leave are islands. An island where no scenario has two terminals or ends of
needed bridges is of no use. Contracting the bridges and those islands leaves one smaller graph.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import csr_array

from evfw_jax.problems.steiner.connectivity import Bridges, components


class Reduced(NamedTuple):
    kept: Int[np.ndarray, " kept"]
    ends: Int[np.ndarray, "kept 2"]
    terminals: Bool[np.ndarray, "scenario remaining"]
    needed: Bool[np.ndarray, "scenario edge"]
    """The bridges that each scenario must have."""


def reduced(edges: Int[np.ndarray, "edge 2"], terminals: Bool[np.ndarray, "scenario node"]) -> Reduced:
    nodes, is_loop = terminals.shape[1], edges[:, 0] == edges[:, 1]
    bridges, needed = Bridges(edges, nodes), np.zeros((len(terminals), len(edges)), bool)
    is_bridge, behind = bridges.is_bridge, bridges.behind(terminals, np.arange(nodes))
    needed[:, is_bridge] = (behind > 0) & (behind < terminals.sum(axis=1, keepdims=True))
    [island] = components(edges, nodes, ~is_bridge[None])
    stops = terminals | (_sums(np.repeat(needed, 2, axis=1), edges.ravel(), nodes) > 0)
    is_useful = _sums(stops, island).max(axis=0) > 1
    is_kept = ~is_bridge & ~is_loop & is_useful[island[edges[:, 0]]]
    [merged] = components(edges, nodes, ~is_kept[None])
    return Reduced(np.flatnonzero(is_kept), merged[edges[is_kept]], _sums(stops, merged) > 0, needed)


def contracted(
    edges: Int[np.ndarray, "edge 2"], terminals: Bool[np.ndarray, "scenario node"], free: Bool[np.ndarray, " edge"]
) -> tuple[Int[np.ndarray, "edge 2"], Bool[np.ndarray, "scenario remaining"]]:
    """Make the ends of each free edge one node, so that the edge is a loop."""
    [merged] = components(edges, terminals.shape[1], free[None])
    return merged[edges], _sums(terminals, merged) > 0


def _sums(
    flags: Bool[np.ndarray, "scenario item"], group: Int[np.ndarray, " item"], groups: int | None = None
) -> Int[np.ndarray, "scenario group"]:
    shape = group.max() + 1 if groups is None else groups, len(group)
    return (csr_array((np.ones(len(group), np.int32), (group, np.arange(len(group)))), shape) @ flags.T).T

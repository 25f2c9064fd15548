"""Exact reductions of a network: bridges, dead ends and loops are settled before the search.

A bridge is an edge on no cycle. A scenario needs it exactly if it has terminals on both sides, so its cost does not
depend on any other choice. What the bridges leave are islands. An island where no scenario has two terminals or ends of
needed bridges is of no use. Contracting the bridges and those islands leaves one smaller graph.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from evfw_jax.problems.steiner.blocks import blocks, components


class Reduced(NamedTuple):
    kept: Int[np.ndarray, " kept"]
    ends: Int[np.ndarray, "kept 2"]
    terminals: Bool[np.ndarray, "scenario remaining"]
    needed: Bool[np.ndarray, "scenario edge"]
    """The bridges that each scenario must have."""


def reduced(edges: Int[np.ndarray, "edge 2"], terminals: Bool[np.ndarray, "scenario node"]) -> Reduced:
    nodes, is_loop = terminals.shape[1], edges[:, 0] == edges[:, 1]
    block = blocks(edges, nodes)
    is_bridge = (np.bincount(block)[block] == 1) & ~is_loop
    [island] = components(edges, nodes, ~is_bridge[None])
    needed = np.zeros((len(terminals), len(edges)), bool)
    needed[:, is_bridge] = _separating(island[edges[is_bridge]], _sums(terminals, island))
    stops = terminals | (_sums(np.repeat(needed, 2, axis=1), edges.ravel(), nodes) > 0)
    is_useful = _sums(stops, island).max(axis=0) > 1
    is_kept = ~is_bridge & ~is_loop & is_useful[island[edges[:, 0]]]
    [merged] = components(edges, nodes, ~is_kept[None])
    return Reduced(np.flatnonzero(is_kept), merged[edges[is_kept]], _sums(stops, merged) > 0, needed)


def contracted(
    edges: Int[np.ndarray, "edge 2"], terminals: Bool[np.ndarray, "scenario node"], free: Bool[np.ndarray, " edge"]
) -> tuple[Int[np.ndarray, "edge 2"], Bool[np.ndarray, "scenario remaining"]]:
    """The graph with the ends of each free edge made one node, so that the edge is a loop."""
    [merged] = components(edges, terminals.shape[1], free[None])
    return merged[edges], _sums(terminals, merged) > 0


def _sums(
    flags: Bool[np.ndarray, "scenario item"], group: Int[np.ndarray, " item"], groups: int | None = None
) -> Int[np.ndarray, "scenario group"]:
    shape = group.max() + 1 if groups is None else groups, len(group)
    return (csr_array((np.ones(len(group), np.int32), (group, np.arange(len(group)))), shape) @ flags.T).T


def _separating(
    bridges: Int[np.ndarray, "bridge 2"], counts: Int[np.ndarray, "scenario island"]
) -> Bool[np.ndarray, "scenario bridge"]:
    """Whether each bridge of the forest of islands has some of a scenario's terminals behind it, but not all."""
    top = counts.shape[1]
    [tree] = components(bridges, top, np.ones((1, len(bridges)), bool))
    links = np.vstack([bridges, [(top, root) for root in np.unique(tree, return_index=True)[1]]]).astype(np.int32)
    order, parent = breadth_first_order(csr_array((np.ones(len(links)), links.T), (top + 1,) * 2), top, directed=False)
    behind = np.vstack([counts.T, np.zeros(len(counts), counts.dtype)])
    for island in order[:0:-1].tolist():
        behind[parent[island]] += behind[island]
    far = behind[np.where(parent[bridges[:, 0]] == bridges[:, 1], bridges[:, 0], bridges[:, 1])].T
    return (far > 0) & (far < behind[top][:, None])

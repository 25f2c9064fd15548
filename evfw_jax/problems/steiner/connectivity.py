"""Components, bicomponents and bridges of a graph. Two edges are in one bicomponent if a cycle passes through both.

In a depth-first tree, every other edge leads back to an ancestor. The tree edge into a node continues its parent's
bicomponent if some edge from the node's subtree leads back above that parent, and else starts a new one. Minima along
the tree are found by pointer doubling, so that no loop in Python runs over nodes.
"""

import numpy as np
from jaxtyping import Bool, Int, Shaped
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order


def bicomponents(ends: Int[np.ndarray, "edge 2"], nodes: int) -> Int[np.ndarray, " edge"]:
    """Label each edge with its bicomponent. A loop is one of its own."""
    position, parent = _depth_first_forest(ends, nodes, 0)
    upper, lower = np.sort(position[ends], axis=1).T
    own, highest = np.arange(nodes), np.arange(nodes)
    np.minimum.at(highest, lower, upper)
    head = np.where(_least_in_subtree(highest, parent) < parent, parent, own)
    while not np.array_equal(head, head := head[head]):
        pass
    return np.where(upper == lower, nodes + np.arange(len(ends)), head[lower])


class Bridges:
    """The edges on no cycle, as seen from a root. In depth-first order, the nodes behind a bridge are a range."""

    def __init__(self, ends: Int[np.ndarray, "edge 2"], nodes: int, root: int = 0) -> None:
        label, (self._position, parent) = bicomponents(ends, nodes), _depth_first_forest(ends, nodes, root)
        self.is_bridge: Bool[np.ndarray, " edge"] = (np.bincount(label)[label] == 1) & (ends[:, 0] != ends[:, 1])
        stop = 1 - _least_in_subtree(-np.arange(nodes), parent)
        self.is_reached: Bool[np.ndarray, " edge"] = self._position[ends[:, 0]] < stop[0]
        near, far = np.sort(self._position[ends[self.is_bridge]], axis=1).T
        self._ranges = np.array([far, stop[far]])
        self.near, self.far = np.argsort(self._position)[np.array([near, far])]

    def behind(
        self, values: Shaped[np.ndarray, "scenario item"], nodes: Int[np.ndarray, " item"]
    ) -> Shaped[np.ndarray, "scenario bridge"]:
        """Sum the values of the items, which lie at these nodes, behind each bridge."""
        order = np.argsort(self._position[nodes])
        first, stop = np.searchsorted(self._position[nodes][order], self._ranges)
        sums = np.pad(np.cumsum(values[:, order], 1, np.int32 if values.dtype == bool else None), ((0, 0), (1, 0)))
        return sums[:, stop] - sums[:, first]


def _least_in_subtree(values: Int[np.ndarray, " node"], parent: Int[np.ndarray, " node"]) -> Int[np.ndarray, " node"]:
    while True:
        np.minimum.at(values, parent, values.copy())
        if np.array_equal(parent, parent := parent[parent]):
            return values


def _depth_first_forest(
    ends: Int[np.ndarray, "edge 2"], nodes: int, root: int
) -> tuple[Int[np.ndarray, " node"], Int[np.ndarray, " position"]]:
    """Search from `root` on, for each node's position and that of the parent there. A root is its own parent."""
    # SciPy searches from one node. A chain of extra nodes, each with an arc to a real one, leads it to every component.
    chain = nodes + np.arange(nodes)
    tails = np.concatenate([ends[:, 0], ends[:, 1], chain, chain]).astype(np.int32)
    heads = np.concatenate([ends[:, 1], ends[:, 0], (chain + root) % nodes, chain + 1]).astype(np.int32)
    graph = csr_array((np.ones(len(tails)), (tails, heads)), (2 * nodes + 1,) * 2)
    order, before = depth_first_order(graph, nodes)
    order = order[order < nodes]
    position = np.empty(nodes, np.int64)
    position[order] = np.arange(nodes)
    return position, position[np.where(before[order] < nodes, before[order], order)]


def components(
    edges: Int[np.ndarray, "edge 2"], nodes: int, chosen: Bool[np.ndarray, "copy edge"]
) -> Int[np.ndarray, "copy node"]:
    """Label each node with its component, in each set of edges. No two copies share a label."""
    copy, edge = np.divmod(np.flatnonzero(chosen), chosen.shape[1])
    size = len(chosen) * nodes
    matrix = coo_array((np.ones(len(edge)), (edges[edge].T + copy * nodes).astype(np.int32)), (size, size))
    return connected_components(matrix, directed=False)[1].reshape(len(chosen), nodes)


def pieces(
    edges: Int[np.ndarray, "edge 2"], nodes: int, old: Bool[np.ndarray, "pair edge"], new: Bool[np.ndarray, "pair edge"]
) -> Int[np.ndarray, " difference"]:
    """Label the bicomponents of what two trees do not share, once all that they share is contracted.

    Every path between two terminals enters and leaves one at the same nodes, so either tree's way through it does.
    """
    pair, edge = np.divmod(np.flatnonzero(old != new), len(edges))
    names, ends = np.unique(components(edges, nodes, old & new)[pair[:, None], edges[edge]], return_inverse=True)
    return bicomponents(ends.reshape(-1, 2), len(names))

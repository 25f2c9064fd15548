"""The 2-connected blocks of a graph: two edges are in one block if a cycle passes through both.

In a depth-first tree, every other edge leads back to an ancestor. The tree edge into a node continues its parent's
block if some edge from the node's subtree leads back above that parent, and else starts a new one. Sums along the tree
are done by pointer doubling, so that no loop in Python runs over nodes.
"""

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order


def blocks(ends: Int[np.ndarray, "edge 2"], nodes: int) -> Int[np.ndarray, " edge"]:
    """A label for each edge. A loop is a block of its own."""
    position, parent = _depth_first_forest(ends, nodes)
    upper, lower = np.sort(position[ends], axis=1).T
    own = np.arange(nodes)
    highest, ancestor = own.copy(), parent
    np.minimum.at(highest, lower, upper)
    while True:
        np.minimum.at(highest, ancestor, highest.copy())
        if np.array_equal(ancestor, ancestor := ancestor[ancestor]):
            break
    head = np.where(highest < parent, parent, own)
    while not np.array_equal(head, head := head[head]):
        pass
    return np.where(upper == lower, nodes + np.arange(len(ends)), head[lower])


def _depth_first_forest(
    ends: Int[np.ndarray, "edge 2"], nodes: int
) -> tuple[Int[np.ndarray, " node"], Int[np.ndarray, " position"]]:
    """Each node's position in the search, and the position of the parent there. A root is its own parent."""
    # SciPy searches from one node. A chain of extra nodes, each with an arc to a real one, leads it to every component.
    chain = nodes + np.arange(nodes)
    tails = np.concatenate([ends[:, 0], ends[:, 1], chain, chain]).astype(np.int32)
    heads = np.concatenate([ends[:, 1], ends[:, 0], chain - nodes, chain + 1]).astype(np.int32)
    graph = csr_array((np.ones(len(tails)), (tails, heads)), (2 * nodes + 1,) * 2)
    order, before = depth_first_order(graph, nodes)
    order = order[order < nodes]
    position = np.empty(nodes, np.int64)
    position[order] = np.arange(nodes)
    return position, position[np.where(before[order] < nodes, before[order], order)]


def components(
    edges: Int[np.ndarray, "edge 2"], nodes: int, chosen: Bool[np.ndarray, "copy edge"]
) -> Int[np.ndarray, "copy node"]:
    """For each set of edges, a label for each node's component. No two copies share a label."""
    copy, edge = np.divmod(np.flatnonzero(chosen), chosen.shape[1])
    size = len(chosen) * nodes
    matrix = coo_array((np.ones(len(edge)), (edges[edge].T + copy * nodes).astype(np.int32)), (size, size))
    return connected_components(matrix, directed=False)[1].reshape(len(chosen), nodes)


def pieces(
    edges: Int[np.ndarray, "edge 2"], nodes: int, old: Bool[np.ndarray, "pair edge"], new: Bool[np.ndarray, "pair edge"]
) -> Int[np.ndarray, " difference"]:
    """The blocks of what two trees do not share, once all that they share is contracted.

    Every path between two terminals enters and leaves a block at the same nodes, so either tree's way through it does.
    """
    pair, edge = np.divmod(np.flatnonzero(old != new), len(edges))
    names, ends = np.unique(components(edges, nodes, old & new)[pair[:, None], edges[edge]], return_inverse=True)
    return blocks(ends.reshape(-1, 2), len(names))

"""Components, bicomponents and bridges of a graph. Two edges are in one bicomponent if a cycle passes through both.

In a depth-first tree, every other edge leads back to an ancestor. The tree edge into a node continues its parent's
bicomponent if some edge from the node's subtree leads back above that parent, and else starts a new one. Minima along
the tree are found by pointer doubling, so that no loop in Python runs over nodes.
"""

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order


def adjacency(ends: Int[np.ndarray, "edge 2"], lengths: Float[np.ndarray, " edge"], nodes: int) -> csr_array:
    """A sparse matrix of the shortest edge between each two nodes, for SciPy's undirected algorithms."""
    order = np.argsort(lengths, kind="stable")
    low, high = np.sort(ends[order], axis=1).T
    _, first = np.unique(low * nodes + high, return_index=True)
    places = (low[first].astype(np.int32), high[first].astype(np.int32))
    return csr_array((np.maximum(lengths[order][first], 1e-300), places), shape=(nodes, nodes))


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


def needed_bridges(
    edges: Int[np.ndarray, "edge 2"], stops: Bool[np.ndarray, "scenario node"], bridges: Bridges | None = None
) -> tuple[Bool[np.ndarray, "scenario edge"], Bool[np.ndarray, "scenario node"]]:
    """Mark the bridges between each scenario's stops, which must be connected. Also gives the stops with their ends."""
    bridges = bridges or Bridges(edges, stops.shape[1])
    behind = bridges.behind(stops, np.arange(stops.shape[1]))
    between = np.zeros((len(stops), len(edges)), bool)
    between[:, bridges.is_bridge] = (behind > 0) & (behind < stops.sum(axis=1, keepdims=True))
    scenario, edge = np.nonzero(between)
    stops = stops.copy()
    stops[scenario[:, None], edges[edge]] = True
    return between, stops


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


class Connectivity:
    """Finds the components of many sets of one graph's edges.

    In depth-first order most edges join a node to the next. A running sum labels the runs that chosen ones of those
    form, so SciPy, which takes far longer for an edge, gets only the other edges.
    """

    def __init__(self, edges: Int[np.ndarray, "edge 2"], nodes: int) -> None:
        self.edges, self._position = edges, _depth_first_forest(edges, nodes, 0)[0]
        low, high = np.sort(self._position[edges], axis=1).T
        self._edge_into = np.full(nodes, -1)
        self._edge_into[high[high == low + 1]] = np.flatnonzero(high == low + 1)
        others = np.flatnonzero((self._edge_into[high] != np.arange(len(edges))) & (low < high))
        self._others = others[np.argsort(low[others], kind="stable")]
        self._ends = np.stack([low, high])[:, self._others]

    def _of_runs(
        self, chosen: Bool[np.ndarray, "copy edge"]
    ) -> tuple[Int[np.ndarray, "copy position"], Int[np.ndarray, " run"]]:
        """Find each position's run, and each run's component."""
        joins = (chosen.take(self._edge_into, axis=1) if chosen.size else False) & (self._edge_into >= 0)
        run = np.cumsum(~np.broadcast_to(joins, (len(chosen), len(self._position))), dtype=np.int32) - 1
        copy, other = np.divmod(np.flatnonzero(chosen.take(self._others, axis=1)), max(len(self._others), 1))
        tails, heads = run.take(self._ends.take(other, axis=1) + copy * len(self._position))
        count = int(run[-1]) + 1 if len(run) else 0
        starts = np.zeros(count + 1, np.int32)
        np.cumsum(np.bincount(tails, minlength=count), out=starts[1:])
        links = csr_array((np.ones(len(heads)), heads, starts), (count, count))
        return run.reshape(len(chosen), len(self._position)), connected_components(links, directed=False)[1]

    def components(self, chosen: Bool[np.ndarray, "copy edge"]) -> Int[np.ndarray, "copy node"]:
        """Label each node with its component, in each set of edges. No two copies share a label."""
        run, component = self._of_runs(chosen)
        return component.take(run.take(self._position, axis=1))

    def components_at(
        self, chosen: Bool[np.ndarray, "copy edge"], copy: Int[np.ndarray, "..."], node: Int[np.ndarray, "..."]
    ) -> Int[np.ndarray, "..."]:
        """Give the labels that `components` has at these places."""
        run, component = self._of_runs(chosen)
        return component[run[copy, self._position[node]]]

    def pieces(
        self, old: Bool[np.ndarray, "pair edge"], new: Bool[np.ndarray, "pair edge"]
    ) -> Int[np.ndarray, " difference"]:
        """Label the bicomponents of what two trees do not share, once all that they share is contracted.

        Every path between two terminals enters and leaves one at the same nodes, so either tree's way through it does.
        """
        pair, edge = np.divmod(np.flatnonzero(old != new), len(self.edges))
        names, ends = np.unique(self.components_at(old & new, pair[:, None], self.edges[edge]), return_inverse=True)
        return bicomponents(ends.reshape(-1, 2), len(names))


def components(
    edges: Int[np.ndarray, "edge 2"], nodes: int, chosen: Bool[np.ndarray, "copy edge"]
) -> Int[np.ndarray, "copy node"]:
    """Label each of so many nodes with its component, in each set of `chosen` edges."""
    return Connectivity(edges, nodes).components(chosen)

"""The ways from the sources to the customers, found in one graph that has a copy of the town for each scenario."""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

Routes = Bool[np.ndarray, "scenario edge"]
Ends = Int[np.ndarray, "edge 2"]
Nodes = Int[np.ndarray, " node"]
Pairs = Int[np.ndarray, "pair 2"]
Flows = Float[np.ndarray, "scenario edge"]
AtNodes = Float[np.ndarray, "scenario node"]


def shortest_ways(
    ends: Ends,
    lengths: Float[np.ndarray, "scenario edge"],
    available: Routes,
    starts: Int[np.ndarray, " start"],
    stops: Bool[np.ndarray, "scenario node"],
) -> Routes:
    """Find the edges on the way from a start to each stop. A node in each edge's middle tells parallel ones apart."""
    (scenario, edge), nodes = np.nonzero(available), stops.shape[1]
    middles, size = stops.size + np.arange(len(edge)), stops.size + len(edge)
    sides = (ends[edge] + nodes * scenario[:, None]).ravel()
    halves = (lengths[scenario, edge] + 1e-12).repeat(2)  # of two free ways, take that with fewer edges
    graph = csr_array((halves, (middles.repeat(2).astype(np.int32), sides.astype(np.int32))), (size, size))
    roots = (starts + nodes * np.arange(len(stops))[:, None]).ravel()
    parent = dijkstra(graph, directed=False, indices=roots, return_predecessors=True, min_only=True)[1]
    ancestor, is_passed = np.where(parent < 0, np.arange(size), parent), np.append(stops, np.zeros(len(edge), bool))
    while not is_passed[above := ancestor[is_passed]].all():
        is_passed[above], ancestor = True, ancestor[ancestor]
    ways = np.zeros_like(available)
    ways[scenario, edge] = is_passed[middles]
    return ways


def _rooted(ends: Ends, networks: Routes, root: int, nodes: int) -> tuple[Ends, Nodes, Nodes]:
    """Search each scenario's network from its root, in one graph whose last node is above all roots.

    Gives the ends of each edge there, the nodes in the order of the search, and each node's parent.
    """
    scenario, edge = np.nonzero(networks)
    top = len(networks) * nodes
    sides = ends[edge] + nodes * scenario[:, None]
    roots = root + nodes * np.arange(len(networks))
    links = np.vstack([sides, np.column_stack([np.full(len(roots), top), roots])])
    graph = csr_array((np.ones(len(links)), links.T.astype(np.int32)), (top + 1, top + 1))
    return sides, *breadth_first_order(graph, top, directed=False)


def feeds(ends: Ends, networks: Routes, root: int, nodes: int) -> Pairs:
    """Find each pair of edges of which the first leads from the root to the second, in any of these networks."""
    edge = np.nonzero(networks)[1]
    sides, _, parent = _rooted(ends, networks, root, nodes)
    near, far = np.where(parent[sides[:, 0]] == sides[:, 1], sides.T[::-1], sides.T)
    is_in_tree = parent[far] == near
    edge_into = np.full(len(parent), -1)
    edge_into[far[is_in_tree]] = edge[is_in_tree]
    is_fed = is_in_tree & (edge_into[near] >= 0)
    return np.column_stack(np.divmod(np.unique(edge_into[near[is_fed]] * len(ends) + edge[is_fed]), len(ends)))


def carried(ends: Ends, trees: Routes, root: int, loads: AtNodes, peaks: AtNodes) -> tuple[Flows, Flows]:
    """Find the sum of the loads and the largest of the peaks that each edge of a tree leads to, by pointer doubling."""
    scenario, edge = np.nonzero(trees)
    top = loads.size
    sides, below, parent = _rooted(ends, trees, root, loads.shape[1])
    far = np.where(parent[sides[:, 0]] == sides[:, 1], *sides.T)
    total, largest, ancestor = np.append(loads, [0.0]), np.append(peaks, [0.0]), np.where(parent < 0, top, parent)
    while len(below := below[ancestor[below] != top]):
        above = ancestor[below]
        total += np.bincount(above, total[below], top + 1)
        np.maximum.at(largest, above, largest[below])
        ancestor[below] = ancestor[above]
    found = np.zeros((2, *trees.shape))
    found[:, scenario, edge] = total[far], largest[far]
    return found[0], found[1]

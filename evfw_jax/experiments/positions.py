"""Places for the nodes of a graph that has no coordinates."""

import math

import networkx
import numpy as np
from jaxtyping import Complex, Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from evfw_jax.problems.steiner.connectivity import adjacency

Places = Float[np.ndarray, "node 2"]
Points = Complex[np.ndarray, "..."]
SMALL, PIVOTS, SMOOTHING_ROUNDS = 200, 50, 60


def positions_of(edges: Int[np.ndarray, "edge 2"], costs: Float[np.ndarray, " edge"], nodes: int) -> Places:
    """Place the nodes, with connected parts in rows, largest first. Costs count as lengths, but for extremes."""
    priced = costs[np.isfinite(costs) & (costs > 0)]
    typical = np.median(priced) if len(priced) else 1
    matrix = adjacency(edges, np.clip(costs / typical, 0.2, 10), nodes)
    label = connected_components(matrix, directed=False)[1]
    parts = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    places, left, top, height = np.zeros((nodes, 2)), 0.0, 0.0, 0.0
    for part in sorted(parts, key=len, reverse=True):
        side = math.sqrt(len(part))
        if left + side > 1.5 * math.sqrt(nodes):
            left, top, height = 0, top + height + 1, 0
        own = _connected(matrix[part][:, part]) if len(part) > 1 else np.zeros((1, 2))
        own = (own - own.min(axis=0)) * side / (np.ptp(own, axis=0).max() or 1)
        places[part] = own + np.array([left, top])
        left, height = left + side + 1, max(height, own[:, 1].max())
    return places


def positions_by_distance(edges: Int[np.ndarray, "edge 2"], costs: Float[np.ndarray, " edge"], nodes: int) -> Places:
    """Place the nodes of a dense graph so that they lie as far apart as the ways between them cost."""
    sold, pivots = np.isfinite(costs), np.linspace(0, nodes - 1, min(nodes, SMALL)).astype(int)
    distances = dijkstra(adjacency(edges[sold], costs[sold], nodes), directed=False, indices=pivots).T
    return _scaled(np.minimum(distances, distances[np.isfinite(distances)].max()))


def _connected(matrix: csr_array) -> Places:
    if matrix.shape[0] <= SMALL:
        places = networkx.kamada_kawai_layout(networkx.from_scipy_sparse_array(matrix), weight=None)
        return np.array(list(places.values()))
    pivots, distances = [0], [dijkstra(matrix, directed=False, indices=0)]
    while len(pivots) < PIVOTS:
        pivots.append(int(np.min(distances, axis=0).argmax()))
        distances.append(dijkstra(matrix, directed=False, indices=pivots[-1]))
    return _relaxed(_scaled(np.array(distances).T), matrix, pivots, np.array(distances).T)


def _scaled(distances: Float[np.ndarray, "node pivot"]) -> Places:
    """Pivot MDS, after Brandes and Pich: the two main axes of the squared distances to far-apart nodes."""
    centred = distances**2 - (distances**2).mean(axis=0)
    axes, weights, _ = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), full_matrices=False)
    return axes[:, :2] * np.sqrt(weights[:2])


def _relaxed(
    places: Places, matrix: csr_array, pivots: list[int], distances: Float[np.ndarray, "node pivot"]
) -> Places:
    """Move each node to where its edges and its distances to the pivots would have it, to unfold side streets."""
    points, arcs = places @ [1, 1j], (matrix + matrix.T).tocoo()
    points *= distances.mean() / np.abs(points[:, None] - points[pivots]).mean()
    points += np.random.default_rng(1).normal(0, 0.1, (len(points), 2)) @ [1, 1j]
    near, far = arcs.data**-2.0, len(points) / PIVOTS * np.maximum(distances, 2) ** -2.0
    total = np.bincount(arcs.row, near) + far.sum(axis=1)

    def wished(own: Points, other: Points, length: Float[np.ndarray, "..."]) -> Points:
        return other + length * (own - other) / np.maximum(np.abs(own - other), 1e-9)

    for _ in range(SMOOTHING_ROUNDS):
        pull = (far * wished(points[:, None], points[pivots], distances)).sum(axis=1)
        np.add.at(pull, arcs.row, near * wished(points[arcs.row], points[arcs.col], arcs.data))
        points = (points + 3 * pull / total) / 4
    return np.column_stack([points.real, points.imag])

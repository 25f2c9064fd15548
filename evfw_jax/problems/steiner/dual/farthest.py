"""Ranking the terminals of a small graph from one table of all distances."""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse.csgraph import dijkstra

from evfw_jax.problems.steiner.connectivity import adjacency


def distances(
    ends: Int[np.ndarray, "edge 2"], lengths: Float[np.ndarray, " edge"], nodes: int
) -> Float[np.ndarray, "node node"]:
    """Find the lengths of all shortest paths."""
    matrix = adjacency(ends, lengths, nodes)
    return np.minimum(dijkstra(matrix.maximum(matrix.T)), 1e35).astype(np.float32)


def far_apart_first(
    distance: Float[np.ndarray, "node node"],
    terminals: Bool[np.ndarray, "scenario node"],
    roots: Int[np.ndarray, " scenario"],
    potentials: int,
) -> Int[np.ndarray, "scenario rank"]:
    """Rank the root, and then each time the terminal farthest from those before. The root stands in for none."""
    scenario, node = np.nonzero(terminals)
    every = np.arange(len(roots))
    listed = roots[:, None].repeat(potentials + 1, axis=1)
    listed[scenario, np.arange(len(node)) - np.searchsorted(scenario, scenario)] = node
    ranked = [roots]
    nearest = np.where(listed == roots[:, None], -1, distance[roots[:, None], listed])
    for _ in range(potentials):
        place = nearest.argmax(axis=1)
        ranked.append(np.where(nearest[every, place] < 0, roots, listed[every, place]))
        nearest = np.minimum(nearest, distance[ranked[-1][:, None], listed])
        nearest[every, place] = -1
    return np.stack(ranked, axis=1)

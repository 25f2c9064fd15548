"""The packing for few terminals on a small graph: each hill has a layer to itself, and may rise anywhere.

One table of all distances then ranks the terminals of every scenario and gives their first cones, and nothing regrows.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse.csgraph import dijkstra

from evfw_jax.problems.steiner.dual.clusters import Clusters
from evfw_jax.problems.steiner.dual.hills import INSIDE, OUTSIDE, TOP
from evfw_jax.problems.steiner.dual.params import PARAMS
from evfw_jax.problems.steiner.graph import adjacency


def distances(
    ends: Int[np.ndarray, "edge 2"], lengths: Float[np.ndarray, " edge"], nodes: int
) -> Float[np.ndarray, "node node"]:
    matrix = adjacency(ends, lengths, nodes)
    return np.minimum(dijkstra(matrix.maximum(matrix.T)), 1e35).astype(np.float32)


def far_apart_first(
    distance: Float[np.ndarray, "node node"],
    terminals: Bool[np.ndarray, "scenario node"],
    roots: Int[np.ndarray, " scenario"],
    hills: int,
) -> Int[np.ndarray, "scenario rank"]:
    """Rank the root, and then each time the terminal farthest from those before. The root stands in for none."""
    scenario, node = np.nonzero(terminals)
    listed, every = roots[:, None].repeat(hills + 1, axis=1), np.arange(len(roots))
    listed[scenario, np.arange(len(node)) - np.searchsorted(scenario, scenario)] = node
    ranked, nearest = [roots], np.where(listed == roots[:, None], -1, distance[roots[:, None], listed])
    for _ in range(hills):
        place = nearest.argmax(axis=1)
        ranked.append(np.where(nearest[every, place] < 0, roots, listed[every, place]))
        nearest = np.minimum(nearest, distance[ranked[-1][:, None], listed])
        nearest[every, place] = -1
    return np.stack(ranked, axis=1)


def whole_hills(
    ends: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, "scenario node"],
    roots: Int[np.ndarray, " scenario"],
    lengths: Float[np.ndarray, " edge"],
    clusters: Clusters,
    shape: tuple[int, int, int],
) -> tuple[Int[np.ndarray, "scenario row layer"], Float[np.ndarray, "scenario row layer"]]:
    nodes = terminals.shape[1]
    distance = distances(ends, lengths, nodes)
    roles, heights = np.zeros((shape[2], *shape[:2]), np.int8), np.zeros((shape[2], *shape[:2]), np.float32)
    ranked, nearest = np.arange(nodes) == roots[:, None], distance[roots]
    members = clusters.members.astype(np.float32)
    for layer, tops in enumerate(far_apart_first(distance, terminals, roots, shape[2]).T[1:]):
        own = np.flatnonzero(tops != roots)
        top = tops[own]
        roles[layer, own, :nodes] = np.where(ranked[own], OUTSIDE, INSIDE)
        roles[layer, own, nodes : nodes + members.shape[0]] = ((members @ ranked[own].T) == 0).T * INSIDE
        roles[layer, own, top] = TOP
        heights[layer, own, :nodes] = np.maximum(PARAMS.whole_radius * nearest[own, top][:, None] - distance[top], 0)
        ranked[own, top], nearest[own] = True, np.minimum(nearest[own], distance[top])
    return np.ascontiguousarray(roles.transpose(1, 2, 0)), np.ascontiguousarray(heights.transpose(1, 2, 0))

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


def whole_hills(
    ends: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, "scenario node"],
    roots: Int[np.ndarray, " scenario"],
    lengths: Float[np.ndarray, " edge"],
    clusters: Clusters,
    shape: tuple[int, int, int],
) -> tuple[Int[np.ndarray, "scenario row layer"], Float[np.ndarray, "scenario row layer"]]:
    nodes = terminals.shape[1]
    distance = np.minimum(dijkstra(adjacency(ends, lengths, nodes), directed=False), 1e35).astype(np.float32)
    roles, heights = np.zeros((shape[2], *shape[:2]), np.int8), np.zeros((shape[2], *shape[:2]), np.float32)
    ranked, nearest = np.arange(nodes) == roots[:, None], distance[roots]
    members = clusters.members.astype(np.float32)
    for layer in range(shape[2]):
        own = np.flatnonzero((terminals & ~ranked).any(axis=1))
        top = np.where(terminals & ~ranked, nearest, -1)[own].argmax(axis=1)
        roles[layer, own, :nodes] = np.where(ranked[own], OUTSIDE, INSIDE)
        roles[layer, own, nodes : nodes + members.shape[0]] = ((members @ ranked[own].T) == 0).T * INSIDE
        roles[layer, own, top] = TOP
        heights[layer, own, :nodes] = np.maximum(PARAMS.whole_radius * nearest[own, top][:, None] - distance[top], 0)
        ranked[own, top], nearest[own] = True, np.minimum(nearest[own], distance[top])
    return np.ascontiguousarray(roles.transpose(1, 2, 0)), np.ascontiguousarray(heights.transpose(1, 2, 0))

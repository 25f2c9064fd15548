"""Edges that no cheapest tree has, by the test of the bottleneck Steiner distance.

An edge is long if a walk joins its ends whose pieces between terminals are each shorter than the edge. Taking the edge
out of a tree leaves two parts, and one of those pieces joins them again for less. We look only at walks from each
end's nearest terminal, and compare with a few thresholds in place of each edge's own price.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse.csgraph import dijkstra

from evfw_jax.problems.steiner.connectivity import adjacency, components

THRESHOLDS = 32


def long_edges(
    edges: Int[np.ndarray, "edge 2"], terminals: Bool[np.ndarray, " node"], prices: Float[np.ndarray, " edge"]
) -> Bool[np.ndarray, " edge"]:
    """Mark long edges. All of them can be deleted at once, since each piece has only shorter edges."""
    nodes = len(terminals)
    is_sold = np.isfinite(prices)
    if not (terminals.any() and is_sold.any()):
        return np.zeros(len(edges), bool)
    graph = adjacency(edges, prices, nodes)
    sources = np.flatnonzero(terminals)
    distance, _, nearest = dijkstra(graph, False, sources, return_predecessors=True, min_only=True)
    bases = np.maximum(nearest[edges], 0)
    between = distance[edges].sum(axis=1) + prices  # from one end's nearest terminal to the other's
    thresholds = np.unique(np.quantile(prices[is_sold], np.linspace(0, 1, THRESHOLDS), method="lower"))
    joined = components(bases, nodes, between < thresholds[:, None])
    own = np.searchsorted(thresholds, prices, "right") - 1
    is_near = distance[edges].max(axis=1) < thresholds[own]
    return np.asarray(is_near & (joined[own, bases[:, 0]] == joined[own, bases[:, 1]]))

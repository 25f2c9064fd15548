"""The pieces in which two sets with penalties differ.

Let each customer be a leaf, which hangs from its home if it is served, and else from some node that both sets must
join. Both sets are then trees over the same terminals, and their pieces are those of any two trees. So a penalty that
only one set has counts as an edge from the home to that node. The nearest such node keeps the pieces small.
"""

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from evfw_jax.problems.steiner.connectivity import Connectivity, bicomponents


def pieces(
    graph: Connectivity,
    terminals: Bool[np.ndarray, "pair node"],
    root: int,
    homes: Int[np.ndarray, " customer"],
    asks: Bool[np.ndarray, "pair customer"],
    old: Bool[np.ndarray, "pair resource"],
    new: Bool[np.ndarray, "pair resource"],
) -> Int[np.ndarray, " difference"]:
    """Label the differences of pairs of sets, as `Structure.pieces` describes, where customers at `homes` ask."""
    edges = graph.edges
    count, (pair, resource) = len(edges), np.divmod(np.flatnonzero(old != new), old.shape[1])
    label = graph.components(old[:, :count] & new[:, :count])
    # Until its other end is known, a penalty leads to the root.
    links = np.vstack([edges, np.column_stack([homes, np.full(len(homes), root)])])
    names, ends = np.unique(label[pair[:, None], links[resource]], return_inverse=True)
    ends, is_penalty = ends.reshape(-1, 2), resource >= count

    must_join = np.zeros(label.max() + 1, bool)
    must_join[label[terminals]] = must_join[label[:, homes][asks & ~(old | new)[:, count:]]] = True
    matrix = csr_array(
        (np.ones(np.count_nonzero(~is_penalty)), ends[~is_penalty].T.astype(np.int32)), (len(names),) * 2
    )
    if len(anchors := np.flatnonzero(must_join[names])):
        options = {"unweighted": True, "min_only": True, "return_predecessors": True}
        nearest = dijkstra(matrix, directed=False, indices=anchors, **options)[2][ends[:, 0]]
        ends[:, 1] = np.where(is_penalty & (nearest >= 0), nearest, ends[:, 1])
    is_idle = is_penalty & ~asks[pair, np.maximum(resource - count, 0)]
    return bicomponents(np.where(is_idle[:, None], ends[:, :1], ends), len(names))

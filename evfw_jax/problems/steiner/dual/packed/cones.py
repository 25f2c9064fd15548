"""First potentials, after R. T. Wong's dual ascent for Steiner trees (Mathematical Programming 28, 1984).

Last rank first, each potential takes a cone: its height falls along shortest paths from its terminal, at the costs
that the cones before it have left, and reaches 0 where the first path leaves its surroundings. Potentials of similar
rank take theirs at the same time. That can overload an edge, which the ascent then mends.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from evfw_jax.problems.steiner.dual.packed.copies import Copies, find, keys_of
from evfw_jax.problems.steiner.dual.packed.ranking import Ranking
from evfw_jax.problems.steiner.dual.params import PARAMS


def cones(
    copies: Copies, ranking: Ranking, surroundings: csr_array, costs: Float[np.ndarray, "copy edge"]
) -> Float[np.ndarray, " entry"]:
    """The height at each entry of `surroundings`."""
    keys, left = keys_of(surroundings), copies.by_arc(costs)
    heights, last = np.zeros(len(keys), np.float32), len(ranking.terminals)
    while last:
        first = max(min(int(last * (1 - PARAMS.together)), last - copies.count), 0)
        entries = slice(surroundings.indptr[first], surroundings.indptr[last])
        tops = np.arange(first, last) * copies.size + ranking.terminals[first:last]
        heights[entries] = _take_cones(copies, keys[entries], tops, left)
        last = first
    return heights


def _take_cones(
    copies: Copies,
    keys: Int[np.ndarray, " entry"],
    tops: Int[np.ndarray, " potential"],
    left: Float[np.ndarray, " arc"],
) -> Float[np.ndarray, " entry"]:
    """Take cones by one search, in a graph whose nodes are the entries and one more for all that is outside."""
    potential, nodes = np.divmod(keys, copies.size)
    arcs, starts = copies.arcs_from(nodes)
    tails = np.repeat(np.arange(len(keys)), np.diff(starts))
    heads = find(keys, (keys - nodes)[tails] + copies.heads[arcs]) % (len(keys) + 1)
    starts = np.append(starts, starts[-1]).astype(np.int32)
    graph = csr_array((left[arcs], heads.astype(np.int32), starts), (len(keys) + 1,) * 2)
    distance = dijkstra(graph, indices=find(keys, tops), min_only=True)[:-1]
    leaving, radius = heads == len(keys), np.full(potential[-1] + 1, np.inf)
    np.minimum.at(radius, potential[tails[leaving]], distance[tails[leaving]] + left[arcs[leaving]])
    heights = np.append(np.maximum(radius[potential] - distance, 0), [0])
    np.subtract.at(left, arcs, np.maximum(heights[tails] - heights[heads], 0))
    left[arcs] = np.maximum(left[arcs], 0)
    return heights[:-1]

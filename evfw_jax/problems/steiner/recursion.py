"""A cheapest Steiner tree for few terminals, by the recursion of Dreyfus and Wagner (1971).

The cheapest tree that joins a subset of the terminals to a node is a shortest path to a fork, where two trees for the
halves of that subset meet. All subsets of one size are computed as a batch, for all nodes at once.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

MOST_WORK = 4 * 10**7  # additions; HiGHS is usually quicker than more
MOST_NODES = 1000
BATCH = 2**20  # array elements


def cheapest_tree(
    edges: Int[np.ndarray, "edge 2"], prices: Float[np.ndarray, " edge"], terminals: Int[np.ndarray, " terminal"]
) -> Bool[np.ndarray, " edge"] | None:
    """Mark a cheapest set of edges that joins the terminals. Gives None if there is none, or it would take too long."""
    names, numbers = np.unique(np.append(edges, terminals), return_inverse=True)
    nodes = len(names)
    if nodes > MOST_NODES:
        return None
    ends, terminals = np.sort(numbers[: edges.size].reshape(-1, 2), axis=1), numbers[edges.size :]
    by_price = np.argsort(prices, kind="stable")
    pairs, first = np.unique(ends[by_price] @ [nodes, 1], return_index=True)  # the cheapest of parallel edges
    graph = csr_array((prices[by_price[first]], np.divmod(pairs, nodes)), (nodes, nodes))
    apart = dijkstra(graph, directed=False, indices=terminals)[:, terminals]
    twins = terminals[(apart == 0).argmax(axis=1)]  # the first terminal that each can reach for nothing
    root, *others = np.unique(twins)
    if np.isinf(apart).any() or 3.0 ** min(len(others), 99) * nodes + 2.0 ** len(others) * nodes**2 > MOST_WORK:
        return None
    distance, before = dijkstra(graph, directed=False, return_predecessors=True)
    is_chosen = np.zeros(len(edges), bool)
    for start, node in [*zip(twins, terminals, strict=True), *_paths(distance, root, others)]:
        while node != start:
            pair = min(node, before[start, node]) * nodes + max(node, before[start, node])
            is_chosen[by_price[first[np.searchsorted(pairs, pair)]]] = True
            node = before[start, node]
    return is_chosen


def _paths(distance: Float[np.ndarray, "node node"], root: int, others: list[int]) -> list[tuple[int, int]]:
    """Give the ends of the shortest paths that make up a cheapest tree. A subset of `others` is a mask of bits."""
    nodes = len(distance)
    subsets = np.arange(2 ** len(others))
    cost = np.zeros((len(subsets), nodes))
    cost[2 ** np.arange(len(others))] = distance[others]

    def at_forks(batch: Int[np.ndarray, " subset"]) -> Float[np.ndarray, "subset split node"]:
        halves = _halves(batch)
        return np.asarray(cost[halves] + cost[batch[:, None] - halves])

    for size in range(2, len(others) + 1):
        alike = subsets[np.bitwise_count(subsets) == size]
        step = max(BATCH // (nodes * max(nodes, 2**size)), 1)
        for batch in np.split(alike, range(step, len(alike), step)):
            cost[batch] = (at_forks(batch).min(axis=1)[:, :, None] + distance).min(axis=1)

    paths = []
    unjoined = [(int(subsets[-1]), root)] if others else []
    while unjoined:
        subset, node = unjoined.pop()
        if subset.bit_count() == 1:
            paths.append((others[subset.bit_length() - 1], node))
            continue
        split, fork = divmod(int((at_forks(np.array([subset]))[0] + distance[:, node]).argmin()), nodes)
        half = int(_halves(np.array([subset]))[0, split])
        paths.append((fork, node))
        unjoined += [(half, fork), (subset - half, fork)]
    return paths


def _halves(subsets: Int[np.ndarray, " subset"]) -> Int[np.ndarray, "subset split"]:
    """List for subsets of one size each part that is not empty, and lacks the highest member."""
    members = np.nonzero(subsets[:, None] >> np.arange(int(subsets.max()).bit_length()) & 1)[1]
    lower = 2 ** members.reshape(len(subsets), -1)[:, :-1]
    size = lower.shape[1]
    return np.asarray(lower @ (np.arange(1, 2**size) >> np.arange(size)[:, None] & 1))

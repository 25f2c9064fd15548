"""An order in which to eliminate a sparse graph's nodes, and the shortcuts that keep its paths.

Eliminating a node joins each two of its remaining neighbours by a shortcut, in a triangle with the two arcs to them.
Where the shortcuts lie does not depend on the costs, so a kernel can price them for all lanes in one pass over the
triangles. Every best path then has a twin that first rises in the order and then falls. The literature calls this a
customisable contraction hierarchy. Streets have a few triangles for each edge, and dense graphs too many.
"""

import heapq
import itertools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from evfw_jax.model.arrays import bucket, padded

LEAST_FILL_NODES = 1000  # up to here the order weighs each node's new shortcuts, which is slower than its degree
MOST_ARCS = 64  # of one node


class Elimination(NamedTuple):
    """An arc leads from a node to a later one, along an edge or a shortcut. They come in the order of their nodes."""

    arcs: Int[Any, "arc 4"]
    """Rows of (node, later node, how many arcs of that node come before, first triangle). The last is never real."""
    across: Int[Any, " triangle"]
    """An arc has a triangle with each of those before it, and this is the arc between their later nodes."""
    edges: Int[Any, "edge 3"]
    """Rows of (node, later node, arc). A loop has the last arc."""
    real: Int[Any, ""]
    """How many arcs are."""


def _neighbours_when_eliminated(
    ends: Int[np.ndarray, "edge 2"], nodes: int, most_triangles: float
) -> dict[int, set[int]] | None:
    around: list[set[int]] = [set() for _ in range(nodes)]
    for tail, head in ends[ends[:, 0] != ends[:, 1]].tolist():
        around[tail].add(head)
        around[head].add(tail)

    def harm(node: int) -> int:
        own = around[node]
        return len(own) ** 2 - sum(len(own & around[other]) for other in own) if nodes <= LEAST_FILL_NODES else len(own)

    harms = [harm(node) for node in range(nodes)]
    queue, done, triangles = sorted(zip(harms, range(nodes), strict=True)), dict[int, set[int]](), 0
    while queue:
        known, node = heapq.heappop(queue)
        if known != harms[node] or node in done:
            continue
        done[node] = own = around[node]
        triangles += (pairs := len(own) * (len(own) - 1) // 2)
        # Later nodes seldom have many fewer.
        if triangles + pairs * (nodes - len(done)) // 4 > most_triangles or len(own) > MOST_ARCS:
            return None
        for other in own:
            around[other] |= own
            around[other] -= {other, node}
        for other in own:
            harms[other] = harm(other)
            heapq.heappush(queue, (harms[other], other))
    return done


def _part_by_part(later: dict[int, set[int]]) -> list[int]:
    """Reorder the nodes, with the same shortcuts, so that each part of the graph is finished in the cache."""
    turn, children = {node: place for place, node in enumerate(later)}, dict[int, list[int]]()
    for node, own in later.items():
        children.setdefault(min(own, key=turn.__getitem__, default=-1), []).append(node)
    order, stack = [], children[-1]
    while stack:
        order.append(stack.pop())
        stack += children.get(order[-1], ())
    return order[::-1]


def eliminated(
    ends: Int[np.ndarray, "edge 2"], nodes: int, most_triangles: float, is_shared: bool = False
) -> Elimination | None:
    """Eliminate all nodes, each time the one that does least harm. None if that takes too many triangles.

    One that `is_shared` has room for most graphs with as many edges.
    """
    if (later := _neighbours_when_eliminated(ends, nodes, most_triangles)) is None:
        return None
    order = np.array(_part_by_part(later))
    turn, degrees = np.argsort(order), np.array([len(later[node]) for node in order.tolist()])
    heads = np.fromiter(itertools.chain.from_iterable(later[node] for node in order.tolist()), int)
    keys = np.sort(np.arange(nodes).repeat(degrees) * nodes + turn[heads])
    tails, heads = np.divmod(keys, nodes)
    before = np.arange(len(keys)) - np.searchsorted(tails, tails)
    firsts, second = np.cumsum(before) - before, np.arange(len(keys)).repeat(before)
    first = second - before[second] + np.arange(len(second)) - firsts[second]
    across = np.searchsorted(keys, heads[first] * nodes + heads[second])
    # Coarse sizes, so that similar instances share a kernel.
    arcs = padded(
        np.stack([order[tails], order[heads], before, firsts], axis=1),
        bucket(max(len(keys) + 1, (3 if is_shared else 2) * len(ends)), len(ends)),
        axis=0,
    )
    across = padded(across, 1 << max(len(across), (8 if is_shared else 1) * len(arcs)).bit_length())
    turns = np.sort(turn[ends], axis=1)
    arc = np.where(ends[:, 0] == ends[:, 1], len(arcs) - 1, np.searchsorted(keys, turns @ [nodes, 1]))
    arcs, across, edges = (table.astype(np.uint32) for table in (arcs, across, np.column_stack([order[turns], arc])))
    return Elimination(arcs, across, edges, np.array(len(keys), np.int32))

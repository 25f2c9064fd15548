"""Where to leave each chain open, and what that saves.

A chain is a path whose inner nodes have two edges each, such as a street between two junctions with houses along it. A
plan either runs through it, or leaves one edge open and serves the houses from both ends. Moving that opening means
changing all scenarios at once, which no search in one scenario does. So this finds each chain's best opening directly,
supposing that both of its ends are connected.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from evfw_jax.model.objective import Objective

FARTHEST_SAVING = 24  # an opening saves on at most this many edges to each side, where there are terminals between
WORTH_OPENING = 0.1  # the share of the edges that must be in longer chains


def opening_costs(
    edges: Int[np.ndarray, "edge 2"], terminals: Bool[np.ndarray, "scenario node"], objective: Objective
) -> Float[np.ndarray, " edge"] | None:
    """At each chain's best opening, what it costs to close it; 0 at its other edges."""
    order, chain, joint = _chains(edges, np.asarray(terminals.all(axis=0)))
    if np.count_nonzero(joint >= 0) <= WORTH_OPENING * len(edges):
        return None
    # Two edges are in one stretch of a scenario if no terminal lies between them. An opening spares its stretch.
    stretch = np.cumsum(terminals[:, joint] | (joint < 0), axis=1, dtype=np.int32)
    later = (objective.probability[:, None] * objective.later)[:, order]
    whole = later.sum(axis=0)
    through = np.minimum(objective.now[order], whole)
    saving = through.copy()
    for step in range(1, min(FARTHEST_SAVING, len(order) - 1) + 1):
        pairs = np.flatnonzero(chain[step:] == chain[:-step])
        together = stretch[:, pairs] == stretch[:, pairs + step]
        for opening, other in ((pairs, pairs + step), (pairs + step, pairs)):
            saving[opening] += np.maximum(through[other] - whole[other] + (later[:, other] * together).sum(axis=0), 0)
    ranked = np.lexsort((-saving, chain))
    best = ranked[np.diff(chain[ranked], prepend=-1) != 0]
    costs = np.zeros(len(edges))
    costs[order[best]] = saving[best]
    return costs


def _chains(
    edges: Int[np.ndarray, "edge 2"], is_junction: Bool[np.ndarray, " node"]
) -> tuple[Int[np.ndarray, " edge"], Int[np.ndarray, " edge"], Int[np.ndarray, " edge"]]:
    """The edges chain after chain, their chains, and each one's node towards the edge before it, or -1."""
    ends = edges.ravel()
    places = np.flatnonzero(((np.bincount(ends, minlength=len(is_junction)) == 2) & ~is_junction)[ends])
    first, second = places[np.argsort(ends[places], kind="stable")].reshape(-1, 2).T
    links = csr_array((np.ones(len(first)), np.array([first // 2, second // 2], np.int32)), (len(edges),) * 2)
    chain = connected_components(links, directed=False)[1]
    outermost = np.lexsort((np.bincount(places // 2, minlength=len(edges)), chain))
    starts = outermost[np.diff(chain[outermost], prepend=-1) != 0]
    position = dijkstra(links, directed=False, indices=starts, unweighted=True, min_only=True)
    joint = np.full(len(edges), -1)
    joint[np.where(position[first // 2] > position[second // 2], first, second) // 2] = ends[first]
    joint[starts], order = -1, np.lexsort((position, chain))
    return order, chain[order], joint[order]

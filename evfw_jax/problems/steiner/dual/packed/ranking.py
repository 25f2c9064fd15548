"""Ranking the terminals far apart first, so that later ones have an earlier one nearby and their potentials stay small.

Each round gives every node to the nearest ranked terminal, its cell, and ranks the farthest terminal of each cell.
Their number about doubles in a round, so a few shortest-path searches rank them all.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from evfw_jax.problems.steiner.dual.packed.copies import Copies, only, pattern, row_of_entry, uncrowded
from evfw_jax.problems.steiner.dual.params import PARAMS


class Ranking(NamedTuple):
    terminals: Int[np.ndarray, " potential"]
    """In order of rank, without the roots."""
    of_node: Int[np.ndarray, " node"]
    """A terminal's potential; -1 for a root, and the number of potentials for any other node."""

    def allowed(self, supports: csr_array) -> csr_array:
        """The supports without the terminals that come before their own."""
        return only(supports, self.of_node[supports.indices] >= row_of_entry(supports))


def ranked(
    copies: Copies,
    lengths: Float[np.ndarray, " edge"],
    terminals: Bool[np.ndarray, " node"],
    roots: Int[np.ndarray, " root"],
) -> tuple[Ranking, csr_array]:
    """Rank the terminals, and find their surroundings: the own cell, the cells that touch it, and the clusters."""
    matrix, waiting = copies.matrix(copies.by_arc(lengths)), terminals.copy()
    waiting[roots] = False
    rounds, owners = [roots], []
    while True:
        sources = np.concatenate(rounds)
        distance, _, owner = dijkstra(matrix, indices=sources, min_only=True, return_predecessors=True)
        owner[sources] = sources
        owners.append(owner)
        if not waiting.any():
            break
        rounds.append(_farthest(np.flatnonzero(waiting), distance, owner, len(sources) // 2))
        waiting[rounds[-1]] = False
    order = sources[len(roots) :]
    ranking = Ranking(order, np.full(copies.size, len(order), np.int32))
    ranking.of_node[order], ranking.of_node[roots] = np.arange(len(order)), -1
    cells = [pattern(owner[owner >= 0], np.flatnonzero(owner >= 0), matrix.shape) for owner in owners]
    around = [
        cell[new] + uncrowded(cell[new] @ copies.one_hop @ cell.T, PARAMS.sharers) @ cell
        for new, cell in zip(rounds[1:], cells[1:], strict=True)
    ]
    return ranking, ranking.allowed(sparse.vstack(around, format="csr") + _own_clusters(copies, ranking))


def _own_clusters(copies: Copies, ranking: Ranking) -> csr_array:
    """Give each cluster to its earliest terminal and its neighbours: a potential can rise over it only as a whole."""
    clusters, potentials = copies.clusters, len(ranking.terminals)
    earliest = np.minimum.reduceat(ranking.of_node[clusters.indices], clusters.indptr[:-1])
    owned = np.flatnonzero((earliest >= 0) & (earliest < potentials))
    nodes = pattern(earliest[owned], owned, (potentials, len(earliest))) @ clusters
    touched = copies.widened(nodes) @ clusters.T
    later = only(touched, earliest[touched.indices] >= row_of_entry(touched))
    return nodes + uncrowded(later, PARAMS.sharers) @ clusters


def _farthest(
    waiting: Int[np.ndarray, " terminal"],
    distance: Float[np.ndarray, " node"],
    owner: Int[np.ndarray, " node"],
    least: int,
) -> Int[np.ndarray, " chosen"]:
    """One terminal of each cell. Around a hub, where one cell holds nearly all, more of them."""
    waiting = waiting[np.argsort(-distance[waiting], kind="stable")]
    chosen = np.zeros(len(waiting), bool)
    chosen[np.unique(owner[waiting], return_index=True)[1]] = True
    if (lacking := least - chosen.sum()) > 0:
        chosen[:: max(len(waiting) // lacking, 1)] = True
    return waiting[chosen]

"""Dividing a graph into districts that frozen nodes keep apart, with borders where the relaxation is integral."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from evfw_jax.model.certificate import FROZEN


class DistrictParams(NamedTuple):
    fractional: float = 0.1  # a purchase counts towards a district's size if it is this far from 0 and 1
    bond: float = 0.3  # an edge that is not fractional holds two parts together by this, and half as much for each hop
    crumb: float = 0.07  # of the size: so small a part joins its neighbour even if that is full
    pace: int = 8  # a round of merging looks at one in this many of the pairs that may merge
    border: float = 0.3  # what a split is worth at a frozen node, which cannot answer to it


PARAMS = DistrictParams()


class Districts(NamedTuple):
    """No resource has its ends in two districts."""

    ends: Int[np.ndarray, "resource 2"]
    of_node: Int[np.ndarray, " node"]
    size: float
    """About the most fractional purchases in one."""

    @property
    def number(self) -> int:
        """How many there are."""
        return int(self.of_node.max()) + 1

    @property
    def of_resource(self) -> Int[np.ndarray, " resource"]:
        """The district of each resource, or `FROZEN`."""
        return self.of_node[self.ends].max(axis=1)

    def reach(self, fractionality: Float[np.ndarray, " resource"]) -> Float[np.ndarray, " resource"]:
        """Guess how much fractionality a split on each resource settles: that of the edges which meet it."""
        is_inner = (self.of_node[self.ends] != FROZEN).all(axis=1)
        near = _at_nodes(self.ends, fractionality, len(self.of_node))[self.ends].sum(axis=1)
        return near * np.where(is_inner, 1, PARAMS.border)


def fractional(fractionality: Float[np.ndarray, " resource"]) -> Bool[np.ndarray, " resource"]:
    """Mark the purchases that count towards the size of a district."""
    return fractionality > PARAMS.fractional


def fits_one_district(fractionality: Float[np.ndarray, " resource"], size: float) -> bool:
    """Say whether a district of this size holds all fractional purchases."""
    return bool(fractional(fractionality).sum() <= size)


def _at_nodes(
    ends: Int[np.ndarray, "edge 2"], values: Float[np.ndarray, " edge"], nodes: int
) -> Float[np.ndarray, " node"]:
    return np.bincount(ends.ravel(), values.repeat(2), nodes)


def divided(
    ends: Int[np.ndarray, "resource 2"], nodes: int, fractionality: Float[np.ndarray, " resource"], size: float
) -> Districts:
    """Make districts with at most about `size` fractional purchases each. If all fit into one, nothing is frozen."""
    if fits_one_district(fractionality, size):
        return Districts(ends, np.zeros(nodes, int), size)
    is_fractional = fractional(fractionality)
    seeds = np.unique(ends[is_fractional])
    graph = csr_array((np.ones(len(ends)), ends.T.astype(np.int32)), (nodes, nodes))
    hops, _, cell = dijkstra(graph, False, seeds, return_predecessors=True, unweighted=True, min_only=True)
    cell[seeds] = seeds
    cell[cell < 0] = seeds[0]
    bonds = np.where(is_fractional, 1, PARAMS.bond * 0.5 ** np.minimum(hops[ends].max(axis=1), 100))
    part = _merged(cell[ends], bonds, _at_nodes(cell[ends], is_fractional / 2, nodes), size)[cell]
    near = _at_nodes(ends, fractionality, nodes)
    for tail, head in ends[part[ends[:, 0]] != part[ends[:, 1]]]:
        if FROZEN not in (part[tail], part[head]):
            part[tail if near[tail] <= near[head] else head] = FROZEN
    of_node = np.unique(np.append(part, [FROZEN]), return_inverse=True)[1][:-1] + FROZEN
    return Districts(ends, of_node if of_node.max() > 0 else np.zeros(nodes, int), size)


def _merged(
    ends: Int[np.ndarray, "edge 2"], bonds: Float[np.ndarray, " edge"], sizes: Float[np.ndarray, " cell"], most: float
) -> Int[np.ndarray, " cell"]:
    """Merge cells into parts while they have room, first those whose bonds are strongest for their size."""
    part = np.arange(cells := len(sizes))
    while True:
        pairs, size = np.sort(part[ends], axis=1), np.bincount(part, sizes, cells)
        apart = pairs[:, 0] != pairs[:, 1]
        links = coo_array((bonds[apart], pairs[apart].T), (cells, cells))
        links.sum_duplicates()
        left, right = size[links.row], size[links.col]
        fitting = np.flatnonzero((left + right <= most) | (np.minimum(left, right) <= PARAMS.crumb * most))
        if len(fitting) == 0:
            return part
        strength = links.data / np.sqrt((left + 0.5) * (right + 0.5))
        strongest = fitting[np.argsort(-strength[fitting], kind="stable")][: len(fitting) // PARAMS.pace + 1]
        into, is_taken = np.arange(cells), np.zeros(cells, bool)
        for host, guest in zip(links.row[strongest], links.col[strongest], strict=True):
            if not (is_taken[host] or is_taken[guest]):
                into[guest], is_taken[host], is_taken[guest] = host, True, True
        part = into[part]

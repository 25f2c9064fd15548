"""Where each potential may be above 0, and in which layer it is stored.

A support is a potential's centre, the nodes where it is high, and two hops around that. Largest first, each takes the
lowest layer in which it touches no other. The number of layers is fixed, so in crowded places the weaker potential
gives way.
"""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

from evfw_jax.problems.steiner.dual.packed.copies import Copies, find, keys_of, only, pattern, row_of_entry
from evfw_jax.problems.steiner.dual.packed.ranking import Ranking

_ONE = np.uint64(1)


class Supports(NamedTuple):
    nodes: csr_array
    """[potential, node], sorted. No two supports of one layer share a node or an edge."""
    layer: Int[np.ndarray, " potential"]
    source: Int[np.ndarray, " entry"]
    """Each entry's place among the entries that it was grown from, or -1."""


def grown(
    copies: Copies,
    ranking: Ranking,
    old: csr_array,
    heights: Float[np.ndarray, " entry"],
    floor: float,
    layers: int,
    keep: bool = False,
    hops: int = 2,
) -> Supports:
    """Grow supports around the potentials' centres. With `keep`, the old nodes stay too, as far as there is room."""
    old_keys, tops = keys_of(old), pattern(np.arange(len(ranking.terminals)), ranking.terminals, old.shape)
    centre = only(old, heights > floor) + tops
    near = copies.widened(centre)
    wanted = ranking.allowed(near) + centre
    for _ in range(hops - 1):
        wanted = ranking.allowed(copies.widened(wanted)) + centre
    wanted = wanted + old if keep else wanted
    layer = _coloured(ranking.terminals // copies.nodes, layers, (wanted, copies.widened(wanted)), (centre, near), tops)
    source = find(old_keys, keys_of(wanted))
    potential = row_of_entry(wanted)
    claims = np.where(ranking.terminals[potential] == wanted.indices, np.inf, np.append(heights, [0])[source])
    kept = _apart(copies, wanted.indices, potential, layer[potential], claims, layers)
    return Supports(only(wanted, kept), layer, source[kept])


def _coloured(
    copy: Int[np.ndarray, " potential"],
    layers: int,
    whole: tuple[csr_array, csr_array],
    centres: tuple[csr_array, csr_array],
    tops: csr_array,
) -> Int[np.ndarray, " potential"]:
    """Give each potential a layer. A pair is some of its nodes, and those with their neighbours.

    Failing a free layer, a potential takes one where no other centre touches its centre, or at least its terminal.
    """
    order = np.lexsort((-np.diff(whole[0].indptr), copy))
    turn = np.arange(len(order)) - np.searchsorted(copy[order], copy[order])
    order, bounds = order[np.argsort(turn, kind="stable")], np.append([0], np.cumsum(np.bincount(turn)))
    taken, firm = np.zeros((2, tops.shape[1]), np.uint64)  # at each node, a bit for each layer
    tests = [(whole[0][order], taken), (centres[0][order], firm), (tops[order], firm)]
    marks = [(whole[1][order], taken), (centres[1][order], firm)]
    every, bits = np.uint64(2**layers - 1), np.zeros(len(order), np.uint64)
    for first, last in itertools.pairwise(bounds.tolist()):
        free = np.zeros(last - first, np.uint64)
        for matrix, blocked in tests:
            starts = matrix.indptr[first : last + 1]
            met = np.bitwise_or.reduceat(blocked[matrix.indices[starts[0] : starts[-1]]], starts[:-1] - starts[0])
            free = np.where(free, free, every & ~met)
            if free.all():
                break
        else:
            free[free == 0] = 1 << first % layers
        bits[first:last] = lowest = free & (~free + _ONE)
        for matrix, blocked in marks:
            starts = matrix.indptr[first : last + 1]
            blocked[matrix.indices[starts[0] : starts[-1]]] |= lowest.repeat(starts[1:] - starts[:-1])
    return np.bitwise_count(bits - _ONE)[np.argsort(order)].astype(np.int32)


def _apart(
    copies: Copies,
    node: Int[np.ndarray, " entry"],
    potential: Int[np.ndarray, " entry"],
    layer: Int[np.ndarray, " entry"],
    claims: Float[np.ndarray, " entry"],
    layers: int,
) -> Bool[np.ndarray, " entry"]:
    """The entries that no other potential outbids, at their node or next to it."""
    bids = np.abs(claims).astype(np.float32).view(np.int32).astype(np.int64) << 32 | potential + 1
    places, highest = node.astype(np.int64) * layers + layer, np.zeros((copies.size, layers), np.int64)
    np.maximum.at(highest.ravel(), places, bids)
    owner, one_way = highest.astype(np.int32), copies.tails < copies.heads
    tails, heads = copies.tails[one_way], copies.heads[one_way]
    left, right = owner[tails], owner[heads]
    edge, clashing = np.divmod(np.flatnonzero((left != right) & (left > 0) & (right > 0)), layers)
    loser = np.where(highest[tails[edge], clashing] < highest[heads[edge], clashing], tails[edge], heads[edge])
    owner[loser, clashing] = 0
    return owner.ravel()[places] == potential + 1

"""The flows that a tree within a gap of the bound can have.

A tree costs the bound, plus the reduced costs of its arcs, plus what a payer's potential falls on the way to them. So
a commodity cannot use an arc if the shortest such way through that arc is longer than the gap.

The terminals are put in an order, and each one's flow comes from the last earlier terminal on its way from the root.
That gives the same linear relaxation as flows from the root, and most commodities then stay in their neighbourhood.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from evfw_jax.problems.steiner.flows import Commodities

BATCH = 2**17  # commodities times arcs


class Targets(NamedTuple):
    """The terminals but the root, and then the customers who ask and are not at a terminal."""

    root: int
    nodes: Int[np.ndarray, " target"]
    penalties: Int[np.ndarray, " target"]
    """-1 for a terminal."""
    potentials: csr_array
    """[target, node]: the sum of the shares in potentials of the payers at each target's node."""


def usable_flows(
    edges: Int[np.ndarray, "edge 2"],
    reduced_costs: Float[np.ndarray, " arc"],
    targets: Targets,
    gap: float,
    most: float,
) -> Commodities | None:
    """List the flows that are left, or give None as soon as they look like being more than `most`."""
    count, nodes = targets.potentials.shape
    tails, heads = edges.ravel(), edges[:, ::-1].ravel()
    arcs = np.flatnonzero((reduced_costs <= gap) & (tails != heads))
    arcs = arcs[np.argsort(tails[arcs], kind="stable")]
    tails, heads = tails[arcs], heads[arcs]

    # A high potential has few earlier terminals near it.
    is_terminal = targets.penalties < 0
    heights = targets.potentials[np.arange(count), targets.nodes] if count else np.zeros(0)
    rank = np.argsort(np.lexsort((-heights, ~is_terminal)))
    first_served = np.full(nodes, count)  # the first rank for which each node is a source
    first_served[targets.nodes[is_terminal]] = rank[is_terminal] + 1
    first_served[targets.root] = 0

    found = [(np.zeros(0, int), np.zeros(0, int))]
    flows = 0
    step = max(BATCH // max(len(arcs), nodes), 1)
    for first in range(0, count, step):
        some = slice(first, first + step)
        potentials = targets.potentials[some].toarray()
        is_source = first_served <= rank[some, None]
        lengths = reduced_costs[arcs] + np.maximum(potentials[:, tails] - potentials[:, heads], 0)
        commodity, arc = np.nonzero((lengths <= gap) & ~is_source[:, heads] & (tails != targets.nodes[some, None]))
        ends = commodity * nodes + np.array([tails[arc], heads[arc]])
        sinks = np.arange(len(potentials)) * nodes + targets.nodes[some]
        is_kept = _shortest_through(ends, lengths[commodity, arc], is_source.ravel(), sinks, max(gap, 0)) <= gap
        found.append((first + commodity[is_kept], arc[is_kept]))
        flows += int(is_kept.sum())
        if flows * count > most * min(first + step, count):
            return None
    of_flow, arc = map(np.concatenate, zip(*found, strict=True))
    is_from_source = first_served[tails[arc]] <= rank[of_flow]
    return Commodities(targets.root, targets.nodes, targets.penalties, of_flow, arcs[arc], is_from_source)


def _shortest_through(
    ends: Int[np.ndarray, "2 arc"],
    lengths: Float[np.ndarray, " arc"],
    is_source: Bool[np.ndarray, " node"],
    sinks: Int[np.ndarray, " sink"],
    limit: float,
) -> Float[np.ndarray, " arc"]:
    """Measure the shortest way from a source to a sink through each arc, up to a limit. Arcs are ordered by tail."""
    tails, heads = ends.astype(np.int32)
    nodes = len(is_source)
    starts = np.append([0], np.cumsum(np.bincount(tails, minlength=nodes))).astype(np.int32)
    graph = csr_array((lengths, heads, starts), (nodes, nodes))  # in this form, parallel arcs are not added up
    before = dijkstra(graph, indices=np.flatnonzero(is_source), min_only=True, limit=limit)
    after = dijkstra(graph.T.tocsr(), indices=sinks, min_only=True, limit=limit)
    return np.asarray(before[tails] + lengths + after[heads])

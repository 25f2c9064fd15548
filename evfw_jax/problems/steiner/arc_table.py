"""The arcs into each node as a dense table, from which a GPU gathers. Scattering along arcs would need atomics.

Every row has the same number of slots, and the first rows are the nodes. A node with more arcs than slots hands some
to relays: further rows, which it reads as if they were joined to it by arcs of length 0. So one hub does not widen the
whole table.
"""

from dataclasses import dataclass, field

import jax
import numpy as np
from jax import Array
from jaxtyping import Int

from evfw_jax.model.arrays import bucket, padded

MOST_SLOTS = 24  # a thread visits a row's slots one after another
SHARED_SLOTS, SHARED_RELAYS = 8, 64  # a shared table has so many slots, and a multiple of so many relays
RELAYED_WORK = 2  # relays make a pass about this many times as long


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ArcTable:
    source: Int[Array | np.ndarray, "slot row"]
    """An arc's tail, or the row of a relay. An empty slot has its own row."""
    edge: Int[Array | np.ndarray, "slot row"]
    """An arc's edge. Relays and empty slots have the number of edges."""
    head: Int[Array | np.ndarray, " row"]
    """The node whose arcs a row holds."""
    depth: int = field(metadata={"static": True})
    """The most relays between an arc and its head."""


def arc_table(arcs: Int[np.ndarray, "arc 3"], nodes: int, edges: int, is_shared: bool = False) -> ArcTable:
    """Lay out arcs, given as rows of (tail, head, edge), with the number of slots that makes a pass shortest.

    A table that `is_shared` has one of few shapes.
    """
    arcs = arcs[np.argsort(arcs[:, 1], kind="stable")].astype(np.int32)
    degrees = np.bincount(arcs[:, 1], minlength=nodes)

    def work(slots: int) -> int:
        relays = _relays_by_level(degrees, slots)
        return slots * (nodes + len(relays) * int(np.sum(relays))) * (RELAYED_WORK if relays else 1)

    slots = SHARED_SLOTS if is_shared else min(range(2, MOST_SLOTS + 1), key=work)
    levels = _relays_by_level(degrees, slots)
    relays = bucket(int(np.sum(levels)), SHARED_RELAYS if is_shared else 8) if levels else 0
    return _laid_out(arcs, levels, (slots, nodes + relays), nodes, edges)


def _relays_by_level(degrees: Int[np.ndarray, " node"], slots: int) -> list[Int[np.ndarray, " node"]]:
    """Count each node's relays, level by level, until what is left of its arcs and relays fits its own row."""
    levels = []
    while degrees.max() > slots:
        enough = -((slots - degrees) // (slots - 1))  # a relay frees all its slots but one
        relays = np.clip(enough, 0, -(-degrees // slots))
        degrees = np.maximum(degrees - relays * slots, 0) + relays
        levels.append(relays)
    return levels


def _laid_out(
    arcs: Int[np.ndarray, "arc 3"],
    levels: list[Int[np.ndarray, " node"]],
    shape: tuple[int, int],
    nodes: int,
    edges: int,
) -> ArcTable:
    """Fill the relays of each level with their nodes' first entries, and the nodes' rows with the rest."""
    slots, height = shape
    source = np.tile(np.arange(height, dtype=np.int32), (slots, 1))
    edge = np.full_like(source, edges)
    heads = np.arange(nodes, dtype=np.int32)
    entries = arcs
    for relays in levels:
        node, rank = _ranks(entries)
        is_moved = rank < relays[node] * slots
        first_relay = len(heads) + np.cumsum(relays) - relays
        places = rank[is_moved] % slots, (first_relay[node] + rank // slots)[is_moved]
        source[places] = entries[is_moved, 0]
        edge[places] = entries[is_moved, 2]

        owners = np.repeat(np.arange(nodes, dtype=np.int32), relays)
        new = np.column_stack([len(heads) + np.arange(len(owners)), owners, np.full(len(owners), edges)])
        heads = np.concatenate([heads, owners])
        entries = np.concatenate([entries[~is_moved], new])
        entries = entries[np.argsort(entries[:, 1], kind="stable")]
    node, rank = _ranks(entries)
    source[rank, node] = entries[:, 0]
    edge[rank, node] = entries[:, 2]
    return ArcTable(source, edge, padded(heads, height), len(levels))


def _ranks(entries: Int[np.ndarray, "entry 3"]) -> tuple[Int[np.ndarray, " entry"], Int[np.ndarray, " entry"]]:
    """Give each entry's node, by which they are sorted, and its rank among that node's entries."""
    node = entries[:, 1]
    return node, np.arange(len(node)) - np.searchsorted(node, node)

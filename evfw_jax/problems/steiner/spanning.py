"""A minimum spanning tree of the terminals' cells, for many lanes at once.

A cell is the nodes nearest to one terminal, and a link is an edge between two cells. While there are more than 32
cells, Borůvka's algorithm joins each to its nearest neighbour, which at least halves their number. Prim's algorithm
then grows one tree, and keeps the cells that it has reached as the bits of one word.

Links are compared by keys, with the length in the high bits and the edge's number in the low ones. No two keys are
equal, so the tree is unique: it does not depend on how many Borůvka rounds the other lanes needed.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int, UInt

from evfw_jax.device.compiler import is_serial, native, repeated, stored
from evfw_jax.device.lanes import cleared_at, lowered_at, picks
from evfw_jax.device.rows import rows, with_row
from evfw_jax.problems.steiner.graph import PRIM_CELLS, Graph, word_bits
from evfw_jax.problems.steiner.sweeps import running_count

Marks = UInt[Array, "edge+1 lane"]
"""0 where an edge is a link of the tree, else 1. The last row takes the marks of no edge."""


class _Cells(NamedTuple):
    of_node: UInt[Array, "node lane"]
    number: UInt[Array, " lane"]


def span_cells(
    graph: Graph, keys: UInt[Array, "edge lane"], cell: UInt[Array, "node lane"], count: UInt[Array, " lane"]
) -> Marks:
    """Mark a minimum spanning tree of the cells. Borůvka merges them until they fit Prim's bit mask."""
    marks = no_marks(graph, keys)
    cells = _Cells(cell, count)
    if graph.most_cells > PRIM_CELLS:
        cells, marks = lax.while_loop(
            lambda state: state[0].number.max() > PRIM_CELLS,
            lambda state: _boruvka_round(graph, keys, *state),
            (cells, marks),
        )
    return _prim(graph, keys, cells, marks)


def no_key(graph: Graph) -> np.unsignedinteger:
    return graph.word(2 ** word_bits(graph.wide) - 1)


def _edge_of(graph: Graph, key: UInt[Array, "*picks lane"]) -> Int[Array, "*picks lane"]:
    return jnp.where(key == no_key(graph), 0, key & graph.word(2**graph.edge_bits - 1)).astype(jnp.int32)


def no_marks(graph: Graph, keys: UInt[Array, "pick lane"]) -> Marks:
    return jnp.ones((graph.edges + 1, keys.shape[1]), jnp.uint8)


def marked(graph: Graph, marks: Marks, keys: UInt[Array, "pick lane"], count: Int[Array, ""] | int) -> Marks:
    """Mark the edges of the keys in the first `count` rows. No link has the key 0."""
    edges = jnp.where((keys == 0) | (keys == no_key(graph)), graph.edges, keys & graph.word(2**graph.edge_bits - 1))
    return cleared_at(marks, edges.astype(jnp.uint32), count)


def _prim(graph: Graph, keys: UInt[Array, "edge lane"], cells: _Cells, marks: Marks) -> Marks:
    """Grow the tree by the shortest link that leaves it. `joins` has the bits of an edge's two cells."""
    bit = jnp.uint32(1) << cells.of_node
    left, right = (rows(bit, side) for side in jnp.asarray(graph.ends))
    joins = stored(left ^ right)
    steps = cells.number.max().astype(jnp.int32) - 1

    def grow(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        tree, taken = state
        key = _least_leaving(graph, keys, joins, tree)
        added = jnp.where(key == no_key(graph), 0, picks(joins, _edge_of(graph, key)))
        return tree | added, with_row(taken, step, key)

    def span() -> UInt[Array, "step lane"]:
        start = jnp.ones_like(cells.number), jnp.full((PRIM_CELLS - 1, keys.shape[1]), no_key(graph))
        # A GPU need not ask the host whether a loop of fixed length goes on. Further steps find no link.
        return lax.fori_loop(jnp.int32(0), steps if is_serial() else jnp.int32(PRIM_CELLS - 1), grow, start)[1]

    return marked(graph, marks, native(span), steps)


def _least_leaving(
    graph: Graph, keys: UInt[Array, "edge lane"], joins: UInt[Array, "edge lane"], tree: UInt[Array, " lane"]
) -> UInt[Array, " lane"]:
    """The least key among the edges with exactly one of their two cell bits in the tree."""

    def leaving(keys: Array, joins: Array) -> Array:
        inside = joins & jnp.broadcast_to(tree, joins.shape)
        return jnp.where((inside != 0) & (inside != joins), keys, no_key(graph))

    if not is_serial():
        return leaving(keys, joins).min(axis=0)

    # The plain form above writes all its terms to memory before it reduces them, and takes twice as long.
    def lower(octet: Array, least: Array) -> Array:
        for pair in zip(*(rows(array.reshape(-1, 8, len(tree)), octet) for array in (keys, joins)), strict=True):
            least = jnp.minimum(least, leaving(*pair))
        return least

    return lax.fori_loop(jnp.int32(0), jnp.int32(graph.edges // 8), lower, jnp.full(tree.shape, no_key(graph)))


def _boruvka_round(graph: Graph, keys: UInt[Array, "edge lane"], cells: _Cells, marks: Marks) -> tuple[_Cells, Marks]:
    left, right = (rows(cells.of_node, side) for side in jnp.asarray(graph.ends))
    none = jnp.full((graph.most_cells, keys.shape[1]), no_key(graph))
    links = jnp.where(left != right, keys, no_key(graph))
    key = lowered_at(none, links, left, right)
    own = lax.broadcasted_iota(jnp.uint32, key.shape, 0)
    # Each cell points to the one across its shortest link. Of two that point to each other, the lower is a root.
    linked = key != no_key(graph)
    edge = _edge_of(graph, key)
    parent = jnp.where(linked, picks(left, edge) ^ picks(right, edge) ^ own, own)
    parent = jnp.where((picks(parent, parent) == own) & (own < parent), own, parent)

    # Pointing to the grandparent, again and again, leads every cell to its root. Roots are then numbered anew.
    def jump(state: tuple[Array, Array]) -> tuple[Array, Array]:
        grandparent = picks(state[0], state[0])
        return grandparent, jnp.any(grandparent != state[0])

    root, _ = repeated(lambda state: state[1], jump, (parent, jnp.array(True)))
    rank = running_count(graph, linked & (root == own))
    renamed = jnp.maximum(picks(rank, root), 1) - 1
    marks = marked(graph, marks, key, cells.number.max().astype(jnp.int32))
    return _Cells(picks(renamed, cells.of_node), rank[-1]), marks

"""A minimum spanning tree of the terminals' cells, for many lanes at once.

A cell is the nodes nearest to one terminal, and a link is an edge between two cells. While there are more than 32
cells, Borůvka's algorithm joins each to its nearest neighbour, which at least halves their number. Prim's algorithm
then grows one tree, and keeps the cells that it has reached as the bits of one word.

Links are compared by keys, with the length in the high bits and the edge's number in the low ones. No two keys are
equal, so the tree is unique: it does not depend on how many Borůvka rounds the other lanes needed.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, UInt

from evfw_jax.device.compiler import loop, native, stored
from evfw_jax.device.forms import Primitive
from evfw_jax.device.lanes import picks, running_count
from evfw_jax.device.ops.loops import repeated
from evfw_jax.device.ops.scatters import cleared_at, lowered_at
from evfw_jax.device.rows import rows, with_row
from evfw_jax.problems.steiner.graph import PRIM_CELLS, Graph
from evfw_jax.problems.steiner.sweeps import lower_once
from evfw_jax.problems.steiner.words import edge_of, no_key

Marks = UInt[Array, "edge+1 lane"]
"""0 where an edge is a link of the tree, else 1. The last row takes the marks of no edge."""
Keys = UInt[Array, "edge lane"]
Joins = UInt[Array, "edge lane"]
"""The bits of the two cells that an edge joins, or 0 inside a cell."""
Tree = UInt[Array, " lane"]
"""The bits of the cells that Prim's algorithm has reached."""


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
    bit = jnp.uint32(1) << cells.of_node
    left, right = (rows(bit, side) for side in jnp.asarray(graph.ends))
    return _prim(graph, keys, stored(left ^ right), cells.number.max().astype(jnp.int32) - 1, marks)


def _link_of(graph: Graph, key: UInt[Array, "*picks lane"]) -> Int[Array, "*picks lane"]:
    """Give the edge that has this key, or the first if none has."""
    return jnp.where(key == no_key(graph), 0, edge_of(graph, key)).astype(jnp.int32)


def no_marks(graph: Graph, keys: UInt[Array, "pick lane"]) -> Marks:
    """Make the marks of a spanning tree that has no edge yet, for as many lanes as `keys` has."""
    return jnp.ones((graph.edges + 1, keys.shape[1]), jnp.uint8)


def marked(graph: Graph, marks: Marks, keys: UInt[Array, "pick lane"], count: Int[Array, ""] | int) -> Marks:
    """Mark the edges of the keys in the first `count` rows. No link has the key 0."""
    edges = jnp.where((keys == 0) | (keys == no_key(graph)), graph.edges, edge_of(graph, keys))
    return cleared_at(marks, edges.astype(jnp.uint32), count)


@Primitive
def _prim(graph: Graph, keys: Keys, joins: Joins, steps: Int[Array, ""], marks: Marks) -> Marks:
    """Grow a tree from the first cell, `steps` times by the shortest link that leaves it, and mark those links."""

    def grow(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        step, tree, taken = state
        key = stored(_leaving(graph, keys, joins, tree).min(axis=0))
        return step + 1, _grown(graph, joins, tree, key), with_row(taken, step, key)

    # Steps past a lane's last link find no key, and the last row is there for them.
    start = jnp.int32(0), *_sapling(graph, keys, PRIM_CELLS)
    taken = repeated(lambda state: state[0] < steps, grow, start)[2]
    is_link = functools.reduce(jnp.logical_or, (keys == key for key in taken[:-1]))
    return marks & jnp.pad(~is_link, [(0, 1), (0, 0)], constant_values=True).astype(marks.dtype)


@_prim.cpu
def _prim_edge_by_edge(graph: Graph, keys: Keys, joins: Joins, steps: Int[Array, ""], marks: Marks) -> Marks:
    # A plain minimum writes all its terms to memory before it reduces them, and takes twice as long.
    def least_leaving(tree: Tree) -> UInt[Array, " lane"]:
        def lower(octet: Array, least: Array) -> Array:
            octets = (rows(array.reshape(-1, 8, len(tree)), octet) for array in (keys, joins))
            for key, join in zip(*octets, strict=True):
                least = jnp.minimum(least, _leaving(graph, key, join, tree))
            return least

        return loop(0, graph.edges // 8, lower, jnp.full(tree.shape, no_key(graph)))

    def grow(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        tree, taken = state
        key = least_leaving(tree)
        return _grown(graph, joins, tree, key), with_row(taken, step, key)

    def span() -> UInt[Array, "step lane"]:
        return loop(0, steps, grow, _sapling(graph, keys, PRIM_CELLS - 1))[1]

    return marked(graph, marks, native(span), steps)


def _sapling(graph: Graph, keys: Keys, steps: int) -> tuple[Tree, UInt[Array, "step lane"]]:
    """Give the tree that has only the first cell, and room for the keys that it will take."""
    lanes = keys.shape[1]
    return jnp.ones(lanes, jnp.uint32), jnp.full((steps, lanes), no_key(graph))


def _leaving(graph: Graph, keys: UInt[Array, "*edge lane"], joins: UInt[Array, "*edge lane"], tree: Tree) -> Array:
    """Keep the keys of the edges with exactly one of their two cells in the tree."""
    inside = joins & jnp.broadcast_to(tree, joins.shape)
    return jnp.where((inside != 0) & (inside != joins), keys, no_key(graph))


def _grown(graph: Graph, joins: Joins, tree: Tree, key: UInt[Array, " lane"]) -> Tree:
    """Add the cells of the link with this key, if there is one."""
    return tree | jnp.where(key == no_key(graph), 0, picks(joins, _link_of(graph, key)))


@Primitive
def _shortest_links(
    graph: Graph, links: Keys, cell: UInt[Array, "node lane"], *sides: Keys
) -> UInt[Array, "cell lane"]:
    """Give each cell the least key of its links. `sides` has the cells at the two ends of each edge."""
    # Gathering each node's least key first leaves a third of the atomic operations.
    by_node = lower_once(graph, jnp.full(cell.shape, no_key(graph)), lambda _, tail, head, edge: rows(links, edge))
    return lowered_at(jnp.full((graph.most_cells, links.shape[1]), no_key(graph)), by_node, cell)


@_shortest_links.cpu
def _shortest_links_edge_by_edge(
    graph: Graph, links: Keys, cell: UInt[Array, "node lane"], *sides: Keys
) -> UInt[Array, "cell lane"]:
    return lowered_at(jnp.full((graph.most_cells, links.shape[1]), no_key(graph)), links, *sides)


def _boruvka_round(graph: Graph, keys: UInt[Array, "edge lane"], cells: _Cells, marks: Marks) -> tuple[_Cells, Marks]:
    left, right = (rows(cells.of_node, side) for side in jnp.asarray(graph.ends))
    key = _shortest_links(graph, jnp.where(left != right, keys, no_key(graph)), cells.of_node, left, right)
    own = lax.broadcasted_iota(jnp.uint32, key.shape, 0)
    # Each cell points to the one across its shortest link. Of two that point to each other, the lower is a root.
    linked = key != no_key(graph)
    edge = _link_of(graph, key)
    parent = jnp.where(linked, picks(left, edge) ^ picks(right, edge) ^ own, own)
    parent = jnp.where((picks(parent, parent) == own) & (own < parent), own, parent)

    # Pointing to the grandparent, again and again, leads every cell to its root. Roots are then numbered anew.
    def jump(state: tuple[Array, Array]) -> tuple[Array, Array]:
        grandparent = picks(state[0], state[0])
        return grandparent, jnp.any(grandparent != state[0])

    root, _ = repeated(lambda state: state[1], jump, (parent, jnp.array(True)))
    rank = running_count(linked & (root == own))
    renamed = jnp.maximum(picks(rank, root), 1) - 1
    marks = marked(graph, marks, key, cells.number.max().astype(jnp.int32))
    return _Cells(picks(renamed, cells.of_node), rank[-1]), marks

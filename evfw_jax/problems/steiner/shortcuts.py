"""The decoder's three searches over an `Elimination`, for all lanes at once and on a CPU.

Each prices the shortcuts in one pass over the triangles, and then needs at most two passes over the arcs. It finds
just what the sweeps and the spanning of the other form find.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int, UInt

from evfw_jax.device.compiler import loop, native
from evfw_jax.device.rows import rows, with_row
from evfw_jax.problems.steiner.elimination import MOST_ARCS, Elimination

ByArc = UInt[Array, "arc lane"]
ByNode = UInt[Array, "node lane"]
Row = UInt[Array, " lane"]
Index = Int[Array, ""]
OfEdge = Callable[[Index, Index, Index], Row]
"""`of_edge(node, later node, edge)`"""
Visit = Callable[[ByNode, Index, Index, Row], ByNode]
"""`visit(values, node, later node, the arc's value)`"""


class _Paths(NamedTuple):
    """How to value paths."""

    none: np.unsignedinteger
    joined: Callable[[Row, Row], Row]
    better: Callable[[Row, Row], Row]
    turned: Callable[[Row], Row] = lambda row: row

    def bettered(self, values: Array, row: Index, offer: Row) -> Array:
        return with_row(values, row, self.better(rows(values, row), offer))


def _as_signed(pick: Callable[[Row, Row], Row], first: Row, second: Row) -> Row:
    """Few processors compare 64 bits without a sign, and those words leave the sign's bit free."""
    kind = jnp.int64 if first.dtype == jnp.uint64 else first.dtype
    return pick(first.astype(kind), second.astype(kind)).astype(first.dtype)


_least, _greatest = (functools.partial(_as_signed, pick) for pick in (jnp.minimum, jnp.maximum))


def _up_and_down(
    elimination: Elimination, paths: _Paths, of_edge: OfEdge, values: ByNode, rise: Visit, fall: Visit | None
) -> ByNode:
    """Visit the arcs in order, each once its value is final, and then backwards."""

    def take_edge(edge: Index, by_arc: ByArc) -> ByArc:
        node, later, arc = rows(elimination.edges, edge)
        return paths.bettered(by_arc, arc, of_edge(node, later, edge))

    def eliminate(arc: Index, state: tuple[ByArc, ByArc, ByNode]) -> tuple[ByArc, ByArc, ByNode]:
        (node, later, before, first), (by_arc, own, values) = rows(elimination.arcs, arc), state
        value = rows(by_arc, arc)

        def cut_across(other: Index, by_arc: ByArc) -> ByArc:
            offer = paths.joined(paths.turned(rows(own, other)), value)
            return paths.bettered(by_arc, rows(elimination.across, first + other.astype(first.dtype)), offer)

        by_arc = loop(0, before, cut_across, by_arc)
        # `own` has the node's arcs so far. Read from `by_arc` itself, they would be copied anew for each triangle.
        return by_arc, with_row(own, before, rows(by_arc, arc)), rise(values, node, later, rows(by_arc, arc))

    def search() -> ByNode:
        by_arc, own = (jnp.full((count, values.shape[1]), paths.none) for count in (len(elimination.arcs), MOST_ARCS))
        by_arc = loop(0, len(elimination.edges), take_edge, by_arc)
        start = jnp.where(elimination.real >= 0, values, 0)  # this only copies: see `native`
        by_arc, _, risen = loop(0, elimination.real, eliminate, (by_arc, own, start))

        def descend(turn: Index, values: ByNode) -> ByNode:
            assert fall
            (node, later, _, _), value = rows((elimination.arcs, by_arc), elimination.real - 1 - turn)
            return fall(values, node, later, value)

        return loop(0, elimination.real, descend, risen) if fall else risen

    search.__name__ = rise.__qualname__.partition(".")[0]  # so that a profile says whose loop it is
    return native(search)


def nearest(
    elimination: Elimination, start: ByNode, steps: UInt[Array, "edge lane"], far: np.unsignedinteger
) -> ByNode:
    """Lower each node to the least of any start plus the length of a path from there, which is below `far`."""
    paths = _Paths(far, jnp.add, _least)

    def rise(values: ByNode, node: Index, later: Index, length: Row) -> ByNode:
        return paths.bettered(values, later, rows(values, node) + length)

    def fall(values: ByNode, node: Index, later: Index, length: Row) -> ByNode:
        return rise(values, later, node, length)

    return _up_and_down(elimination, paths, lambda _, __, edge: rows(steps, edge), start, rise, fall)


def spanning_keys(elimination: Elimination, key: OfEdge, none: np.unsignedinteger, shape: tuple[int, ...]) -> ByNode:
    """Find the keys of a minimum spanning forest, and `none` for each of its trees.

    A node's least arc is in it. A shortcut with the greater key of its two arcs then stands for contracting that arc.
    """
    paths = _Paths(none, _greatest, _least)

    def rise(least: ByNode, node: Index, _: Index, key: Row) -> ByNode:
        return paths.bettered(least, node, key)

    return _up_and_down(elimination, paths, key, jnp.full(shape, none), rise, None)


def along_paths(elimination: Elimination, idle: ByNode, predecessor: ByNode) -> ByNode:
    """Pass each 0 of `idle` on along the edges of `predecessor`. An arc has a bit for each way that is barred."""
    paths = _Paths(np.uint8(3), jnp.bitwise_or, jnp.bitwise_and, lambda bits: bits >> 1 | (bits & 1) << 1)

    def barred(node: Index, later: Index, edge: Index) -> Row:
        up, down = (rows(predecessor, end) != edge.astype(predecessor.dtype) for end in (node, later))
        return up.astype(jnp.uint8) | down.astype(jnp.uint8) << 1

    def rise(idle: ByNode, node: Index, later: Index, bits: Row) -> ByNode:
        return paths.bettered(idle, later, rows(idle, node) | bits)

    def fall(idle: ByNode, node: Index, later: Index, bits: Row) -> ByNode:
        return rise(idle, later, node, bits >> 1)

    return _up_and_down(elimination, paths, barred, idle, rise, fall)

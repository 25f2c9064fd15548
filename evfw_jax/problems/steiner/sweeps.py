"""Passing values along arcs, for all lanes at once.

Each arc offers its head a value, and the head keeps the least. Repeated until nothing changes, this gives shortest
paths, and with other offers, marks along paths. A CPU visits the arcs one by one, with a vector operation over the
lanes for each. A GPU makes all offers at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int, Shaped, UInt

from evfw_jax.device.compiler import is_serial, native, native_loop, repeated
from evfw_jax.device.lanes import scattered_min
from evfw_jax.device.rows import rows, with_row
from evfw_jax.problems.steiner.graph import Graph

Values = Shaped[Array, "node lane"]
Offer = Callable[[Values, Int[Array, "..."], Int[Array, "..."], Int[Array, "..."]], Array]
"""`offer(values, tail, head, edge)` gives the row that an arc offers its head, for one arc or many."""


class _Progress(NamedTuple):
    values: Values
    total: UInt[Array, ""]
    sweeps: Int[Array, ""]
    changed: Bool[Array, ""]


def _serial_pass(
    graph: Graph, values: Values, offer: Offer, merge: Callable[[Array, Array], Array], start: Array | int, stop: Array
) -> Values:
    arcs = jnp.asarray(graph.arcs)

    def visit(index: Int[Array, ""], values: Values) -> Values:
        tail, head, edge = rows(arcs, index)
        return with_row(values, head, merge(rows(values, head), offer(values, tail, head, edge)))

    return native_loop(start, stop, visit, values)


def _parallel_offers(graph: Graph, values: Values, offer: Offer, neutral: Array) -> tuple[Array, Array]:
    tail, head, edge = jnp.asarray(graph.arcs).T
    return head, jnp.where((tail != head)[:, None], offer(values, tail, head, edge), neutral)


def lower_once(graph: Graph, values: Values, offer: Offer) -> Values:
    """Lower each node's value to the least that its arcs offer."""
    if is_serial():
        return _serial_pass(graph, values, offer, jnp.minimum, 0, 2 * jnp.asarray(graph.one_way))
    head, offers = _parallel_offers(graph, values, offer, jnp.array(jnp.iinfo(values.dtype).max, values.dtype))
    return scattered_min(values, head, offers)


def lower_until_stable(graph: Graph, values: Values, offer: Offer) -> Values:
    """Run Bellman-Ford. The fixed point is unique, so the serial and the parallel form agree.

    The serial form is J. Y. Yen's (Quarterly of Applied Mathematics 27, 1970): rising arcs, then falling arcs, each
    seeing the updates before it. It does a third of the work of updating all nodes at once.
    """

    def sweep(state: _Progress) -> _Progress:
        if is_serial():
            start = (state.sweeps & 1) * graph.one_way
            lowered = _serial_pass(graph, state.values, offer, jnp.minimum, start, start + graph.one_way)
        else:
            lowered = lower_once(graph, state.values, offer)
        total = _total(lowered)
        return _Progress(lowered, total, state.sweeps + 1, (total != state.total) | (state.sweeps == 0))

    def converge() -> Values:
        start = _Progress(values, jnp.uint64(0), jnp.int32(0), jnp.array(True))
        return repeated(lambda state: state.changed, sweep, start).values

    return native(converge)


def _total(values: Values) -> UInt[Array, ""]:
    """Sum the values. They only fall, so that tells whether any changed, with no copy to compare against."""
    return jnp.sum(values.ravel(), dtype=jnp.uint64)


def degrees(graph: Graph, chosen: Bool[Array, "edge lane"]) -> UInt[Array, "node lane"]:
    counts = jnp.zeros((graph.nodes, chosen.shape[1]), jnp.uint32)
    return summed(graph, counts, lambda edge: rows(chosen, edge).astype(jnp.uint32))


def summed(graph: Graph, start: Values, of_edge: Callable[[Int[Array, "..."]], Array]) -> Values:
    """Add to each node the rows of its edges."""

    def offer(_: Values, tail: Array, head: Array, edge: Array) -> Array:
        return of_edge(edge)

    if is_serial():
        return _serial_pass(graph, start, offer, jnp.add, 0, 2 * jnp.asarray(graph.one_way))
    head, offers = _parallel_offers(graph, start, offer, jnp.zeros((), start.dtype))
    return start.at[head].add(offers, mode="promise_in_bounds")


def running_count(graph: Graph, flags: Bool[Array, "row lane"]) -> UInt[Array, "row lane"]:
    """How many flags are set up to and including each row."""
    counts = flags.astype(jnp.uint32)
    if not is_serial():
        return jnp.cumsum(counts, axis=0, dtype=jnp.uint32)
    return native_loop(1, len(flags), lambda at, sums: with_row(sums, at, rows(sums, at - 1) + rows(sums, at)), counts)

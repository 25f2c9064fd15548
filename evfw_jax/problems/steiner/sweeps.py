"""Passing values along arcs, for all lanes at once.

Each arc offers its head a value, and the head keeps the least. Repeated until nothing changes, this gives shortest
paths, and with other offers, marks along paths. A CPU visits the arcs one by one, with a vector operation over the
lanes for each. A GPU makes all offers at once.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int, Shaped, UInt

from evfw_jax.device.compiler import is_serial, native, native_loop, repeated
from evfw_jax.device.lanes import scattered_min
from evfw_jax.device.rows import rows, with_row
from evfw_jax.problems.steiner.graph import Graph

Values = Shaped[Array, "node lane"]
Offer = Callable[[Values, Int[Array, "..."], Int[Array, "..."], Int[Array, "..."]], Array]
"""`offer(values, tail, head, edge)` gives the row that an arc offers its head, for one arc or many."""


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

    def sweep(state: tuple[Values, Array, Array]) -> tuple[Values, Array, Array]:
        values, sweeps, _ = state
        if not is_serial():
            lowered = lower_once(graph, values, offer)
            return lowered, sweeps, jnp.any(lowered != values)
        stop = ((sweeps & 1) + 1) * graph.one_way
        start = _first_lowering(graph, values, offer, stop - graph.one_way, stop)
        return _serial_pass(graph, values, offer, jnp.minimum, start, stop), sweeps + 1, (start < stop) | (sweeps == 0)

    def converge() -> Values:
        return repeated(lambda state: state[2], sweep, (values, jnp.int32(0), jnp.array(True)))[0]

    return native(converge)


def _first_lowering(graph: Graph, values: Values, offer: Offer, start: Array, stop: Array) -> Int[Array, ""]:
    """Find the first arc that would lower its head, or `stop`. In all sweeps but the last, that takes a few turns."""

    def look(state: tuple[Array, Array]) -> tuple[Array, Array]:
        tail, head, edge = rows(jnp.asarray(graph.arcs), state[0])
        own = rows(values, head)
        return state[0] + 1, (own - jnp.minimum(own, offer(values, tail, head, edge))).max() > 0

    after, found = lax.while_loop(lambda state: (state[0] < stop) & ~state[1], look, (start, jnp.array(False)))
    return after - found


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

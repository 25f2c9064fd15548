"""Passing values along arcs, for all lanes at once.

Each arc offers its head a value, and the head keeps the least. Repeated until nothing changes, this gives shortest
paths, and with other offers, marks along paths. A CPU visits the arcs one by one, with a vector operation over the
lanes for each. On a GPU every node gathers its offers at once, through the graph's `ArcTable`.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int, Shaped, UInt

from evfw_jax.device.compiler import loop_while, native, native_loop, stored
from evfw_jax.device.forms import Primitive
from evfw_jax.device.rows import rows, with_row
from evfw_jax.problems.steiner.graph import Graph

PASSES_A_TURN = 6  # a GPU waits for the host after each turn
Values = Shaped[Array, "node lane"]
Offer = Callable[[Values, Int[Array, "..."], Int[Array, "..."], Int[Array, "..."]], Array]
"""`offer(values, tail, head, edge)` gives the row that an arc offers its head, for one arc or many."""
Merge = Callable[[Array, Array], Array]


def lower_once(graph: Graph, values: Values, offer: Offer) -> Values:
    """Lower each node's value to the least that its arcs offer."""
    return _pass(graph, values, offer, lax.min, jnp.iinfo(values.dtype).max)


def summed(graph: Graph, start: Values, of_edge: Callable[[Int[Array, "..."]], Array]) -> Values:
    """Add to each node the rows of its edges."""
    return _pass(graph, start, lambda _, tail, head, edge: of_edge(edge), lax.add, 0)


def degrees(graph: Graph, chosen: Bool[Array, "edge lane"]) -> UInt[Array, "node lane"]:
    """Count the chosen edges at each node."""
    counts = jnp.zeros((graph.nodes, chosen.shape[1]), jnp.uint32)
    return summed(graph, counts, lambda edge: rows(chosen, edge).astype(jnp.uint32))


@Primitive
def distances(graph: Graph, start: Values, lengths: UInt[Array, "edge lane"]) -> Values:
    """Lower each node's `start` to the least sum of another's and a path's `lengths`. All must be below 128."""
    return lower_until_stable(graph, start, lambda known, tail, head, edge: rows(known, tail) + rows(lengths, edge))


@distances.fused
def _fused_distances(graph: Graph, start: Values, lengths: UInt[Array, "edge lane"]) -> Values:
    from evfw_jax.problems.steiner import fused

    return fused.distances(graph, start.T, lengths.T).T


@Primitive
def _pass(graph: Graph, values: Values, offer: Offer, merge: Merge, neutral: int) -> Values:
    """Merge each arc's offer into its head's value. Merging the `neutral` number changes nothing."""
    table = graph.table
    if table is None:  # a CPU's tensors, in a caller's own `jit`
        return _pass_arc_by_arc(graph, values, offer, merge, neutral)
    nothing = np.array(neutral, values.dtype)

    def gathered(part: slice, relays: Array | None) -> Array:
        """Merge the slots of these rows, given the values of the relays below them."""
        source = jnp.asarray(table.source)[:, part]
        edge = jnp.asarray(table.edge)[:, part]
        head = jnp.asarray(table.head)[None, part]
        is_arc = edge < graph.edges
        offers = offer(values, jnp.where(is_arc, source, 0), head, jnp.where(is_arc, edge, 0))
        offers = jnp.where(is_arc[..., None], offers, nothing)
        if relays is not None:
            is_relay = ~is_arc & (source != lax.iota(jnp.int32, len(table.head))[part])
            offers = jnp.where(is_relay[..., None], rows(relays, jnp.maximum(source - graph.nodes, 0)), offers)
        return lax.reduce(offers, nothing, merge, [0])

    relays = None
    for _ in range(table.depth):
        relays = stored(gathered(slice(graph.nodes, None), relays))
    offered = gathered(slice(graph.nodes), relays)
    other_rows = len(values) - graph.nodes  # a dual's clusters
    return merge(values, lax.pad(offered, nothing, [(0, other_rows, 0), (0, 0, 0)]))


@_pass.cpu
def _pass_arc_by_arc(graph: Graph, values: Values, offer: Offer, merge: Merge, neutral: int) -> Values:
    return _serial_pass(graph, values, offer, merge, 0, 2 * jnp.asarray(graph.one_way))


def _serial_pass(graph: Graph, values: Values, offer: Offer, merge: Merge, start: Array | int, stop: Array) -> Values:
    """Visit the arcs from `start` to `stop`, each seeing the updates before it."""
    arcs = jnp.asarray(graph.arcs)

    def visit(index: Int[Array, ""], values: Values) -> Values:
        tail, head, edge = rows(arcs, index)
        return with_row(values, head, merge(rows(values, head), offer(values, tail, head, edge)))

    return native_loop(start, stop, visit, values)


@Primitive
def lower_until_stable(graph: Graph, values: Values, offer: Offer) -> Values:
    """Run Bellman-Ford. The fixed point is unique, so all forms agree."""

    # In a loop of their own, the passes would each copy their result, which a pass cannot write in place.
    def turn(state: tuple[Values, Array]) -> tuple[Values, Array]:
        values = state[0]
        for _ in range(PASSES_A_TURN):
            before = values
            values = stored(lower_once(graph, before, offer))
        return values, jnp.any(values != before)

    return lax.while_loop(lambda state: state[1], turn, (values, jnp.array(True)))[0]


@lower_until_stable.cpu
def _lower_in_sweeps(graph: Graph, values: Values, offer: Offer) -> Values:
    """Sweep as J. Y. Yen does (Quarterly of Applied Mathematics 27, 1970): rising arcs, then falling arcs.

    That is a third of the work of updating all nodes at once.
    """

    def sweep(state: tuple[Values, Array, Array]) -> tuple[Values, Array, Array]:
        values, sweeps, _ = state
        stop = ((sweeps & 1) + 1) * graph.one_way
        start = _first_lowering(graph, values, offer, stop - graph.one_way, stop)
        return _serial_pass(graph, values, offer, jnp.minimum, start, stop), sweeps + 1, (start < stop) | (sweeps == 0)

    def converge() -> Values:
        return loop_while(lambda state: state[2], sweep, (values, jnp.int32(0), jnp.array(True)))[0]

    return native(converge)


def _first_lowering(graph: Graph, values: Values, offer: Offer, start: Array, stop: Array) -> Int[Array, ""]:
    """Find the first arc that would lower its head, or `stop`. In all sweeps but the last, that takes a few turns."""

    def look(state: tuple[Array, Array]) -> tuple[Array, Array]:
        tail, head, edge = rows(jnp.asarray(graph.arcs), state[0])
        own = rows(values, head)
        return state[0] + 1, (own - jnp.minimum(own, offer(values, tail, head, edge))).max() > 0

    after, found = loop_while(lambda state: (state[0] < stop) & ~state[1], look, (start, jnp.array(False)))
    return after - found

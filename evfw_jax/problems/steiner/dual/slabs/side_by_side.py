"""A CPU's step for potentials in slabs. A slab is [row, layer, slot], and all work on a row is a vector operation.

Every loop runs to the true number of rows or edges, and changes the slab where it lies. So the padding takes no time,
and one kernel serves graphs of quite different sizes. Array operations on whole slabs take half as long again even
without padding.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from evfw_jax.device.compiler import loop, native, native_loop, stored
from evfw_jax.device.lanes import in_vectors, transposed
from evfw_jax.device.rows import rows, with_added, with_row
from evfw_jax.model.dual import Given, Mover, Slabs
from evfw_jax.problems.steiner.dual import potentials
from evfw_jax.problems.steiner.dual.model import TOP
from evfw_jax.problems.steiner.dual.params import TERMINALS
from evfw_jax.problems.steiner.dual.slabs.cones import take_cone
from evfw_jax.problems.steiner.graph import Graph

Index = Int[Array, ""]
Row = Float[Array, " layer*slot"]
ByRow = Float[Array, "row layer*slot"]
AllRows = Float[Array, "slab*row layer*slot"]
ByEdge = Float[Array, "edge slot"]
BySlot = Float[Array, "slot edge"]


class Network(NamedTuple):
    """The rows are the nodes, the clusters from small to large, the offset, a spare one, and padding."""

    graph: Graph
    parent: Int[Any, " row"]
    """The row of the smallest cluster that holds each row, or the spare one."""
    nodes: Int[Any, ""]
    edges: Int[Any, ""]
    offset: Int[Any, ""]
    """Its row."""
    median: Float[Any, ""]
    """The typical cost of an edge, which is also the least of their scales."""


class _Carry(NamedTuple):
    arrays: list[AllRows]
    sides: list[ByEdge]
    lacking: ByRow
    """This and `above` are only space to work in, which would take long to make anew."""
    above: ByRow


def reward(given: Given, roles: Int[Array, "row layer slot"], heights: Float[Array, "row layer slot"]) -> Array:
    """Add up each slot's heights at the tops."""
    return jnp.where(roles == TOP, heights, 0).sum(axis=(0, 1))


def climb(
    given: Given, slabs: Slabs, mover: Mover, temperature: Float[Array, " edge"], slopes: list[BySlot]
) -> tuple[list[Array], list[BySlot]]:
    """Move a block's slabs one after another, and add up their smoothed rises and falls."""
    network: Network = given.shared
    height = len(network.parent)
    lanes = slabs.roles.shape[1] // height
    roles, *arrays = (array.reshape(-1, lanes) for array in (slabs.roles, *slabs.arrays))
    limit = TERMINALS.ramp * temperature
    limit, inverse, steepness = stored((limit, 1 / limit, potentials.steepness(temperature)))
    slopes = [transposed(side * inverse) for side in slopes]
    scale = stored(slabs.scale.ravel())

    def climb_slab(number: Index, carry: _Carry) -> _Carry:
        slab = _Slab(network, number * height, roles, limit, steepness)
        lacking = slab.lacking_flow(carry.lacking, carry.arrays[0], slopes)
        above = slab.summed_up(carry.above, lacking, carry.arrays[0])
        arrays, above = slab.moved(mover, scale, carry.arrays, lacking, above)
        return _Carry(arrays, slab.with_loads(carry.sides, arrays[0]), lacking, above)

    space = jnp.zeros((height, lanes), jnp.float32)
    last = loop(slabs.first, slabs.stop, climb_slab, _Carry(arrays, [jnp.zeros_like(slopes[0])] * 2, space, space))
    return [array.reshape(slabs.roles.shape) for array in last.arrays], [
        transposed(side) * inverse for side in last.sides
    ]


class _Slab(NamedTuple):
    """The stages of one slab's step. Its rows begin at `base` in the arrays of all slabs."""

    network: Network
    base: Index
    roles: Int[Array, "slab*row layer*slot"]
    limit: Float[Array, " edge"]
    steepness: Float[Array, ""]

    def _ends(self, edge: Index) -> list[Index]:
        return rows(list(jnp.asarray(self.network.graph.ends)), edge)

    def _rise(self, heights: AllRows, edge: Index, slots: int) -> Float[Array, "layer slot"]:
        tail, head = (rows(heights, self.base + end) for end in self._ends(edge))
        return (head - tail).reshape(-1, slots)

    def lacking_flow(self, space: ByRow, heights: AllRows, slopes: list[ByEdge]) -> ByRow:
        """Compute the flow that fails to arrive at each node, where each top wants one unit."""
        slots = slopes[0].shape[1]

        def want(node: Index, lacking: ByRow) -> ByRow:
            return with_row(lacking, node, (rows(self.roles, self.base + node) == TOP).astype(jnp.float32))

        def send(edge: Index, lacking: Float[Array, "row layer slot"]) -> Float[Array, "row layer slot"]:
            flow = potentials.flow(self._rise(heights, edge, slots)[None], *rows((self.limit, *slopes), edge))
            tail, head = self._ends(edge)
            return with_added(with_added(lacking, tail, flow), head, -flow)

        def lacking_flow() -> ByRow:
            wanted = loop(0, self.network.nodes, want, space)
            return loop(0, self.network.edges, send, wanted.reshape(len(space), -1, slots)).reshape(space.shape)

        return native(lacking_flow)

    def summed_up(self, space: ByRow, lacking: ByRow, heights: AllRows) -> ByRow:
        """Give the gradient in the rows above the nodes, and 0 in the spare one."""
        network = self.network

        def add_node(node: Index, carry: tuple[ByRow, Row]) -> tuple[ByRow, Row]:
            own = rows(lacking, node)
            share = potentials.on_offset(rows(heights, self.base + node), self.steepness)
            return with_added(carry[0], rows(network.parent, node), in_vectors(own)[None]), carry[1] + share * own

        # A row waits in the carry for the next turn. Read in the turn that adds it, it is copied one element at a time.
        def add_cluster(row: Index, carry: tuple[ByRow, Index, Array]) -> tuple[ByRow, Index, Array]:
            sums = with_added(*carry)
            return sums, rows(network.parent, row), in_vectors(rows(sums, row))[None]

        def summed_up() -> ByRow:
            nothing = jnp.zeros(space.shape[1], jnp.float32)
            sums = loop(network.nodes, network.offset + 2, lambda row, sums: with_row(sums, row, nothing), space)
            sums, of_offset = loop(0, network.nodes, add_node, (sums, nothing))
            sums = loop(network.nodes, network.offset + 1, add_cluster, (sums, network.offset, nothing[None]))[0]
            return lax.dynamic_update_slice_in_dim(sums, jnp.stack([of_offset, nothing]), network.offset, 0)

        return native(summed_up)

    def moved(
        self, mover: Mover, scale: Float[Array, " row"], arrays: list[AllRows], lacking: ByRow, above: ByRow
    ) -> tuple[list[AllRows], ByRow]:
        """Move the rows from the offset down, each with the cluster that holds it. `above` then has those moves."""
        network, base = self.network, self.base

        def new_row(arrays: list[AllRows], above: ByRow, row: Index, gradient: ByRow) -> tuple[Row, Row, list[Row]]:
            heights, *moments = rows(arrays, base + row)
            own = rows(gradient, row), heights, rows(self.roles, base + row), rows(scale, row), moments
            moves, moments = mover.moves(*own)
            return heights, moves + rows(above, rows(network.parent, row)), moments

        def move_rows() -> tuple[list[AllRows], ByRow]:
            def upper(state: tuple[list[AllRows], ByRow], row: Index) -> tuple[list[Row], Row]:
                heights, moves, moments = new_row(*state, row, state[1])
                return [jnp.maximum(heights + moves, 0), *moments], moves

            def write_upper(state: tuple[list[AllRows], ByRow], row: Index, new: Any) -> tuple[list[AllRows], ByRow]:
                return with_row(state[0], base + row, new[0]), with_row(state[1], row, new[1])

            def node(arrays: list[AllRows], row: Index) -> list[Row]:
                heights, moves, moments = new_row(arrays, upper_moves, row, lacking)
                return [
                    jnp.maximum(heights + moves + lift * potentials.on_offset(heights, self.steepness), 0),
                    *moments,
                ]

            def write_node(arrays: list[AllRows], row: Index, new: list[Row]) -> list[AllRows]:
                return with_row(arrays, base + row, new)

            stride = potentials.offset_stride(before, network.median)
            uppers = lambda turn: jnp.maximum(network.offset - turn, 0)  # noqa: E731
            count = network.offset + 1 - network.nodes
            unchanged = rows(arrays, base + network.offset), rows(above, network.offset)
            changed, upper_moves = _row_after_row(count, uppers, upper, write_upper, (arrays, above), unchanged)
            lift = stride * rows(upper_moves, network.offset)
            unchanged = rows(changed, base)
            return _row_after_row(network.nodes, lambda turn: turn, node, write_node, changed, unchanged), upper_moves

        before = stored(rows(arrays[0], base + network.offset))
        arrays, before = stored((arrays, before))
        return mover.native(move_rows, lacking, scale)

    def with_loads(self, sides: list[ByEdge], heights: AllRows) -> list[ByEdge]:
        """Add the smoothed rises to the first side, and the falls to the second, both times the `limit`."""

        def loads(edge: Index, sides: list[ByEdge]) -> list[ByEdge]:
            ramps = potentials.ramps(self._rise(heights, edge, sides[0].shape[1]), rows(self.limit, edge))
            return with_row(
                sides, edge, [own + ramp.sum(axis=0) for own, ramp in zip(rows(sides, edge), ramps, strict=True)]
            )

        return native_loop(0, self.network.edges, loads, sides)


def _row_after_row(
    count: Index,
    row_of: Callable[[Index], Index],
    new: Callable[..., Any],
    write: Callable[..., Any],
    state: Any,
    first: Any,
) -> Any:
    """Run `write(state, row, new(state, row))` for so many turns. `first` has the first row as it is.

    A row waits in the carry, and the next turn writes it: written at once, it makes XLA copy the whole state.
    """

    def turn(number: Index, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        state = write(carry[0], row_of(jnp.maximum(number - 1, 0)), carry[1])
        return state, new(state, row_of(number))

    return loop(0, count + 1, turn, (state, first))[0]


def fill(given: Given, slabs: Slabs, prices: BySlot) -> Float[Array, "slab variable"]:
    """Give a block's potentials their first cones, layer after layer."""
    network: Network = given.shared
    shape = len(network.parent), -1, len(prices)

    def fill_slab(slab: Index, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        def fill_layer(reduced_costs: Array, roles: Int[Array, "row slot"]) -> tuple[Array, Array]:
            return take_cone(network.graph, network.nodes, network.offset, reduced_costs, roles)

        roles = stored(rows(slabs.roles, slab)).reshape(shape)
        reduced_costs, heights = lax.scan(fill_layer, carry[1], roles.swapaxes(0, 1))
        return with_row(carry[0], slab, stored(heights.swapaxes(0, 1)).ravel()), reduced_costs

    return loop(slabs.first, slabs.stop, fill_slab, (slabs.arrays[0], jnp.stack([prices.T] * 2, axis=1)))[0]

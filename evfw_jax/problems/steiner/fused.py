"""The decoder's fused form: one block does Bellman-Ford, Prim, the paths and the price of a lane.

Threads own the edges, and the rows of the graph's `ArcTable`. Only a lane's costs, terminals and tree cross the GPU's
main memory, where the XLA form moves all its arrays in every pass. The words are those of the other forms, so the trees
are the same. A cell is named by its terminal, and Prim needs no Borůvka before it.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt

from evfw_jax.device.ops.blocks import Ref, Vector, block_by_lane, exchanged, for_threads, loaded, numbered
from evfw_jax.problems.steiner.graph import Graph
from evfw_jax.problems.steiner.words import cell_of, edge_of, link_keys, no_key, steps_of, unreached

HALF_BITS = 16  # two numbers of rows or edges share 32 bits
PASSES_A_TURN = 2  # asking whether any thread has a change takes about as long as a pass
ByRow = UInt[Array, " row"]
ByEdge = UInt[Array, " edge"]


def priced_trees(
    graph: Graph,
    terminals: Bool[Array, "lane node"],
    seen: Float[Array, "lane edge"],
    costs: Float[Array, "lane edge"],
) -> tuple[Bool[Array, "lane edge"], Float[Array, " lane"]]:
    """Build each lane's tree at the costs that are `seen`, and price it at `costs`."""
    slots, head = _tables(graph)
    ends = for_threads(_paired(*jnp.asarray(graph.ends)))
    common = slots, head, ends, jnp.asarray(graph.scale)[None]
    by_lane = _by_row(terminals, len(head)), for_threads(seen), for_threads(costs)
    results = Vector(ends.shape, jnp.int8), Vector((1,), jnp.float64)
    scratch = Vector(head.shape, graph.word), Vector(ends.shape, graph.word)
    chosen, prices = block_by_lane(functools.partial(_decode, graph), common, by_lane, results, scratch)
    return chosen[:, : graph.edges] != 0, prices[:, 0]


def distances(
    graph: Graph, start: UInt[Array, "lane node"], lengths: UInt[Array, "lane edge"]
) -> UInt[Array, "lane node"]:
    """Lower each node's `start` to the least sum of another's and of the `lengths` of a path from there.

    All numbers must be below 128.
    """
    slots, head = _tables(graph)
    by_lane = _by_row(start, len(head), fill=127), for_threads(lengths.astype(jnp.int8))
    scratch = Vector(head.shape, jnp.uint32), Vector(by_lane[1].shape[1:], jnp.uint32)
    body = functools.partial(_find_distances, graph)
    [lowered] = block_by_lane(body, [slots], by_lane, [Vector(head.shape, jnp.int8)], scratch)
    return lowered[:, : graph.nodes].astype(start.dtype)


def _paired(high: Int[Array, "*shape"], low: Int[Array, "*shape"]) -> Int[Array, "*shape"]:
    return high << HALF_BITS | low


def _halves(pairs: Int[Array, "*shape"]) -> tuple[Int[Array, "*shape"], Int[Array, "*shape"]]:
    return pairs >> HALF_BITS, pairs & (2**HALF_BITS - 1)


def _tables(graph: Graph) -> tuple[Int[Array, "slot row"], Int[Array, " row"]]:
    """Give each slot's source and edge as a pair, and each row's head. Padding rows have only empty slots."""
    table = graph.table
    assert table, "the fused form needs a graph from `with_table`"
    head = for_threads(jnp.asarray(table.head))
    empty = _paired(lax.iota(jnp.int32, len(head)), jnp.int32(graph.edges))
    slots = for_threads(_paired(jnp.asarray(table.source), jnp.asarray(table.edge)))
    return jnp.where(lax.iota(jnp.int32, len(head)) < len(table.head), slots, empty), head


def _by_row(by_node: Array, rows: int, fill: int = 0) -> Int[Array, "lane row"]:
    """Extend small numbers for the nodes to the relays and the padding."""
    return lax.pad(by_node.astype(jnp.int8), jnp.int8(fill), [(0, 0, 0), (0, rows - by_node.shape[1], 0)])


class _Slot(NamedTuple):
    """One slot of all rows."""

    source: Int[Array, " row"]
    edge: Int[Array, " row"]
    """0 where there is no arc."""
    is_arc: Bool[Array, " row"]


class _Block(NamedTuple):
    """What a block needs to pass values along arcs."""

    graph: Graph
    """Only for its sizes."""
    table: Ref
    by_row: Ref
    by_edge: Ref

    def slots(self) -> list[_Slot]:
        """Read the table. Each stage does so anew: kept throughout, it would take too many registers."""
        pairs = (_halves(loaded(self.table.at[slot])) for slot in range(self.table.shape[0]))
        edges = self.graph.edges
        return [_Slot(source, jnp.where(edge < edges, edge, 0), edge < edges) for source, edge in pairs]

    def of_arcs(self, slots: Sequence[_Slot], values: ByEdge, otherwise: int) -> list[ByRow]:
        """Give each slot the value of its arc's edge, or `otherwise` if it has no arc."""
        found = exchanged(self.by_edge, values, [slot.edge for slot in slots])
        other = values.dtype.type(otherwise)
        return [jnp.where(slot.is_arc, own, other) for slot, own in zip(slots, found, strict=True)]

    def lowered_until_stable(
        self, start: ByRow, sources: Sequence[Int[Array, " row"]], offers: Callable[[list[ByRow]], Iterable[ByRow]]
    ) -> ByRow:
        """Run Bellman-Ford. `offers` turns the values at each slot's `sources` into what they offer."""

        def turn(state: tuple[ByRow, Array]) -> tuple[ByRow, Array]:
            values = state[0]
            for _ in range(PASSES_A_TURN):
                before = values
                values = _least([before, *offers(exchanged(self.by_row, before, sources))])
            return values, (values != before).astype(jnp.int32).max()

        return lax.while_loop(lambda state: state[1] > 0, turn, (start, jnp.int32(1)))[0]

    def shortest(self, start: ByRow, steps: ByEdge) -> ByRow:
        """Run Bellman-Ford with these steps as the edges' lengths."""
        slots = self.slots()
        lengths = self.of_arcs(slots, steps, 0)
        sources = [slot.source for slot in slots]
        return self.lowered_until_stable(start, sources, lambda known: map(jnp.add, known, lengths))


def _least(values: Iterable[ByRow]) -> ByRow:
    return functools.reduce(jnp.minimum, values)


def _find_distances(
    graph: Graph, common: Sequence[Ref], own: Sequence[Ref], results: Sequence[Ref], scratch: Sequence[Ref]
) -> None:
    start, lengths = (loaded(ref).astype(jnp.int32).astype(jnp.uint32) for ref in own)
    results[0][...] = _Block(graph, common[0], *scratch).shortest(start, lengths).astype(jnp.int8)


def _decode(
    graph: Graph, common: Sequence[Ref], own: Sequence[Ref], results: Sequence[Ref], scratch: Sequence[Ref]
) -> None:
    table, head, ends, scale = common
    terminals, seen, costs = own
    tree, price = results
    block = _Block(graph, table, *scratch)

    # A node that no terminal reaches counts as part of the first terminal's cell, as in the other forms.
    is_terminal = loaded(terminals).astype(jnp.int32) != 0
    row = numbered(len(is_terminal))
    first = jnp.where(is_terminal, row, graph.nodes - 1).min().astype(graph.word)
    start = jnp.where(is_terminal, row.astype(graph.word), unreached(graph) | first)
    steps = steps_of(replace(graph, scale=scale[0]), loaded(seen))
    nearest = block.shortest(start, steps)

    predecessor = _predecessors(block, nearest, steps, loaded(head))
    is_link = _links(block, nearest, steps, _halves(loaded(ends)), first)
    is_chosen = is_link | _paths(block, is_link, predecessor, ends)
    tree[...] = is_chosen.astype(jnp.int32).astype(jnp.int8)
    price[0] = jnp.where(is_chosen, loaded(costs), 0).astype(jnp.float64).sum()


def _predecessors(block: _Block, nearest: ByRow, steps: ByEdge, head: Int[Array, " row"]) -> ByRow:
    """Find each node's first edge towards its terminal; of tied edges, the earliest in the file."""
    graph = block.graph
    assert graph.table
    slots = block.slots()
    sources = [slot.source for slot in slots]
    lengths = block.of_arcs(slots, steps, 0)
    at_head, *at_tails = exchanged(block.by_row, nearest, [head, *sources])
    predecessor = _least(
        jnp.where(slot.is_arc & (at_tail + length == at_head), slot.edge.astype(graph.word), no_key(graph))
        for slot, at_tail, length in zip(slots, at_tails, lengths, strict=True)
    )
    for _ in range(graph.table.depth):
        relayed = zip(slots, exchanged(block.by_row, predecessor, sources), strict=True)
        predecessor = _least([predecessor, *(jnp.where(slot.is_arc, no_key(graph), edge) for slot, edge in relayed)])
    return predecessor


def _links(
    block: _Block, nearest: ByRow, steps: ByEdge, ends: Sequence[Int[Array, " edge"]], first: UInt[Array, ""]
) -> Bool[Array, " edge"]:
    """Run Prim from the `first` cell. Each edge knows whether the cell at either end is in the tree."""
    graph = block.graph
    left, right = exchanged(block.by_row, nearest, ends)
    keys = link_keys(graph, left, steps, right, edge_of(graph, numbered(len(steps)).astype(graph.word)))
    cells = [cell_of(graph, side).astype(jnp.int32) for side in (left, right)]
    block.by_edge[...] = _paired(*cells).astype(graph.word)

    def least_leaving(is_inside: list[Array]) -> UInt[Array, ""]:
        return jnp.where(is_inside[0] != is_inside[1], keys, no_key(graph)).min()

    def grow(state: tuple[Array, list[Array], Array]) -> tuple[Array, list[Array], Array]:
        key, was_inside, is_link = state
        one, other = _halves(block.by_edge[edge_of(graph, key).astype(jnp.int32)].astype(jnp.int32))
        is_inside = [was | (cell == one) | (cell == other) for was, cell in zip(was_inside, cells, strict=True)]
        is_taken = (keys == key) & (was_inside[0] != was_inside[1])
        return least_leaving(is_inside), is_inside, is_link | is_taken

    is_inside = [cell == first.astype(jnp.int32) for cell in cells]
    no_links = keys == no_key(graph)
    start = least_leaving(is_inside), is_inside, no_links
    return lax.while_loop(lambda state: state[0] != no_key(graph), grow, start)[2]


def _paths(block: _Block, is_link: Bool[Array, " edge"], predecessor: ByRow, ends: Ref) -> Bool[Array, " edge"]:
    """Mark the paths from the links' ends back to the terminals.

    A node is idle, 1, until a link ends at it or a node on a path has it as its predecessor.
    """
    word = block.graph.word
    slots = block.slots()
    idle = _least(block.of_arcs(slots, jnp.where(is_link, word(0), word(1)), 1))

    # A slot whose tail leaves by another edge reads its own row, which changes nothing.
    row = numbered(len(idle))
    taken = exchanged(block.by_row, predecessor, [slot.source for slot in slots])
    sources = [
        jnp.where(slot.is_arc & (edge != slot.edge.astype(word)), row, slot.source)
        for slot, edge in zip(slots, taken, strict=True)
    ]
    idle = block.lowered_until_stable(idle, sources, lambda known: known)

    leaving = jnp.where(idle == 0, predecessor, no_key(block.graph))
    left, right = exchanged(block.by_row, leaving, _halves(loaded(ends)))
    edge = numbered(len(is_link)).astype(word)
    return (left == edge) | (right == edge)

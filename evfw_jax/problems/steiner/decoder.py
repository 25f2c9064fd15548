"""The paper's MST-approx for many lanes at once, after K. Mehlhorn (Information Processing Letters 27, 1988).

One Bellman-Ford from all terminals gives each node its nearest terminal, its Voronoi cell. An edge (u, v)
between two cells stands for a path of length d(u) + w + d(v), and a minimum spanning tree of those
is one of the paper's complete graph on the terminals.
"""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt

from evfw_jax.device.compiler import stored
from evfw_jax.device.lanes import over_lanes
from evfw_jax.device.rows import filled_up, rows
from evfw_jax.model.structure import PlainDecoder
from evfw_jax.problems.steiner import shortcuts
from evfw_jax.problems.steiner.elimination import Elimination
from evfw_jax.problems.steiner.graph import PRIM_CELLS, Graph, device_graph, for_any_costs, sweep_order
from evfw_jax.problems.steiner.spanning import Marks, marked, no_key, no_marks, span_cells
from evfw_jax.problems.steiner.sweeps import lower_once, lower_until_stable, running_count

PLAIN_NODES = 512
Words = UInt[Array, "..."]


def steiner_trees(
    graph: Graph, terminals: Bool[Array, "node lane"], costs: Float[Array, "edge lane"]
) -> Bool[Array, "edge lane"]:
    word, shift = graph.word, graph.word(graph.cell_bits)
    steps = stored(_fixed_point(graph, costs) << shift)
    if graph.nodes <= PLAIN_NODES and graph.most_cells <= 2 * PRIM_CELLS:
        graph = replace(graph, elimination=None)  # that is for the neighbours, which have more cells

    # A node's word has its distance in the high bits and its cell in the low ones, so one minimum updates both.
    unreached = word(2**graph.length_bits) << shift
    if graph.elimination:
        start = jnp.where(terminals, lax.broadcasted_iota(word, terminals.shape, 0), unreached)
        nearest = shortcuts.nearest(graph.elimination, start, steps, word(_longest(graph)) << shift)
        marks = _span_nodes(graph, graph.elimination, nearest, steps)
    else:
        rank = running_count(graph, terminals)
        start = jnp.where(terminals, (rank - 1).astype(word), unreached)
        nearest = lower_until_stable(graph, start, lambda known, tail, _, edge: rows(known, tail) + rows(steps, edge))
        left, right = (rows(nearest, side) for side in jnp.asarray(graph.ends))
        keys = stored(_link_keys(graph, left, steps, right, lax.broadcasted_iota(word, steps.shape, 0)))
        marks = span_cells(graph, keys, _cell(graph, nearest).astype(jnp.uint32), rank[-1])
    return _with_paths(graph, marks, _predecessors(graph, nearest, steps))


decode = over_lanes(steiner_trees)


def plain_decoder(edges: Int[np.ndarray, "edge 2"], component: Int[np.ndarray, " node"]) -> PlainDecoder:
    order = sweep_order(edges, len(component))
    graph = for_any_costs(device_graph(np.argsort(order)[edges], len(order), np.ones((1, len(edges))), 1))

    def in_own_order(costs: Float[Array, " edge"], terminals: Bool[Array, " node"]) -> tuple[Array, Array]:
        is_apart = terminals & (component != jnp.asarray(component)[terminals.argmax()])
        tree = decode(graph, filled_up((terminals & ~is_apart)[order], graph.nodes), filled_up(costs, graph.edges))
        return tree[: len(edges)], ~is_apart.any()

    return PlainDecoder(len(order), in_own_order)


def _longest(graph: Graph) -> int:
    return 2**graph.length_bits - 2


def _fixed_point(graph: Graph, costs: Float[Array, "edge lane"]) -> UInt[Array, "edge lane"]:
    """Costs as whole numbers. Free edges get length 1: at 0, two nodes could be each other's predecessors."""
    steps = jnp.clip(costs * graph.scale + 0.5, 1, float(_longest(graph)))
    whole = _truncated(steps) if graph.wide else steps.astype(jnp.int32)  # processors convert to signed integers faster
    return jnp.minimum(whole.astype(graph.word), graph.word(_longest(graph)))


def _truncated(values: Float[Array, "*shape"]) -> UInt[Array, "*shape"]:
    """`astype(uint64)` for values of at least 1, as a shift of their digits. Few processors convert whole vectors."""
    bits = lax.bitcast_convert_type(values, jnp.uint32).astype(jnp.uint64)
    return ((bits | 2**23) << 40) >> (127 + 63 - (bits >> 23))


def _cell(graph: Graph, words: Words) -> Words:
    return words & graph.word(2**graph.cell_bits - 1)


def _link_keys(graph: Graph, left: Words, steps: Words, right: Words, edge: Words) -> Words:
    shift = graph.word(graph.cell_bits)
    length = jnp.minimum((left >> shift) + (steps >> shift) + (right >> shift), graph.word(_longest(graph)))
    return length << graph.word(graph.edge_bits) | edge


def _span_nodes(
    graph: Graph, elimination: Elimination, nearest: UInt[Array, "node lane"], steps: UInt[Array, "edge lane"]
) -> Marks:
    """Mark the links of a minimum spanning tree of all nodes, in which the edges inside a cell have the key 0."""

    def key(node: Array, later: Array, edge: Array) -> Words:
        left, right = rows(nearest, node), rows(nearest, later)
        link = _link_keys(graph, left, rows(steps, edge), right, edge.astype(graph.word))
        return jnp.where(_cell(graph, left ^ right) == 0, 0, link)

    keys = shortcuts.spanning_keys(elimination, key, no_key(graph), nearest.shape)
    return marked(graph, no_marks(graph, keys), keys, graph.nodes)


def _predecessors(
    graph: Graph, nearest: UInt[Array, "node lane"], steps: UInt[Array, "edge lane"]
) -> UInt[Array, "node lane"]:
    """Each node's first edge towards its terminal; of tied edges, the earliest in the file."""
    none = jnp.array(graph.edges, np.min_scalar_type(graph.edges))  # a small type makes the sweeps over it faster

    def offer(_: Array, tail: Array, head: Array, edge: Array) -> Array:
        is_tight = rows(nearest, tail) + rows(steps, edge) == rows(nearest, head)
        return jnp.where(is_tight, edge[..., None].astype(none.dtype), none)

    return lower_once(graph, jnp.full(nearest.shape, none), offer)


def _with_paths(graph: Graph, marks: Marks, predecessor: UInt[Array, "node lane"]) -> Bool[Array, "edge lane"]:
    """The links, and the paths from their ends back to the terminals.

    A node is idle, 1, until a link ends at it or a node on a path has it as its predecessor.
    """

    def offer(idle: Array, tail: Array, head: Array, edge: Array) -> Array:
        leaves_elsewhere = rows(predecessor, tail) != edge[..., None].astype(predecessor.dtype)
        return rows(idle, tail) | leaves_elsewhere.astype(jnp.uint8)

    start = lower_once(graph, jnp.ones(predecessor.shape, jnp.uint8), lambda _, tail, head, edge: rows(marks, edge))
    if graph.elimination:
        idle = shortcuts.along_paths(graph.elimination, start, predecessor)
    else:
        idle = lower_until_stable(graph, start, offer)
    leaving = stored(jnp.where(idle == 0, predecessor, graph.edges))
    link = marks[:-1] == 0
    edge = lax.broadcasted_iota(predecessor.dtype, link.shape, 0)
    left, right = (rows(leaving, side) == edge for side in jnp.asarray(graph.ends))
    return link | left | right

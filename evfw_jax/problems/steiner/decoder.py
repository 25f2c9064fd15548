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
from evfw_jax.device.forms import Primitive
from evfw_jax.device.lanes import over_lanes, running_count
from evfw_jax.device.rows import filled_up, rows
from evfw_jax.model.structure import PlainDecoder
from evfw_jax.problems.steiner import shortcuts
from evfw_jax.problems.steiner.elimination import Elimination
from evfw_jax.problems.steiner.graph import PRIM_CELLS, Graph, device_graph, for_any_costs, sweep_order, with_table
from evfw_jax.problems.steiner.spanning import Marks, marked, no_marks, span_cells
from evfw_jax.problems.steiner.sweeps import distances, lower_once, lower_until_stable
from evfw_jax.problems.steiner.words import Words, cell_of, link_keys, longest, no_key, steps_of, unreached

PLAIN_NODES = 512
PROBED_HOPS = 9


@Primitive
def steiner_trees(
    graph: Graph, terminals: Bool[Array, "node lane"], costs: Float[Array, "edge lane"]
) -> Bool[Array, "edge lane"]:
    """Connect each lane's terminals at its costs. The stages have forms of their own for a CPU."""
    word = graph.word
    steps = stored(steps_of(graph, costs))
    if graph.nodes <= PLAIN_NODES and graph.most_cells <= 2 * PRIM_CELLS:
        graph = replace(graph, elimination=None)  # that is for the neighbours, which have more cells

    if graph.elimination:
        start = jnp.where(terminals, lax.broadcasted_iota(word, terminals.shape, 0), unreached(graph))
        nearest = shortcuts.nearest(graph.elimination, start, steps, word(longest(graph) << graph.cell_bits))
        marks = _span_nodes(graph, graph.elimination, nearest, steps)
    else:
        rank = running_count(terminals)
        start = jnp.where(terminals, (rank - 1).astype(word), unreached(graph))
        nearest = lower_until_stable(graph, start, lambda known, tail, _, edge: rows(known, tail) + rows(steps, edge))
        left, right = (rows(nearest, side) for side in jnp.asarray(graph.ends))
        keys = stored(link_keys(graph, left, steps, right, lax.broadcasted_iota(word, steps.shape, 0)))
        marks = span_cells(graph, keys, cell_of(graph, nearest).astype(jnp.uint32), rank[-1])
    return _with_paths(graph, marks, _predecessors(graph, nearest, steps))


@steiner_trees.fused
def _fused_trees(
    graph: Graph, terminals: Bool[Array, "node lane"], costs: Float[Array, "edge lane"]
) -> Bool[Array, "edge lane"]:
    from evfw_jax.problems.steiner import fused

    return fused.priced_trees(graph, terminals.T, costs.T, costs.T)[0].T


decode = over_lanes(steiner_trees)


@Primitive
def priced_trees(
    graph: Graph,
    terminals: Bool[Array, "lane node"],
    seen: Float[Array, "lane edge"],
    costs: Float[Array, "lane edge"],
) -> tuple[Bool[Array, "lane edge"], Float[Array, " lane"]]:
    """Build each lane's tree at the costs that are `seen`, and price it at `costs`, in float64."""
    trees = steiner_trees(graph, terminals.T, seen.T).T
    return trees, jnp.sum(jnp.where(trees, costs, 0), axis=1, dtype=jnp.float64)


@priced_trees.fused
def _fused_priced_trees(
    graph: Graph,
    terminals: Bool[Array, "lane node"],
    seen: Float[Array, "lane edge"],
    costs: Float[Array, "lane edge"],
) -> tuple[Bool[Array, "lane edge"], Float[Array, " lane"]]:
    from evfw_jax.problems.steiner import fused

    return fused.priced_trees(graph, terminals, seen, costs)


def probe(
    graph: Graph,
    terminals: Bool[Array, "lane node"],
    seen: Float[Array, "lane edge"],
    costs: Float[Array, "lane edge"],
) -> tuple[Array, ...]:
    """Call each primitive that has a fused kernel of its own."""
    trees, prices = priced_trees(graph, terminals, seen, costs)
    hops = distances(graph, jnp.where(terminals.T, jnp.uint8(0), jnp.uint8(PROBED_HOPS)), (~trees.T).astype(jnp.uint8))
    return trees, prices, hops


def plain_decoder(edges: Int[np.ndarray, "edge 2"], component: Int[np.ndarray, " node"]) -> PlainDecoder:
    """Make the decoder for any terminals of a graph, given each node's component."""
    order = sweep_order(edges, len(component))
    graph = device_graph(np.argsort(order)[edges], len(order), np.ones((1, len(edges))), 1)
    graph = for_any_costs(with_table(graph))

    def in_own_order(costs: Float[Array, " edge"], terminals: Bool[Array, " node"]) -> tuple[Array, Array]:
        is_apart = terminals & (component != jnp.asarray(component)[terminals.argmax()])
        tree = decode(graph, filled_up((terminals & ~is_apart)[order], graph.nodes), filled_up(costs, graph.edges))
        return tree[: len(edges)], ~is_apart.any()

    return PlainDecoder(len(order), in_own_order)


def _span_nodes(
    graph: Graph, elimination: Elimination, nearest: UInt[Array, "node lane"], steps: UInt[Array, "edge lane"]
) -> Marks:
    """Mark the links of a minimum spanning tree of all nodes, in which the edges inside a cell have the key 0."""

    def key(node: Array, later: Array, edge: Array) -> Words:
        left, right = rows(nearest, node), rows(nearest, later)
        link = link_keys(graph, left, rows(steps, edge), right, edge.astype(graph.word))
        return jnp.where(cell_of(graph, left ^ right) == 0, 0, link)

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

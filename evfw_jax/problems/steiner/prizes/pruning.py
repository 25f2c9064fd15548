"""The part of a tree whose prizes exceed its costs by most: the strong pruning of D. S. Johnson, M. Minkoff and
S. Phillips (SODA 2000).

Leaves are taken off until only the root is left. Each pays for its edge, and hands on what it has to spare. A node's
links are one word, with the count of its edges in the low bits and the sum of their numbers above. So a leaf's word
names its edge. A CPU takes one leaf after another, and a GPU all leaves at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt

from evfw_jax.device.compiler import loop_while, native, stored
from evfw_jax.device.forms import Primitive
from evfw_jax.device.lanes import transposed
from evfw_jax.device.ops.loops import repeated
from evfw_jax.device.ops.scatters import scattered_sum
from evfw_jax.device.rows import rows, with_row
from evfw_jax.problems.steiner.graph import Graph
from evfw_jax.problems.steiner.sweeps import lower_until_stable, summed

COUNT_BITS = 21  # a node of a tree has fewer edges than there are nodes


class _Forest(NamedTuple):
    """All lanes' trees, one after another."""

    links: UInt[Array, " lane*node"]
    gain: Float[Array, " lane*node"]


AsLeaf = Callable[[_Forest, Int[Array, "..."]], tuple[Array, Array, Array]]


def paying_part(
    graph: Graph,
    root: Int[Array, ""],
    tree: Bool[Array, "edge lane"],
    worth: Float[Array, "node lane"],
    costs: Float[Array, "edge lane"],
) -> Bool[Array, "node lane"]:
    """Find the nodes that the root reaches through nodes whose subtrees earn more than they cost."""
    is_root, ends = (jnp.arange(graph.nodes) == root)[:, None], jnp.asarray(graph.ends)

    def link(edge: Array) -> Array:
        return jnp.where(rows(tree, edge), edge[..., None].astype(jnp.uint64) << COUNT_BITS | 1, 0)

    links = summed(graph, jnp.broadcast_to(2 * is_root, worth.shape).astype(jnp.uint64), link)
    forest, lengths = _Forest(transposed(links).ravel(), transposed(worth).ravel()), transposed(costs).ravel()
    across = stored(ends[0] ^ ends[1])

    def as_leaf(forest: _Forest, place: Int[Array, "..."]) -> tuple[Array, Array, Array]:
        """Give a node's parent, its word, and its gain less its edge, or if it is no leaf, itself and no changes."""
        word, (lane, node) = (
            rows(forest.links, place),
            (part(place, jnp.int32(graph.nodes)) for part in (lax.div, lax.rem)),
        )
        is_leaf = word & (2**COUNT_BITS - 1) == 1
        edge = jnp.where(is_leaf, word >> COUNT_BITS, 0).astype(jnp.int32)
        net = rows(forest.gain, place) - rows(lengths, lane * graph.edges + edge)
        parent = place - node + (rows(across, edge) ^ node)
        return jnp.where(is_leaf, parent, place), jnp.where(is_leaf, word, 0), jnp.where(is_leaf, net, 0)

    forest = _without_leaves(forest, as_leaf)
    net = as_leaf(stored(forest), jnp.arange(worth.size, dtype=jnp.int32))[2]
    loses = transposed(stored((net <= 0).astype(jnp.uint8)).reshape(-1, graph.nodes))
    is_missing = stored(1 - tree.astype(jnp.uint8))

    def offer(outside: Array, tail: Array, head: Array, edge: Array) -> Array:
        return rows(outside, tail) | rows(is_missing, edge) | rows(loses, head)

    return lower_until_stable(graph, jnp.broadcast_to(~is_root, worth.shape).astype(jnp.uint8), offer) == 0


@Primitive
def _without_leaves(forest: _Forest, as_leaf: AsLeaf) -> _Forest:
    """Hand each leaf's word and gain to its parent, until only the roots are left."""
    size = len(forest.links)

    def all_at_once(state: tuple[_Forest, Array, Array]) -> tuple[_Forest, Array, Array]:
        (links, gain), is_gone, _ = state
        parent, word, net = as_leaf(state[0], jnp.arange(size, dtype=jnp.int32))
        goes = (word > 0) & ~is_gone
        spare = jnp.where(goes, jnp.maximum(net, 0), 0)
        has_terminal = jnp.zeros(size, jnp.int32).at[parent].max(jnp.isinf(spare).astype(jnp.int32)) > 0
        gain = jnp.where(has_terminal, jnp.inf, scattered_sum(gain, parent, jnp.where(jnp.isinf(spare), 0, spare)))
        return _Forest(links.at[parent].subtract(word * goes), gain), is_gone | goes, goes.any()

    return repeated(lambda state: state[2], all_at_once, (forest, jnp.zeros(size, bool), jnp.array(True)))[0]


@_without_leaves.cpu
def _leaf_by_leaf(forest: _Forest, as_leaf: AsLeaf) -> _Forest:
    size = len(forest.links)

    # A leaf's changes wait in the carry, and the next turn writes them: written at once, XLA copies the arrays.
    def turn(carry: tuple[_Forest, Array, Array, Array, Array]) -> tuple[_Forest, Array, Array, Array, Array]:
        forest, ahead, parent, word, net = carry
        links, gain = rows(forest, parent)
        forest = with_row(forest, parent, _Forest(links - word, gain + jnp.maximum(net, 0)))
        goes_back = (word > 0) & (parent < ahead)
        place = jnp.where(goes_back, parent, jnp.minimum(ahead, size - 1))
        return forest, ahead + ~goes_back, *as_leaf(forest, place)

    def one_by_one() -> _Forest:
        # No gain is negative, so this only copies: see `native`.
        own = forest._replace(gain=jnp.maximum(forest.gain, 0))
        start = own, jnp.int32(0), jnp.int32(0), jnp.uint64(0), jnp.float32(0)
        return loop_while(lambda carry: carry[1] < size, turn, start)[0]  # the last node is in no tree

    return native(one_by_one)

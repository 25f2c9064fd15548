"""The words in which all forms of the decoder compute. They are whole numbers, so all forms break ties alike.

A node's word has its distance in the high bits and its cell in the low ones, so one minimum updates both. An edge's
key has the length of the path through it in the high bits, and its number in the low ones.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, UInt

from evfw_jax.problems.steiner.graph import Graph, word_bits

Words = UInt[Array, "..."]


def longest(graph: Graph) -> int:
    """Give the length at which all longer ones are cut off."""
    return 2**graph.length_bits - 2


def unreached(graph: Graph) -> np.unsignedinteger:
    """Give the word of a node that no terminal reaches."""
    return graph.word(2**graph.length_bits) << graph.word(graph.cell_bits)


def no_key(graph: Graph) -> np.unsignedinteger:
    """Give a word that is greater than every key."""
    return graph.word(2 ** word_bits(graph.wide) - 1)


def steps_of(graph: Graph, costs: Float[Array, "..."]) -> Words:
    """Give what each edge adds to a node's word.

    Free edges get length 1: at 0, two nodes could be each other's predecessors.
    """
    steps = jnp.clip(costs * graph.scale + 0.5, 1, float(longest(graph)))
    whole = _truncated(steps) if graph.wide else steps.astype(jnp.int32)  # processors convert to signed integers faster
    return jnp.minimum(whole.astype(graph.word), graph.word(longest(graph))) << graph.word(graph.cell_bits)


def _truncated(values: Float[Array, "*shape"]) -> UInt[Array, "*shape"]:
    """`astype(uint64)` for values of at least 1, as a shift of their digits. Few processors convert whole vectors."""
    bits = lax.bitcast_convert_type(values, jnp.uint32).astype(jnp.uint64)
    return ((bits | 2**23) << 40) >> (127 + 63 - (bits >> 23))


def cell_of(graph: Graph, words: Words) -> Words:
    """Give the cells in nodes' words."""
    return words & graph.word(2**graph.cell_bits - 1)


def link_keys(graph: Graph, left: Words, steps: Words, right: Words, edge: Words) -> Words:
    """Give edges' keys, from the words of their two ends, their steps and their numbers."""
    shift = graph.word(graph.cell_bits)
    length = jnp.minimum((left >> shift) + (steps >> shift) + (right >> shift), graph.word(longest(graph)))
    return length << graph.word(graph.edge_bits) | edge


def edge_of(graph: Graph, keys: Words) -> Words:
    """Give the edges' numbers in keys."""
    return keys & graph.word(2**graph.edge_bits - 1)

"""The tables from which a GPU gathers what flows into each node, and what each cluster holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int
from scipy.sparse import coo_array, csr_array

from evfw_jax.device.tiling import THREADS
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.problems.steiner.dual.model import Model

FAN = 8  # the terms of one sum; a longer one is added up in parts, level by level
# Of a thread's 255 registers, those for its rows and edges; and what each of those takes, as ptxas reports it.
REGISTERS, ROW_WORDS, EDGE_WORDS = 250, 14, 8
Sums = list[Int[Any, "fan target"]]
"""A product with a sparse matrix of 1 and -1. An entry of a level is 4 times a source, plus 1 more than its sign."""
Exchange = Callable[[Float[Array, " source"], Sequence[Int[Array, " target"]]], Sequence[Float[Array, " target"]]]
"""`exchange(values, indices)` gives `values[index]` for each of the indices."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Network:
    """The rows are the nodes, the clusters, any offset, and padding. Padding edges are loops."""

    ends: Int[Any, "2 edge"]
    outflow: Sums
    """From edges to nodes."""
    members: Sums
    """From nodes to the clusters that hold them,"""
    holders: Sums
    """and back."""
    kinds: Float[Any, "2 row"]
    """1 at the nodes, and then 1 at the offset."""
    median: Float[Any, " 1"]
    layers: int = field(metadata={"static": True})
    """A slot has at most so many layers of heights. Any further ones are other variables, which only take a step."""
    ramp: float = field(metadata={"static": True})
    """The width over which a rise is rounded off, in temperatures."""
    has_offset: bool = field(metadata={"static": True})

    @property
    def rows(self) -> int:
        """Their number, with the padding."""
        return self.kinds.shape[1]

    @property
    def lengths(self) -> list[int]:
        """Those of all vectors from which a step gathers."""
        return sorted(
            {self.ends.shape[1], *(level.shape[1] for level in (*self.outflow, *self.members, *self.holders))}
        )

    @property
    def fits(self) -> bool:
        """Whether a thread's registers hold its share. `make gpu-check` compiles networks at this limit."""
        widest = max(level.shape[1] for level in (*self.outflow, *self.members, *self.holders))
        return (ROW_WORDS * widest + EDGE_WORDS * self.ends.shape[1]) // THREADS <= REGISTERS


def network_of(model: Model, rows: int, edges: int, layers: int, ramp: float, has_offset: bool = False) -> Network:
    """Make the tables of a model, padded to so many `rows` and `edges`."""
    core = model.core
    ends = core.ends
    places = ends.ravel(), np.arange(len(ends)).repeat(2)
    outflow = coo_array((np.tile([1, -1], len(ends)), places), (rows, edges))
    cluster, node = model.clusters.members.nonzero()
    members = coo_array((np.ones(len(node), int), (core.nodes + cluster, node)), (rows, rows))
    row = np.arange(rows)
    return Network(
        ends=padded(ends.T, edges).astype(np.int32),
        outflow=sums_of(outflow.tocsr()),
        members=sums_of(members.tocsr()),
        holders=sums_of(members.T.tocsr()),
        kinds=np.array([row < core.nodes, row == len(model.row_scale)], np.float32),
        median=np.array([model.median], np.float32),
        layers=layers,
        ramp=ramp,
        has_offset=has_offset,
    )


def sums_of(matrix: csr_array) -> Sums:
    """Lay out the product with a [target, source] matrix. Each level but the last adds up parts of its rows."""
    targets = matrix.shape[0]
    target = np.arange(targets).repeat(np.diff(matrix.indptr))
    entries = 4 * matrix.indices + matrix.data + 1
    levels = []
    while (place := np.arange(len(target)) - np.searchsorted(target, target)).max(initial=0) >= FAN:
        opens_a_part = place % FAN == 0
        parts = int(opens_a_part.sum())
        levels.append(_level(place % FAN, np.cumsum(opens_a_part) - 1, entries, bucket(max(parts, targets), THREADS)))
        target, entries = target[opens_a_part], 4 * np.arange(parts) + 2
    return [*levels, _level(place, target, entries, targets)]


def _level(
    place: Int[np.ndarray, " entry"], target: Int[np.ndarray, " entry"], entries: Int[np.ndarray, " entry"], width: int
) -> Int[np.ndarray, "fan target"]:
    level = np.ones((FAN, width), np.int32)
    level[place, target] = entries
    return level


def summed(sums: Sums, values: Float[Array, " source"], exchange: Exchange, held: Callable[[Array], Array]) -> Array:
    """Multiply a vector by the matrix of these `sums`. `held` is called on what is read of their tables."""
    for level in sums:
        entries = [held(level[place]) for place in range(FAN)]
        terms = exchange(values, [entry >> 2 for entry in entries])
        signs = (((entry & 3) - 1).astype(jnp.float32) for entry in entries)
        first, *others = map(jnp.multiply, signs, terms)
        values = sum(others, first)
    return values


def gathered(values: Float[Array, " source"], indices: Sequence[Int[Array, " target"]]) -> list[Array]:
    """The `Exchange` of the XLA form."""
    return [values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False) for index in indices]

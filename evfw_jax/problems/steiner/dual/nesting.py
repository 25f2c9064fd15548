"""A CPU's way of passing values between the nodes and the clusters that hold them."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from evfw_jax.device.compiler import native_loop, stored
from evfw_jax.device.lanes import in_vectors
from evfw_jax.device.rows import rows, with_row
from evfw_jax.model.arrays import padded
from evfw_jax.problems.steiner.dual.clusters import Clusters

Values = Float[Array, "row ..."]


class Nesting(NamedTuple):
    """Pairs of a row and of a cluster's row that holds it. The first `real` are such pairs, and the rest pad."""

    inner: Int[Any, " pair"]
    outer: Int[Any, " pair"]
    real: Int[Any, ""]


def nesting_of(clusters: Clusters, height: int, copies: int) -> Nesting:
    """List each row with the smallest cluster that holds it, for copies of these rows."""
    nodes = clusters.members.shape[1]
    (outer, inner), (smaller, larger) = clusters.members.nonzero(), clusters.nesting()
    inner, outer = np.append(inner, nodes + smaller), nodes + np.append(outer, larger)
    order = np.lexsort((outer, inner))
    inner, outer = inner[order][inner[order] < outer[order]], outer[order][inner[order] < outer[order]]
    inner, nearest = np.unique(inner, return_index=True)
    outer = outer[nearest]
    capacity, offsets = copies * height, height * np.arange(copies)[:, None]
    real = np.array(copies * len(inner), np.int32)
    inner, outer = (padded((side + offsets).ravel(), capacity).astype(np.uint32) for side in (inner, outer))
    return Nesting(inner, outer, real)


def summed_up(nesting: Nesting, values: Values) -> Values:
    """Add to each cluster's row, which must be 0, the rows of its nodes."""
    return _added(values, nesting.outer, nesting.inner, nesting.real, backwards=False)


def handed_down(nesting: Nesting, values: Values) -> Values:
    """Add to each row those of the clusters that hold it."""
    return _added(values, nesting.inner, nesting.outer, nesting.real, backwards=True)


def _added(
    values: Values, targets: Int[Array, " pair"], sources: Int[Array, " pair"], real: Int[Array, ""], backwards: bool
) -> Values:
    """Add the source's row to the target's, for the first `real` pairs, in order or `backwards`."""

    # A row waits in the carry for the next turn. Read in the turn that adds it, it is copied one element at a time.
    def through_clusters(turn: Int[Array, ""], carry: tuple[Values, Array, Array]) -> tuple[Values, Array, Array]:
        values, target, row = carry
        values = with_row(values, target, rows(values, target) + in_vectors(row[0]))
        target, source = rows((targets, sources), jnp.maximum(real - 1 - turn, 0) if backwards else turn)
        return values, target, in_vectors(rows(values, source))[None]

    return native_loop(0, real + 1, through_clusters, stored((values, targets[0], jnp.zeros_like(values[:1]))))[0]

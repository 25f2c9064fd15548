"""Merging values into rows that an index names.

A GPU scatters all values at once, with atomic operations, and adds in fixed point so that their order cannot matter.
XLA's scatter for a CPU calls several kernels for each value, so there a native loop does it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int, Shaped

from evfw_jax.device.compiler import loop, native_loop, stored
from evfw_jax.device.forms import Primitive
from evfw_jax.device.lanes import flat_places, in_vectors
from evfw_jax.device.ops.loops import Index
from evfw_jax.device.rows import rows, with_row

ByLane = Shaped[Array, "row lane"]
Picks = Int[Array, "pick lane"]
ByRow = Float[Array, "row ..."]


def _scattered_min(array: Array, index: Any, offers: Array) -> Array:
    """Lower the entries at `index`, in at least 32 bits: on fewer, a GPU's atomic minimum is a loop."""
    kind = jnp.uint32 if array.dtype.itemsize < 4 else array.dtype
    return array.astype(kind).at[index].min(offers.astype(kind), mode="drop").astype(array.dtype)


def scattered_sum(array: Array, index: Any, values: Array) -> Array:
    """Add finite values to the entries at `index`, with the same result in every run. One beyond the end is dropped."""
    if array.dtype.kind != "f":
        return array.at[index].add(values, mode="drop")
    with jax.enable_x64(True):
        exponent = jnp.frexp(abs(values).max(initial=0))[1] + len(values).bit_length() - 62
        unit = jnp.ldexp(jnp.float64(1), exponent)
        whole = jnp.zeros(array.shape, jnp.int64).at[index].add(jnp.rint(values / unit).astype(jnp.int64), mode="drop")
        return array + (whole * unit).astype(array.dtype)


@Primitive
def lowered_at(array: ByLane, keys: Shaped[Array, "pick lane"], *indices: Picks) -> ByLane:
    """Lower each lane's own rows to its keys. A key goes to its row in each of the indices."""
    for index in indices:
        array = _scattered_min(array, (index, jnp.arange(keys.shape[1])[None]), keys)
    return array


@lowered_at.cpu
def _lowered_key_by_key(array: ByLane, keys: Shaped[Array, "pick lane"], *indices: Picks) -> ByLane:
    lanes = keys.shape[1]

    def lower(entry: Int[Array, ""], flat: Array) -> Array:
        entry = entry.astype(jnp.uint32)
        key, *own = (rows(source.ravel(), entry) for source in (keys, *indices))
        for row in own:
            place = row.astype(jnp.uint32) * lanes + entry % lanes
            flat = with_row(flat, place, jnp.minimum(rows(flat, place), key))
        return flat

    return native_loop(0, keys.size, lower, array.ravel()).reshape(array.shape)


@Primitive
def cleared_at(array: ByLane, index: Picks, count: Int[Array, ""] | int) -> ByLane:
    """Set each lane's own rows to 0. Those from row `count` of the index on must not matter, and may be skipped."""
    return lowered_at(array, jnp.zeros(index.shape, array.dtype), index)


@cleared_at.cpu
def _cleared_one_by_one(array: ByLane, index: Picks, count: Int[Array, ""] | int) -> ByLane:
    lanes = index.shape[1]
    places = stored(flat_places(index).astype(jnp.uint32)).reshape(-1, math.gcd(lanes, 8))

    def clear(turn: Int[Array, ""], flat: Array) -> Array:
        for place in rows(places, turn):
            flat = with_row(flat, place, jnp.zeros((), flat.dtype))
        return flat

    return native_loop(0, count * (lanes // places.shape[1]), clear, array.ravel()).reshape(array.shape)


@Primitive
def mask_of(places: Int[Array, " entry"], width: int) -> Bool[Array, " width"]:
    """Mark these places in one lane. A place of -1 marks nothing."""
    return jnp.zeros(width, jnp.int32).at[places].set(1, mode="drop", wrap_negative_indices=False) > 0


@mask_of.cpu
def _marked_one_by_one(places: Int[Array, " entry"], width: int) -> Bool[Array, " width"]:
    def mark(entry: Int[Array, ""], mask: Array) -> Array:
        place = rows(places, entry)
        return with_row(mask, jnp.maximum(place, 0), (place >= 0) | mask[0])

    return loop(0, len(places), mark, jnp.zeros(width, bool))


@Primitive
def added_at(
    start: Shaped[Array, " target"], targets: Int[Array, "*entries"], values: Shaped[Array, "*entries"]
) -> Shaped[Array, " target"]:
    """Add single values to their targets."""
    return scattered_sum(start, targets.ravel(), values.ravel())


@added_at.cpu
def _added_one_by_one(
    start: Shaped[Array, " target"], targets: Int[Array, "*entries"], values: Shaped[Array, "*entries"]
) -> Shaped[Array, " target"]:
    start, targets, values = stored((start, targets.ravel(), values.ravel()))

    def visit(entry: Int[Array, ""], sums: Array) -> Array:
        return with_row(sums, rows(targets, entry), rows(sums, rows(targets, entry)) + rows(values, entry))

    return native_loop(0, len(targets), visit, start)


def added_along_edges(
    start: ByRow, ends: Sequence[Int[Array, " edge"]], amounts: Callable[[Index], Sequence[Array]]
) -> ByRow:
    """Add to the rows at the ends of every edge, on a CPU. `amounts(edge)` has what to add for each side of `ends`."""

    def add(edge: Int[Array, ""], sums: ByRow) -> ByRow:
        for row, amount in zip(rows(ends, edge), amounts(edge), strict=True):
            sums = with_row(sums, row, rows(sums, row) + amount)
        return sums

    return native_loop(0, len(ends[0]), add, start)


@Primitive
def merged_rows(
    start: Shaped[Array, "target lane"],
    values: Shaped[Array, "source lane"],
    targets: Int[Array, " pair"],
    sources: Int[Array, " pair"],
    count: Int[Array, ""],
    merge: Literal["add", "min"],
) -> Shaped[Array, "target lane"]:
    """For the first `count` pairs, merge the source's row of `values` into the target's row of `start`."""
    places = jnp.where(jnp.arange(len(targets)) < count, targets, len(start))
    offers = rows(values, sources)
    return (scattered_sum if merge == "add" else _scattered_min)(start, places, offers)


@merged_rows.cpu
def _merged_pair_by_pair(
    start: Shaped[Array, "target lane"],
    values: Shaped[Array, "source lane"],
    targets: Int[Array, " pair"],
    sources: Int[Array, " pair"],
    count: Int[Array, ""],
    merge: Literal["add", "min"],
) -> Shaped[Array, "target lane"]:
    combine = (lambda total, row: total + in_vectors(row)) if merge == "add" else jnp.minimum
    start, values = stored((start, values))

    def visit(pair: Int[Array, ""], merged: Array) -> Array:
        target = rows(targets, pair)
        return with_row(merged, target, combine(rows(merged, target), rows(values, rows(sources, pair))))

    return native_loop(0, count, visit, start)

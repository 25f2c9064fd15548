"""Building blocks for kernels whose arrays are `[row, lane]`, where a lane is one decoder call.

With lanes last, reading a row is a contiguous copy and XLA vectorises everything done to it. The same
algorithms under plain `vmap` gather single elements, and run some 30 times slower.
"""

import math
from collections.abc import Callable
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jaxtyping import Int, Shaped

from evfw_jax.device.compiler import is_serial, native, native_loop, stored
from evfw_jax.device.rows import rows, with_row


def over_lanes(kernel: Callable[..., Array]) -> Callable[..., Array]:
    """Turn `kernel(shared, *lanes_last)` into a function of one lane that reaches it whole under `vmap`.

    The kernel may use 64-bit types.
    """

    def run(shared: Any, *tiles: Shaped[Array, "row lane"]) -> Shaped[Array, "row lane"]:
        with jax.enable_x64(True):
            return kernel(shared, *tiles)

    @custom_vmap
    def one_lane(shared: Any, *vectors: Shaped[Array, " row"]) -> Shaped[Array, " row"]:
        return run(shared, *(vector[:, None] for vector in vectors))[:, 0]

    @one_lane.def_vmap
    def all_lanes(lanes: int, batched: list[Any], shared: Any, *arrays: Array) -> tuple[Array, bool]:
        if any(jax.tree.leaves(batched[0])):
            raise NotImplementedError("all lanes must share one structure")
        tiles = [
            transposed(array) if is_batched else jnp.broadcast_to(array[:, None], (len(array), lanes))
            for array, is_batched in zip(arrays, batched[1:], strict=True)
        ]
        return transposed(run(shared, *tiles)), True

    return one_lane


def lane_by_lane(kernel: Callable[..., Array]) -> Callable[..., Array]:
    """Wrap a kernel for one lane, so that under `vmap` a CPU runs one lane after another, as one native loop.

    The kernel may use 64-bit types.
    """

    def run(*arrays: Any) -> Array:
        with jax.enable_x64(True):
            return kernel(*arrays)

    if not is_serial():
        return run
    one_lane = custom_vmap(run)

    @one_lane.def_vmap
    def all_lanes(lanes: int, batched: list[Any], *arrays: Any) -> tuple[Array, bool]:
        own = jax.tree.map(lambda array, has_lanes: stored(array) if has_lanes else array, list(arrays), batched)

        def of(lane: Array) -> Array:
            return run(*jax.tree.map(lambda array, has_lanes: rows(array, lane) if has_lanes else array, own, batched))

        def visit_all() -> Array:
            return lax.map(of, lax.iota(jnp.int32, lanes))

        return native(visit_all), True

    return one_lane


def transposed(array: Shaped[Array, "a b"]) -> Shaped[Array, "b a"]:
    return stored(stored(array).T)


def _flat_places(index: Int[Array, "*picks lane"]) -> Int[Array, "*picks lane"]:
    lanes = index.shape[-1]
    return index.astype(jnp.int32) * lanes + lax.broadcasted_iota(jnp.int32, index.shape, index.ndim - 1)


def picks(array: Shaped[Array, "row lane"], index: Int[Array, "*picks lane"]) -> Shaped[Array, "*picks lane"]:
    """Read each lane's own rows."""
    return rows(array.ravel(), _flat_places(index))


def scattered_min(array: Array, index: Any, offers: Array) -> Array:
    """Lower the entries at `index`, in at least 32 bits: on fewer, a GPU's atomic minimum is a loop."""
    kind = jnp.uint32 if array.dtype.itemsize < 4 else array.dtype
    return array.astype(kind).at[index].min(offers.astype(kind), mode="drop").astype(array.dtype)


def lowered_at(
    array: Shaped[Array, "row lane"], keys: Shaped[Array, "pick lane"], *indices: Int[Array, "pick lane"]
) -> Shaped[Array, "row lane"]:
    """Lower each lane's own rows to its keys. A key goes to its row in each of the indices."""
    lanes = keys.shape[1]
    if not is_serial():
        for index in indices:
            array = scattered_min(array, (index, jnp.arange(lanes)[None]), keys)
        return array

    def lower(entry: Int[Array, ""], flat: Array) -> Array:
        entry = entry.astype(jnp.uint32)
        key, *own = (rows(source.ravel(), entry) for source in (keys, *indices))
        for row in own:
            place = row.astype(jnp.uint32) * lanes + entry % lanes
            flat = with_row(flat, place, jnp.minimum(rows(flat, place), key))
        return flat

    return native_loop(0, keys.size, lower, array.ravel()).reshape(array.shape)


def cleared_at(
    array: Shaped[Array, "row lane"], index: Int[Array, "pick lane"], count: Int[Array, ""] | int
) -> Shaped[Array, "row lane"]:
    """Set each lane's own rows to 0. Those from row `count` of the index on must not matter, and may be skipped."""
    lanes = index.shape[1]
    if not is_serial():
        return scattered_min(array, (index, jnp.arange(lanes)[None]), jnp.zeros(index.shape, array.dtype))
    places = stored(_flat_places(index).astype(jnp.uint32)).reshape(-1, math.gcd(lanes, 8))

    def clear(turn: Int[Array, ""], flat: Array) -> Array:
        for place in rows(places, turn):
            flat = with_row(flat, place, jnp.zeros((), flat.dtype))
        return flat

    return native_loop(0, count * (lanes // places.shape[1]), clear, array.ravel()).reshape(array.shape)


def added_at(
    start: Shaped[Array, " target"], targets: Int[Array, "*entries"], values: Shaped[Array, "*entries"]
) -> Shaped[Array, " target"]:
    """Add single values to their targets. A CPU's own scatter calls several kernels for each."""
    start, targets, values = stored((start, targets.ravel(), values.ravel()))
    if not is_serial():
        return start.at[targets].add(values, mode="promise_in_bounds")

    def visit(entry: Int[Array, ""], sums: Array) -> Array:
        return with_row(sums, rows(targets, entry), rows(sums, rows(targets, entry)) + rows(values, entry))

    return native_loop(0, len(targets), visit, start)


def merged_rows(
    start: Shaped[Array, "target lane"],
    values: Shaped[Array, "source lane"],
    targets: Int[Array, " pair"],
    sources: Int[Array, " pair"],
    count: Int[Array, ""],
    merge: Literal["add", "min"],
) -> Shaped[Array, "target lane"]:
    """For the first `count` pairs, merge the source's row of `values` into the target's row of `start`."""
    if not is_serial():
        places, offers = jnp.where(jnp.arange(len(targets)) < count, targets, len(start)), rows(values, sources)
        return start.at[places].add(offers, mode="drop") if merge == "add" else scattered_min(start, places, offers)
    combine = (lambda total, row: total + in_vectors(row)) if merge == "add" else jnp.minimum
    start, values = stored((start, values))

    def visit(pair: Int[Array, ""], merged: Array) -> Array:
        target = rows(targets, pair)
        return with_row(merged, target, combine(rows(merged, target), rows(values, rows(sources, pair))))

    return native_loop(0, count, visit, start)


def in_vectors(row: Shaped[Array, " lane"]) -> Shaped[Array, " lane"]:
    """Clip a row, which changes nothing. But LLVM unrolls a bare sum or copy of a short row into scalar code."""
    limits = (jnp.finfo if row.dtype.kind == "f" else jnp.iinfo)(row.dtype)
    return jnp.clip(row, np.array(limits.min, row.dtype), np.array(limits.max, row.dtype))

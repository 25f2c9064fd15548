"""Building blocks for kernels whose arrays are `[row, lane]`, where a lane is one decoder call.

With lanes last, reading a row is a contiguous copy and XLA vectorises everything done to it. The same
algorithms under plain `vmap` gather single elements, and run some 30 times slower.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jaxtyping import Bool, Int, Shaped, UInt

from evfw_jax.device.compiler import native_loop, row_major, stored
from evfw_jax.device.forms import Primitive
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


@Primitive
def transposed(array: Shaped[Array, "a b"]) -> Shaped[Array, "b a"]:
    """Swap the axes."""
    return array.T


@transposed.cpu
def _transposed_apart(array: Shaped[Array, "a b"]) -> Shaped[Array, "b a"]:
    return stored(row_major(stored(array).T))


def flat_places(index: Int[Array, "*picks lane"]) -> Int[Array, "*picks lane"]:
    """Give the places of each lane's own rows in the flattened array."""
    lanes = index.shape[-1]
    return index.astype(jnp.int32) * lanes + lax.broadcasted_iota(jnp.int32, index.shape, index.ndim - 1)


def picks(array: Shaped[Array, "row lane"], index: Int[Array, "*picks lane"]) -> Shaped[Array, "*picks lane"]:
    """Read each lane's own rows."""
    return rows(array.ravel(), flat_places(index))


@Primitive
def running_count(flags: Bool[Array, "row lane"]) -> UInt[Array, "row lane"]:
    """Count the flags that are set, up to and including each row."""
    return jnp.cumsum(flags, axis=0, dtype=jnp.uint32)


@running_count.cpu
def _counted_row_by_row(flags: Bool[Array, "row lane"]) -> UInt[Array, "row lane"]:
    def add(row: Int[Array, ""], sums: Array) -> Array:
        return with_row(sums, row, rows(sums, row - 1) + rows(sums, row))

    return native_loop(1, len(flags), add, flags.astype(jnp.uint32))


def in_vectors(row: Shaped[Array, " lane"]) -> Shaped[Array, " lane"]:
    """Clip a row, which changes nothing. But LLVM unrolls a bare sum or copy of a short row into scalar code."""
    limits = (jnp.finfo if row.dtype.kind == "f" else jnp.iinfo)(row.dtype)
    return jnp.clip(row, np.array(limits.min, row.dtype), np.array(limits.max, row.dtype))

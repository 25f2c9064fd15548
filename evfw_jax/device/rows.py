"""Reading and writing rows of arrays, or of whole pytrees, without JAX's checks on the indices."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, Shaped


def rows(arrays: Any, index: Int[Array, "..."]) -> Any:
    """`array[index]` for one index or many, all known to be in range."""

    def read(array: Shaped[Array, "row ..."]) -> Shaped[Array, "..."]:
        if index.ndim == 0:
            return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)
        return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    return jax.tree.map(read, arrays)


def with_row(arrays: Any, index: Int[Array, ""], new: Any) -> Any:
    """Replace one row in each array of a pytree."""
    write = functools.partial(lax.dynamic_update_index_in_dim, index=index, axis=0, allow_negative_indices=False)
    return jax.tree.map(write, arrays, new)


def with_added(array: Shaped[Array, "row ..."], index: Int[Array, ""], row: Shaped[Array, "1 ..."]) -> Array:
    """Add to one row. It keeps its first axis: with a reshape in between, XLA may copy the array in a loop's turn."""
    total = lax.dynamic_slice_in_dim(array, index, 1, allow_negative_indices=False) + row
    return lax.dynamic_update_slice_in_dim(array, total, index, 0, allow_negative_indices=False)


def filled_up(vector: Shaped[Array, " n"], length: int) -> Shaped[Array, " length"]:
    """Pad a vector with zeros to this length."""
    return jnp.pad(vector, (0, length - len(vector)))


def grouped(arrays: Any, size: int) -> Any:
    """Split the first axis of each array into groups of this size."""
    return jax.tree.map(lambda array: array.reshape(len(array) // size, size, *array.shape[1:]), arrays)


def ungrouped(array: Shaped[Array, "group size ..."]) -> Shaped[Array, "scenario ..."]:
    """Merge the first two axes."""
    return array.reshape(-1, *array.shape[2:])

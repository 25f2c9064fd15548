"""Pieces that the kernels share: slicing, pricing and random keys."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, Shaped, UInt


def take(arrays: Any, index: Int[Array, " lane"]) -> Any:
    """Rows of every array in a pytree. The indices are known to be in range."""
    return jax.tree.map(
        lambda array: array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False), arrays
    )


def block(arrays: Any, number: Int[Array, ""]) -> Any:
    return jax.tree.map(lambda array: lax.dynamic_index_in_dim(array, number, keepdims=False), arrays)


def with_block(arrays: Any, number: Int[Array, ""], blocks: Any) -> Any:
    return jax.tree.map(lambda array, new: lax.dynamic_update_index_in_dim(array, new, number, 0), arrays, blocks)


def grouped(arrays: Any, size: int) -> Any:
    return jax.tree.map(lambda array: array.reshape(len(array) // size, size, *array.shape[1:]), arrays)


def ungrouped(array: Shaped[Array, "group size ..."]) -> Shaped[Array, "scenario ..."]:
    return array.reshape(-1, *array.shape[2:])


def perturbed(costs: Any, alleles: Any, perturbation: Any) -> Any:
    """The paper's (1 - alpha + 2 alpha Q) c, for NumPy or JAX, arranged so that Q = 0.5 gives c exactly."""
    return costs * (1 + perturbation * (2 * alleles - 1))


def price(masks: Bool[Array, "lane resource"], costs: Float[Array, "lane resource"]) -> Float[Array, " lane"]:
    """Summed in float64, which is exact for float32 terms of like size, so the order cannot matter."""
    return jnp.sum(jnp.where(masks, costs, 0), axis=1, dtype=jnp.float64)


def _mix(bits: UInt[Array, "*shape"]) -> UInt[Array, "*shape"]:
    """A 32-bit integer hash, with the constants of Chris Wellons's lowbias32."""
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x7FEB352D)
    bits = (bits ^ (bits >> 15)) * jnp.uint32(0x846CA68B)
    return bits ^ (bits >> 16)


def lane_keys(
    seeds: UInt[Array, "lane 2"], round_: Int[Array, ""], individual: Int[Array, " lane"]
) -> UInt[Array, " lane"]:
    """A key from a scenario's own seed, so that it does not depend on tiles, chunks or devices."""
    return _mix(_mix(_mix(seeds[:, 0] + round_.astype(jnp.uint32)) ^ seeds[:, 1]) + individual.astype(jnp.uint32))


def uniform(keys: UInt[Array, " lane"], count: int, first: int = 0) -> Float[Array, "lane count"]:
    """Draws `first` onwards from each key, in [0, 1). `jax.random` would cost as much as decoding."""
    columns = lax.optimization_barrier(_mix(jnp.arange(first + 1, first + count + 1, dtype=jnp.uint32)))
    bits = _mix(lax.optimization_barrier(keys)[:, None] ^ columns[None])
    return (bits >> 8).astype(jnp.int32).astype(jnp.float32) * jnp.float32(2**-24)

"""Random numbers inside kernels: each is a hash of a lane's key and a counter, so no state is carried."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int, UInt

from evfw_jax.device.compiler import stored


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
    columns = stored(_mix(jnp.arange(first + 1, first + count + 1, dtype=jnp.uint32)))
    bits = _mix(stored(keys)[:, None] ^ columns[None])
    return (bits >> 8).astype(jnp.int32).astype(jnp.float32) * jnp.float32(2**-24)

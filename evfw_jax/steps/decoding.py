"""What the kernels that call a problem's decoder share: its costs, the call, and the price of its answer."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from evfw_jax.device.compiler import native_loop, stored
from evfw_jax.device.contracts import checked_result
from evfw_jax.device.lanes import transposed
from evfw_jax.device.rows import grouped, rows


def perturbed(costs: Any, alleles: Any, perturbation: Any) -> Any:
    """Compute the paper's (1 - alpha + 2 alpha Q) c, for NumPy or JAX, arranged so that Q = 0.5 gives c exactly."""
    return costs * (1 + perturbation * (2 * alleles - 1))


def perturbed_alike(
    costs: Float[Array, "*shape"], alleles: Float[Array, "*shape"], perturbation: Float[Array, ""]
) -> Float[Array, "*shape"]:
    """Give `perturbed` with the same bits on every device.

    A CPU rounds a product and a sum once, and a GPU twice. In float64 the product is exact, so that both agree.
    """
    factor = 1 + perturbation.astype(jnp.float64) * (2 * alleles - 1).astype(jnp.float64)
    return costs * factor.astype(costs.dtype)


def for_lanes(function: Callable[..., Array], shared: Any, demands: Any, *vectors: Array) -> Array:
    """Call a problem's one-scenario function on every lane, and hold it to its contract."""

    def one_lane(demand: Any, *lane: Array) -> Array:
        return checked_result(function, function(shared, demand, *lane), "a bool mask", lane[0].shape, jnp.bool_)

    with jax.enable_x64(False):
        return jax.vmap(one_lane)(demands, *vectors)


def price(masks: Bool[Array, "lane resource"], costs: Float[Array, "lane resource"]) -> Float[Array, " lane"]:
    """Sum each lane's costs in float64, which is exact for float32 terms of like size, whatever their order."""
    return jnp.sum(jnp.where(masks, costs, 0), axis=1, dtype=jnp.float64)


def decoding(
    decode: Callable[..., Array],
    priced_decode: Callable[..., tuple[Array, Array]] | None,
    shared: Any,
    demands: Any,
    costs: Float[Array, "lane resource"],
    lanes_last: bool = False,
) -> Callable[[Float[Array, "lane resource"]], tuple[Bool[Array, "lane resource"], Float[Array, " lane"]]]:
    """Give the function from the costs that each lane sees to its set, and that set's price at `costs`.

    A problem's `priced_decode` does both in one fused kernel. `lanes_last` says how the sets lie in a CPU's memory.
    """
    if priced_decode:
        return lambda seen: priced_decode(shared, demands, seen, costs)
    priced = _pricing_lanes_last(costs) if lanes_last else functools.partial(price, costs=costs)

    def decode_and_price(seen: Float[Array, "lane resource"]) -> tuple[Array, Array]:
        masks = for_lanes(decode, shared, demands, seen)
        return masks, priced(masks)

    return decode_and_price


def _pricing_lanes_last(
    costs: Float[Array, "lane resource"],
) -> Callable[[Bool[Array, "lane resource"]], Float[Array, " lane"]]:
    """Give `price` for many calls at the same costs. Masks that lie lanes last in memory are quickest summed so."""
    together = math.gcd(costs.shape[1], 8)
    by_resource = stored(grouped(transposed(costs), together))

    def priced(masks: Bool[Array, "lane resource"]) -> Float[Array, " lane"]:
        def add(group: Array, totals: Array) -> Array:
            for mask, cost in zip(*rows(groups, group), strict=True):
                totals += jnp.where(mask, cost, 0).astype(jnp.float64)
            return totals

        groups = grouped(masks.T, together), by_resource
        return native_loop(0, len(by_resource), add, jnp.zeros(len(costs), jnp.float64))

    return priced

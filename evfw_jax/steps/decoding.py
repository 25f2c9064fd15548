"""What the kernels that call a problem's decoder share: its costs, the call, and the price of its answer."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from evfw_jax.errors import ProblemError


def perturbed(costs: Any, alleles: Any, perturbation: Any) -> Any:
    """The paper's (1 - alpha + 2 alpha Q) c, for NumPy or JAX, arranged so that Q = 0.5 gives c exactly."""
    return costs * (1 + perturbation * (2 * alleles - 1))


def for_lanes(function: Callable[..., Array], shared: Any, demands: Any, *vectors: Array) -> Array:
    """Call a problem's one-scenario function on every lane, and hold it to its contract."""
    lanes, width = vectors[0].shape
    with jax.enable_x64(False):
        masks = jax.vmap(lambda demand, *lane: function(shared, demand, *lane))(demands, *vectors)
    if not isinstance(masks, Array) or masks.shape != (lanes, width) or masks.dtype != bool:
        found = f"{masks.dtype} of shape {masks.shape[1:]}" if isinstance(masks, Array) else type(masks).__name__
        name = getattr(function, "__qualname__", "decode")
        raise ProblemError(f"{name}: expected it to return a bool mask of shape ({width},), found {found}")
    return masks


def price(masks: Bool[Array, "lane resource"], costs: Float[Array, "lane resource"]) -> Float[Array, " lane"]:
    """Summed in float64, which is exact for float32 terms of like size, so the order cannot matter."""
    return jnp.sum(jnp.where(masks, costs, 0), axis=1, dtype=jnp.float64)

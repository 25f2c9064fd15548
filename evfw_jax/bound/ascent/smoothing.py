"""max(excess, 0), rounded off by a parabola of some width around the tie."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float


def slope(excess: Float[Array, "*shape"], inverse_width: Float[Array, "..."]) -> Float[Array, "*shape"]:
    """Differentiate `soft_positive`."""
    return jnp.clip(0.5 + excess * inverse_width, 0, 1)


def soft_positive(
    excess: Float[Array, "*shape"], width: Float[Array, "..."], inverse_width: Float[Array, "..."]
) -> Float[Array, "*shape"]:
    """Round off max(excess, 0). The caller gives 1 / `width` too, so that no loop divides."""
    share = slope(excess, inverse_width)
    return share * (excess + 0.5 * width * (1 - share))

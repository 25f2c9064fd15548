"""The arithmetic of a potential's step, which all layouts and forms share.

A rise along an edge counts through a ramp that rounds off max(rise, 0) up to a `limit`. The ramp's slope, times how
much the edge is used, is a flow to the potential's top, and the gradient at a node is the flow that fails to arrive.

In slabs a potential also has an offset: a variable that lifts it wherever it is above 0. A potential's height is its
slowest way to change, and the offset changes it in one step.
"""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from evfw_jax.problems.steiner.dual.params import PARAMS

Values = Float[Array, "..."]


def flow(rise: Values, limit: Values, up: Values, down: Values) -> Values:
    """Give the flow along an edge. `up` and `down` are the slopes of its two directions, over the limit."""
    return jnp.clip(rise, 0, limit) * up + jnp.clip(rise, -limit, 0) * down


def ramps(rise: Values, limit: Values) -> list[Values]:
    """Give the smoothed rise and the smoothed fall, both times the limit."""
    return [bend * (rise - 0.5 * bend) for bend in (jnp.clip(rise, 0, limit), jnp.clip(rise, -limit, 0))]


def steepness(temperature: Float[Array, " edge"]) -> Float[Array, ""]:
    """Give the inverse of the height from which a node rises fully with the offset."""
    return 1 / (PARAMS.offset_rim * temperature.min())


def on_offset(heights: Values, steepness: Values) -> Values:
    """Say by what share nodes rise with the offset."""
    return jnp.minimum(heights * steepness, 1)


def offset_stride(offset: Values, median: Values) -> Values:
    """Give the factor on the moves of an offset, which grows with the fourth root of its height."""
    return lax.rsqrt(lax.rsqrt(offset / median + PARAMS.least_offset))

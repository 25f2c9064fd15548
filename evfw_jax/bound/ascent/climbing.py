"""Moving the variables of one block, by the dual's own `climb` or by way of its gradient."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import Float

from evfw_jax.bound.ascent.optimizer import OptaxMover, moved
from evfw_jax.bound.ascent.terms import Sides
from evfw_jax.device.compiler import stored
from evfw_jax.device.contracts import checked_result
from evfw_jax.device.rows import rows, with_row
from evfw_jax.model.dual import Climber, Given, Slabs, Smoothed


def climbed(
    smoothed: Smoothed | Climber,
    shape: tuple[int, ...],
    given: Given,
    slabs: Slabs,
    mover: OptaxMover,
    temperature: Float[Array, " place"],
    slopes: Sides,
) -> tuple[list[Array], Sides]:
    """Do what `Climber.climb` describes, for slabs of this `shape`. Without a climber, a block is one slab."""
    if isinstance(smoothed, Climber):
        return smoothed.climb(given, slabs, mover, temperature, slopes)

    def called(function: Callable[..., Array], *arrays: Any) -> Float[Array, " variable"]:
        return checked_result(function, function(given, *arrays), "float32", shape, jnp.float32).ravel()

    variables, *moments = slabs.arrays
    roles, before = stored(rows((slabs.roles, variables), slabs.first))
    roles = roles.reshape(shape)
    point = before.reshape(shape), temperature
    rising = called(smoothed.gradient, roles, *point, slopes)
    scale = jnp.broadcast_to(slabs.scale, shape).ravel()
    moments, moves = moved(mover, moments, slabs.first, rising, before, roles, scale)
    # Nothing reads the old values past this point, so XLA overwrites them in place.
    variables, moments = stored((variables, moments))
    moves = stored(called(smoothed.spread, moves.reshape(shape), *point))
    after = stored(optax.projections.projection_non_negative(optax.apply_updates(before, moves)))
    found = smoothed.loads(given, roles, after.reshape(shape), temperature)
    sides = [checked_result(smoothed.loads, side, "float32", slopes[0].shape, jnp.float32) for side in found]
    return [with_row(variables, slabs.first, after), *moments], sides

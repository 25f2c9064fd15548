"""Adam's step for one block's variables, as a single pass that updates the moments where they lie."""

import math

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int, Shaped

from evfw_jax.device.compiler import TENSORS_ARE_ARGUMENTS, native_loop, stored
from evfw_jax.device.rows import rows, with_row

MEMORY = 0.93  # a short memory lets idle variables speed up again
EPSILON = 1e-4
SHORTEST_RUN, LONGEST_RUN = 32, 128  # variables that a CPU takes through the whole formula at a time
Moments = tuple[Float[Array, "block variable"], Float[Array, "block variable"]]


def blend(old: Float[Array, "*shape"], new: Float[Array, "*shape"], weight: Array | float) -> Float[Array, "*shape"]:
    return (1 - weight) * old + weight * new


def adam(
    moments: Moments,
    block: Int[Array, ""],
    uphill: Float[Array, " variable"],
    layout: Shaped[Array, "..."],
    rate: Float[Array, ""],
    agility: Float[Array, ""],
    scale: Float[Array, " variable"],
) -> tuple[Moments, Float[Array, " variable"]]:
    """The new moments of all blocks, and this one's moves. A variable whose layout is 0 does not move."""
    run = math.gcd(len(uphill), LONGEST_RUN)
    # XLA aborts on a native loop of a single turn, and a few variables gain nothing from one.
    in_runs = TENSORS_ARE_ARGUMENTS.get() and run >= SHORTEST_RUN and len(uphill) > LONGEST_RUN
    run = run if in_runs else len(uphill)
    runs, (uphill, rate, agility) = len(uphill) // run, stored((uphill, rate, agility))
    # Reshaped inside the loop, these would be read one element at a time.
    layout, scale = stored((layout.reshape(-1, run), scale.reshape(-1, run)))

    def visit(index: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (mean, square, moves), at = state, block * runs + index
        slope = jnp.where(rows(layout, index) != 0, rows(moves, index), 0)
        mean = with_row(mean, at, blend(rows(mean, at), slope, agility))
        square = with_row(square, at, blend(rows(square, at), slope * slope, 1 - MEMORY))
        move = rate * rows(scale, index) * rows(mean, at) / (jnp.sqrt(rows(square, at)) + EPSILON)
        return mean, square, with_row(moves, index, move)

    state = moments[0].reshape(-1, run), moments[1].reshape(-1, run), uphill.reshape(-1, run)
    mean, square, moves = native_loop(0, runs, visit, state) if in_runs else visit(jnp.int32(0), state)
    return (mean.reshape(moments[0].shape), square.reshape(moments[0].shape)), stored(moves.ravel())

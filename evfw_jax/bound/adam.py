"""Adam's step for one block's variables, as a single pass that updates the moments where they lie."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int, Shaped

from evfw_jax.device.compiler import TENSORS_ARE_ARGUMENTS, native_loop, stored
from evfw_jax.device.rows import rows, with_row

MEMORY = 0.93  # a short memory lets idle variables speed up again
EPSILON = 1e-4
RUN = 128  # variables that a CPU takes through the whole formula at a time
Moments = tuple[Float[Array, "block variable"], Float[Array, "block variable"]]


def blend(old: Float[Array, "*shape"], new: Float[Array, "*shape"], weight: Array | float) -> Float[Array, "*shape"]:
    return (1 - weight) * old + weight * new


def adam(
    moments: Moments,
    block: Int[Array, ""],
    uphill: Float[Array, " variable"],
    layouts: Shaped[Array, "block ..."],
    rate: Float[Array, ""],
    agility: Float[Array, ""],
    scale: Float[Array, " variable"],
) -> tuple[Moments, Float[Array, " variable"]]:
    """The new moments of all blocks, and this one's moves. A variable whose layout is 0 does not move."""
    # XLA aborts on a native loop of a single turn, and a few variables gain nothing from one.
    in_runs = TENSORS_ARE_ARGUMENTS.get() and len(uphill) % RUN == 0 and len(uphill) > RUN
    run = RUN if in_runs else len(uphill)
    runs, (uphill, rate, agility) = len(uphill) // run, stored((uphill, rate, agility))

    def visit(index: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (mean, square, moves), at = state, block * runs + index
        slope = jnp.where(rows(layouts.reshape(-1, run), at) != 0, rows(moves, index), 0)
        mean = with_row(mean, at, blend(rows(mean, at), slope, agility))
        square = with_row(square, at, blend(rows(square, at), slope * slope, 1 - MEMORY))
        move = rate * rows(scale.reshape(-1, run), index) * rows(mean, at) / (jnp.sqrt(rows(square, at)) + EPSILON)
        return mean, square, with_row(moves, index, move)

    state = moments[0].reshape(-1, run), moments[1].reshape(-1, run), uphill.reshape(-1, run)
    mean, square, moves = native_loop(0, runs, visit, state) if in_runs else visit(jnp.int32(0), state)
    return (mean.reshape(moments[0].shape), square.reshape(moments[0].shape)), stored(moves.ravel())

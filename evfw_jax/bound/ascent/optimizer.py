"""Any elementwise Optax optimiser, run over the variables of one block at a time.

The leaves of its state that are shaped like the variables are kept for all blocks. The others, such as a count, are
common to all, and move on once in each step of the ascent.
"""

import math
import re
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jaxtyping import Float, Int, Shaped

from evfw_jax.device.compiler import loop, native, stored
from evfw_jax.device.forms import Primitive
from evfw_jax.device.rows import rows, with_row
from evfw_jax.errors import InputError

SHORTEST_RUN, LONGEST_RUN = 32, 128  # variables that a CPU takes through the whole update at a time
LONGEST_UPDATE = 1e6  # a longer one, or NaN, is dropped, so that an optimiser which diverges only weakens the bound
_PROBE = np.linspace(1, 2, 7, dtype=np.float32)
# In a jaxpr: control flow, work across elements, or an array of another shape. XLA may abort on those in a native loop.
_NOT_NATIVE = r"\b(while|cond|scan|reduce_|arg|cum|sort|scatter|gather|random_|threefry|iota)|callback|\w\[(?!7\])\d"
Values = Float[Array, " variable"]


class OptimizerState(NamedTuple):
    own: list[Float[Array, "block variable"]]
    common: list[Shaped[Array, "device ..."]]


def _split(optimizer: optax.GradientTransformation, state: optax.OptState) -> tuple[list[Array], list[Array]]:
    pairs = list(zip(*map(jax.tree.leaves, (state, jax.eval_shape(optimizer.init, _PROBE))), strict=True))
    own = [leaf.astype(jnp.float32) for leaf, like in pairs if like.shape == _PROBE.shape]
    return own, [jnp.asarray(leaf) for leaf, like in pairs if like.shape != _PROBE.shape]


def _update(
    optimizer: optax.GradientTransformation, gradient: Values, own: list[Values], common: list[Array], params: Values
) -> tuple[Any, list[Values], list[Array]]:
    """Call `optimizer.update` on the state that these leaves make up, and split the new one."""
    with jax.enable_x64(False):
        owns, commons = iter(own), iter(common)
        state = jax.tree.map(
            lambda like: next(owns).astype(like.dtype) if like.shape == _PROBE.shape else next(commons),
            jax.eval_shape(optimizer.init, _PROBE),
        )
        update, state = optimizer.update(gradient, state, params)
        return update, *_split(optimizer, state)


def first_state(optimizer: optax.GradientTransformation, params: Float[Array, "block variable"]) -> OptimizerState:
    """Make an optimiser's state for the variables of all blocks."""
    with jax.enable_x64(False):
        own, common = _split(optimizer, optimizer.init(params.ravel()))
    return OptimizerState([leaf.reshape(params.shape) for leaf in own], [leaf[None] for leaf in common])


def after_step(optimizer: optax.GradientTransformation, state: OptimizerState) -> OptimizerState:
    """Move the common leaves on. No gradient can matter to those."""
    zeros = jnp.zeros_like(_PROBE)
    common = _update(optimizer, zeros, [zeros] * len(state.own), [leaf[0] for leaf in state.common], zeros)[2]
    return state._replace(common=[leaf[None] for leaf in common])


def moved(
    optimizer: optax.GradientTransformation,
    state: OptimizerState,
    block: Int[Array, ""],
    gradient: Values,
    variables: Values,
    roles: Shaped[Array, "..."],
    scale: Values,
    heat: Float[Array, ""],
) -> tuple[OptimizerState, Values]:
    """Give the new state, and this block's moves up the gradient. A variable whose role is 0 does not move.

    Updating the whole block at once makes a CPU's step take 2 to 3 times as long, so it goes in runs. A run's results
    wait in the loop's carry, and the next turn writes them: written at once, they make XLA copy the whole state.
    """
    run = _run_length(optimizer, len(gradient))
    runs, (gradient, heat, common) = len(gradient) // run, stored((gradient, heat, [leaf[0] for leaf in state.common]))
    # Reshaped inside the loop, these would be read one element at a time.
    inputs = stored([array.reshape(-1, run) for array in (variables, roles, scale)])

    def read(index: Array, arrays: list[Array]) -> list[Values]:
        return [rows(arrays[0], index), *rows(arrays[1:], block * runs + index)]

    def written(index: Array, arrays: list[Array], results: list[Values]) -> list[Array]:
        return [with_row(arrays[0], index, results[0]), *with_row(arrays[1:], block * runs + index, results[1:])]

    def updated(index: Array, arrays: list[Array]) -> list[Values]:
        (variables, roles, scale), (slope, *own) = rows(inputs, index), read(index, arrays)
        update, own, _ = _update(optimizer, jnp.where(roles != 0, -slope, 0), own, common, in_scale(variables, scale))
        return [jnp.where((roles != 0) & (abs(update) < LONGEST_UPDATE), heat * scale * update, 0), *own]

    def turn(index: Array, carry: tuple[list[Array], list[Values]]) -> tuple[list[Array], list[Values]]:
        arrays = written(jnp.maximum(index - 1, 0), *carry)
        return arrays, updated(jnp.minimum(index, runs - 1), arrays)

    def update_runs() -> tuple[list[Array], Any]:
        # XLA aborts on an argument of a native call that nothing reads, and an optimiser need not. This reads them all.
        anything = sum(jnp.float32(array.ravel()[0]) for array in (*inputs, *common, block, heat))
        return loop(0, runs + 1, turn, (arrays, read(jnp.int32(0), arrays)))[0], anything

    first, arrays = jnp.int32(0), [array.reshape(-1, run) for array in (gradient, *state.own)]
    moves, *own = stored(native(update_runs))[0] if runs > 1 else written(first, arrays, updated(first, arrays))
    return state._replace(own=[leaf.reshape(-1, len(gradient)) for leaf in own]), stored(moves.ravel())


@Primitive
def _run_length(optimizer: optax.GradientTransformation, variables: int) -> int:
    """Choose how many of a block's variables go through the update at a time."""
    return variables


@_run_length.cpu
def _short_run(optimizer: optax.GradientTransformation, variables: int) -> int:
    run = math.gcd(variables, LONGEST_RUN)
    pays = run >= SHORTEST_RUN and variables > LONGEST_RUN
    return run if pays and _is_plain_arithmetic(optimizer) else variables


def in_scale(variables: Float[Array, "... variable"], scale: Values) -> Float[Array, "... variable"]:
    """Give variables in units of their scale, as an optimiser sees them."""
    return variables / jnp.where(scale > 0, scale, 1)


def _is_plain_arithmetic(optimizer: optax.GradientTransformation) -> bool:
    with jax.enable_x64(False):
        jaxpr = jax.make_jaxpr(optimizer.update)(_PROBE, jax.eval_shape(optimizer.init, _PROBE), _PROBE)
    return not re.search(_NOT_NATIVE, str(jaxpr))


def check_optimizer(optimizer: Any) -> None:
    """Refuse all but an optimiser whose steps for one variable, and whose common state, do not depend on the others."""

    def first_variable(scale: Values) -> Array:
        state, updates = optimizer.init(scale), []
        for gradient in (scale, scale / 2, -scale / 3):
            update, state = optimizer.update(gradient, state, scale - gradient)
            updates.append(jnp.asarray(update)[0])
        return jnp.hstack([*updates, *(leaf for leaf in _split(optimizer, state)[1] if leaf.dtype == jnp.float32)])

    if not isinstance(optimizer, optax.GradientTransformation):
        raise InputError(f"optimizer: expected one of Optax, such as optax.adam(2.0), found {type(optimizer).__name__}")
    try:
        with jax.enable_x64(False):
            alone, among = map(jax.jit(first_variable), np.array([[1, *[1e-4] * 6], [1, *[-1e4] * 6]], np.float32))
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"optimizer: expected one that needs only gradients and parameters, found: {cause}") from None
    if not np.array_equal(alone, among, equal_nan=True):
        raise InputError("optimizer: expected an elementwise one, found one whose updates depend on other variables")

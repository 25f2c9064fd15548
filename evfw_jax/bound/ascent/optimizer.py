"""Any elementwise Optax optimiser, run over the variables of one block at a time.

The leaves of its state that are shaped like the variables are kept for all blocks. The others, such as a count, are
common to all, and move on once in each step of the ascent.
"""

import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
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
from evfw_jax.model.dual import Tuning

INITIAL_SCALE = 0.3  # of RMSProp's mean square, so that the first steps do not wreck a good start
SHORTEST_RUN, LONGEST_RUN = 32, 128  # variables that a CPU takes through the whole update at a time
LONGEST_UPDATE = 1e6  # a longer one, or NaN, is dropped, so that an optimiser which diverges only weakens the bound
_PROBE = np.linspace(1, 2, 7, dtype=np.float32)
# In a jaxpr: control flow, work across elements, or an array of another shape. XLA may abort on those in a native loop.
_NOT_NATIVE = r"\b(while|cond|scan|reduce_|arg|cum|sort|scatter|gather|random_|threefry|iota)|callback|\w\[(?!7\])\d"
Values = Float[Array, " variable"]


class OptimizerState(NamedTuple):
    own: list[Float[Array, "block variable"]]
    common: list[Shaped[Array, "device ..."]]


class Recipe(NamedTuple):
    """Which optimiser to use."""

    tuning: Tuning
    users: optax.GradientTransformation | None
    """In place of RMSProp."""

    def optimizer(self, momentum: Any = 0.9, stride: Any = 1) -> optax.GradientTransformation:
        """Make it. The momentum and the length of a step, in temperatures, apply only to our own."""
        rate = stride * (1 - momentum)  # Optax's momentum is a sum, and not a mean
        decay, eps = self.tuning.decay, self.tuning.eps
        return self.users or optax.rmsprop(rate, decay, eps, INITIAL_SCALE, eps_in_sqrt=False, momentum=momentum)

    @property
    def is_plain_arithmetic(self) -> bool:
        """Whether its update can lie in a native loop or a fused kernel."""
        if self.users is None:
            return True
        with jax.enable_x64(False):
            jaxpr = jax.make_jaxpr(self.users.update)(_PROBE, jax.eval_shape(self.users.init, _PROBE), _PROBE)
        return not re.search(_NOT_NATIVE, str(jaxpr))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OptaxMover:
    """The `Mover` that duals and terms get."""

    recipe: Recipe = field(metadata={"static": True})
    heat: Float[Array, ""]
    momentum: Float[Array, ""]
    stride: Float[Array, ""]
    common: Sequence[Array] = ()
    """The common leaves of the state that it moves."""

    @property
    def optimizer(self) -> optax.GradientTransformation:
        """As it is in this step."""
        return self.recipe.optimizer(self.momentum, self.stride)

    def of(self, state: OptimizerState) -> "OptaxMover":
        """Give the mover for the variables that have this state."""
        return replace(self, common=stored([leaf[0] for leaf in state.common]))

    def moves(
        self, gradient: Array, variables: Array, roles: Array, scale: Array, moments: Sequence[Array]
    ) -> tuple[Array, list[Array]]:
        """Give the moves of some variables up the gradient, and their new moments. A role of 0 means no move."""
        descent = jnp.where(roles != 0, -gradient, 0)
        update, moments, _ = _update(self.optimizer, descent, moments, self.common, in_scale(variables, scale))
        return jnp.where((roles != 0) & (abs(update) < LONGEST_UPDATE), self.heat * scale * update, 0), moments

    def native(self, compute: Callable[[], Any], *inputs: Array) -> Any:
        """Run loops that call `moves`. `inputs` are those that only the optimiser might read."""
        if not self.recipe.is_plain_arithmetic:
            return compute()

        # XLA aborts on an argument of a native call that nothing reads, and an optimiser need not. This reads them all.
        @functools.wraps(compute)
        def reading_all() -> tuple[Any, Any]:
            return compute(), sum(jnp.float32(array.ravel()[0]) for array in (*inputs, *jax.tree.leaves(self)))

        return stored(native(reading_all))[0]


def _split(optimizer: optax.GradientTransformation, state: optax.OptState) -> tuple[list[Array], list[Array]]:
    pairs = list(zip(*map(jax.tree.leaves, (state, jax.eval_shape(optimizer.init, _PROBE))), strict=True))
    own = [leaf.astype(jnp.float32) for leaf, like in pairs if like.shape == _PROBE.shape]
    return own, [jnp.asarray(leaf) for leaf, like in pairs if like.shape != _PROBE.shape]


def _update(
    optimizer: optax.GradientTransformation,
    gradient: Values,
    own: Sequence[Values],
    common: Sequence[Array],
    params: Values,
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
    mover: OptaxMover,
    moments: list[Float[Array, "block variable"]],
    block: Int[Array, ""],
    gradient: Values,
    variables: Values,
    roles: Shaped[Array, "..."],
    scale: Values,
) -> tuple[list[Float[Array, "block variable"]], Values]:
    """Give the new moments of all blocks, and this block's moves up the gradient.

    Updating the whole block at once makes a CPU's step take 2 to 3 times as long, so it goes in runs. A run's results
    wait in the loop's carry, and the next turn writes them: written at once, they make XLA copy the whole state.
    """
    run = _run_length(mover.recipe, len(gradient))
    runs = len(gradient) // run
    gradient = stored(gradient)
    # Reshaped inside the loop, these would be read one element at a time.
    inputs = stored([array.reshape(-1, run) for array in (variables, roles, scale)])

    def read(index: Array, arrays: list[Array]) -> list[Values]:
        return [rows(arrays[0], index), *rows(arrays[1:], block * runs + index)]

    def written(index: Array, arrays: list[Array], results: list[Values]) -> list[Array]:
        return [with_row(arrays[0], index, results[0]), *with_row(arrays[1:], block * runs + index, results[1:])]

    def updated(index: Array, arrays: list[Array]) -> list[Values]:
        (variables, roles, scale), (slope, *own) = rows(inputs, index), read(index, arrays)
        moves, own = mover.moves(slope, variables, roles, scale, own)
        return [moves, *own]

    def turn(index: Array, carry: tuple[list[Array], list[Values]]) -> tuple[list[Array], list[Values]]:
        arrays = written(jnp.maximum(index - 1, 0), *carry)
        return arrays, updated(jnp.minimum(index, runs - 1), arrays)

    def update_runs() -> list[Array]:
        return loop(0, runs + 1, turn, (arrays, read(jnp.int32(0), arrays)))[0]

    first = jnp.int32(0)
    arrays = [array.reshape(-1, run) for array in (gradient, *moments)]
    if runs > 1:
        moves, *own = mover.native(update_runs, *inputs, block)
    else:
        moves, *own = written(first, arrays, updated(first, arrays))
    return [leaf.reshape(-1, len(gradient)) for leaf in own], stored(moves.ravel())


@Primitive
def _run_length(recipe: Recipe, variables: int) -> int:
    """Choose how many of a block's variables go through the update at a time."""
    return variables


@_run_length.cpu
def _short_run(recipe: Recipe, variables: int) -> int:
    run = math.gcd(variables, LONGEST_RUN)
    pays = run >= SHORTEST_RUN and variables > LONGEST_RUN
    return run if pays and recipe.is_plain_arithmetic else variables


def in_scale(variables: Float[Array, "*shape"], scale: Float[Array, "..."]) -> Float[Array, "*shape"]:
    """Give variables in units of their scale, as an optimiser sees them."""
    return variables / jnp.where(scale > 0, scale, 1)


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

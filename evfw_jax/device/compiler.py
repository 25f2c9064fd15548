"""The ways in which kernels steer XLA's compiler. None changes what they compute."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Int

Arrays = TypeVar("Arrays")

TENSORS_ARE_ARGUMENTS: ContextVar[bool] = ContextVar("tensors_are_arguments", default=False)
"""True while the search traces a CPU kernel, where no tensor of the problem is a compile-time constant."""
ON_GPU: ContextVar[bool] = ContextVar("on_gpu", default=False)
"""True while the search traces a GPU kernel."""
ROUNDS_A_TURN = 4


def stored(arrays: Arrays) -> Arrays:
    """Make XLA compute these arrays once and keep them in memory.

    Left alone, XLA fuses a computation into each loop that reads its result. It then repeats that work for every
    reader and every lane, and one awkward operation, such as a transpose, turns the whole vector loop scalar.
    """
    result: Arrays = lax.optimization_barrier(arrays)
    return result


def native(compute: Callable[[], Arrays]) -> Arrays:
    """Run `compute` as one piece of machine code on the CPU.

    XLA otherwise calls a separate kernel for each operation of each loop step, which costs more than
    a row's work. The attributes change speed only. `compute` may hold no scatter, sort or `stored`, and XLA aborts
    if it closes over a constant array: create those inside it.
    """
    if not TENSORS_ARE_ARGUMENTS.get():
        return compute()
    token = TENSORS_ARE_ARGUMENTS.set(False)  # such calls do not nest
    try:
        return set_xla_metadata(jax.jit(compute)(), xla_cpu_small_call="true", inlineable="false")
    finally:
        TENSORS_ARE_ARGUMENTS.reset(token)


def native_loop(
    start: Int[Array, ""] | int, stop: Int[Array, ""] | int, step: Callable[[Array, Arrays], Arrays], state: Arrays
) -> Arrays:
    """`lax.fori_loop` as one piece of machine code. Give constant bounds as Python integers."""

    def loop() -> Arrays:
        result: Arrays = lax.fori_loop(jnp.int32(start), jnp.int32(stop), step, state)
        return result

    loop.__name__ = step.__qualname__.partition(".")[0]  # so that a profile says whose loop it is
    return native(loop)


def repeated(goes_on: Callable[[Arrays], Array], round_: Callable[[Arrays], Arrays], state: Arrays) -> Arrays:
    """`lax.while_loop`, for rounds that change nothing once it could have ended.

    A GPU waits for the host to read the condition after each turn, so there a turn has several rounds.
    """

    def turn(state: Arrays) -> Arrays:
        several: Arrays = lax.fori_loop(0, ROUNDS_A_TURN, lambda _, state: round_(state), state)
        return several

    return lax.while_loop(goes_on, turn if ON_GPU.get() else round_, state)

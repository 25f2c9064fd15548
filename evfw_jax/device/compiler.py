"""The ways in which kernels steer XLA's compiler. None changes what they compute."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from evfw_jax.device.forms import Primitive

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    set_xla_metadata = None  # type: ignore[assignment]

Arrays = TypeVar("Arrays")
NATIVE_CALL = {"xla_cpu_small_call": "true", "inlineable": "false"}

_is_in_native_call: ContextVar[bool] = ContextVar("is_in_native_call", default=False)


def stored(arrays: Arrays) -> Arrays:
    """Make XLA compute these arrays once and keep them in memory.

    Left alone, XLA fuses a computation into each loop that reads its result. It then repeats that work for every
    reader and every lane, and one awkward operation, such as a transpose, turns the whole vector loop scalar.
    """
    return lax.optimization_barrier(arrays)


@Primitive
def native(compute: Callable[[], Arrays]) -> Arrays:
    """Run `compute`, on a CPU as one piece of machine code.

    XLA otherwise calls a separate kernel for each operation of each loop step, which costs more than
    a row's work. The attributes change speed only. `compute` may hold no scatter, sort or `stored`, and XLA aborts
    if it closes over a constant array: create those inside it.
    """
    return compute()


@native.cpu
def _native_call(compute: Callable[[], Arrays]) -> Arrays:
    if set_xla_metadata is None or _is_in_native_call.get():  # such calls do not nest
        return compute()
    token = _is_in_native_call.set(True)
    try:
        return set_xla_metadata(jax.jit(compute)(), **NATIVE_CALL)
    finally:
        _is_in_native_call.reset(token)


def native_loop(
    start: Int[Array, ""] | int, stop: Int[Array, ""] | int, step: Callable[[Array, Arrays], Arrays], state: Arrays
) -> Arrays:
    """Run `lax.fori_loop` as one piece of machine code. Give constant bounds as Python integers."""

    def loop() -> Arrays:
        return lax.fori_loop(jnp.int32(start), jnp.int32(stop), step, state)

    loop.__name__ = step.__qualname__.partition(".")[0]  # so that a profile says whose loop it is
    return native(loop)

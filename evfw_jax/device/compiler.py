"""The ways in which kernels steer XLA's compiler. None changes what they compute."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

import jax
import jax.numpy as jnp
import jaxlib.version
from jax import Array, lax
from jax.experimental.layout import Layout, with_layout_constraint
from jaxtyping import Int, Shaped

from evfw_jax.device.forms import Primitive

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    set_xla_metadata = None  # type: ignore[assignment]

Arrays = TypeVar("Arrays")
Bound = Int[Array, ""] | int
NATIVE_CALL = {"xla_cpu_small_call": "true", "inlineable": "false"}
NESTS_TURNS = jaxlib.version.__version_info__ >= (0, 12, 2)  # older ones need not, and would lose up to a quarter
FIXES_LAYOUTS = jaxlib.version.__version_info__ >= (0, 11)  # older ones need not, and would lose up to a fifth

_is_in_native_call: ContextVar[bool] = ContextVar("is_in_native_call", default=False)


def stored(arrays: Arrays) -> Arrays:
    """Make XLA compute these arrays once and keep them in memory.

    Left alone, XLA fuses a computation into each loop that reads its result. It then repeats that work for every
    reader and every lane, and one awkward operation, such as a transpose, turns the whole vector loop scalar.
    Inside a `native` call, which cannot hold such a barrier, it does nothing.
    """
    return arrays if _is_in_native_call.get() else lax.optimization_barrier(arrays)


def row_major(array: Shaped[Array, "row column"]) -> Shaped[Array, "row column"]:
    """Make XLA lay a transposed array out row by row.

    Left alone, jaxlib from 0.11 copies it once in its old order and once into the new, and a decoding takes a third
    longer.
    """
    return with_layout_constraint(array, Layout(major_to_minor=(0, 1))) if FIXES_LAYOUTS else array


@Primitive
def native(compute: Callable[[], Arrays]) -> Arrays:
    """Run `compute`, on a CPU as one piece of machine code.

    XLA otherwise calls a separate kernel for each operation of each loop step, which costs more than
    a row's work. The attributes change speed only. `compute` may hold no scatter or sort, and XLA aborts
    if it closes over a constant array: create those inside it. Its loops are `loop` and `loop_while`.

    From jaxlib 0.12.2, XLA gives up a native call in which it must copy over 1 MB, to do that on several cores. So
    where a loop changes such an argument, `compute` makes the copy itself, by arithmetic.
    """
    return compute()


@native.cpu
def _native_call(compute: Callable[[], Arrays]) -> Arrays:
    if set_xla_metadata is None or _is_in_native_call.get():
        return compute()
    token = _is_in_native_call.set(True)
    try:
        return set_xla_metadata(jax.jit(compute)(), **NATIVE_CALL)
    finally:
        _is_in_native_call.reset(token)


def native_turn(turn: Callable[..., Arrays]) -> Callable[..., Arrays]:
    """Wrap the body of a loop that may lie in a `native` call.

    From jaxlib 0.12.2, XLA gives up a native call if two operations of one turn touch 256 kB each and could run side
    by side. The kernel then takes 5 to 20 times as long. A turn that is a native call itself is one operation.
    """
    if not (NESTS_TURNS and _is_in_native_call.get()):
        return turn
    return lambda *state: set_xla_metadata(jax.jit(lambda: turn(*state))(), **NATIVE_CALL)


def loop(start: Bound, stop: Bound, step: Callable[[Array, Arrays], Arrays], state: Arrays) -> Arrays:
    """Run `lax.fori_loop` with a 32-bit counter, inside a `native` call or outside."""
    return lax.fori_loop(jnp.int32(start), jnp.int32(stop), native_turn(step), state)


def loop_while(goes_on: Callable[[Arrays], Array], turn: Callable[[Arrays], Arrays], state: Arrays) -> Arrays:
    """Run `lax.while_loop`, inside a `native` call or outside."""
    return lax.while_loop(goes_on, native_turn(turn), state)


def native_loop(start: Bound, stop: Bound, step: Callable[[Array, Arrays], Arrays], state: Arrays) -> Arrays:
    """Run `lax.fori_loop` as one piece of machine code. Give constant bounds as Python integers."""

    def run() -> Arrays:
        return loop(start, stop, step, state)

    run.__name__ = step.__qualname__.partition(".")[0]  # so that a profile says whose loop it is
    return native(run)

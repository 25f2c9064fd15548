"""The ways in which kernels steer XLA's compiler. None changes what they compute."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    set_xla_metadata = None  # type: ignore[assignment]

Arrays = TypeVar("Arrays")
ROUNDS_A_TURN = 4
NATIVE_CALL = {"xla_cpu_small_call": "true", "inlineable": "false"}

# What is being traced: "cpu", "native" for the inside of a CPU's native call, or "gpu". A GPU's forms run anywhere, and
# so also serve a caller's own `jit`, in which a tensor may be a constant.
_target: ContextVar[str] = ContextVar("target", default="gpu")


@contextlib.contextmanager
def tracing(target: str) -> Iterator[None]:
    """Trace kernels in the form for this target. No tensor of a CPU's kernel may be a compile-time constant."""
    token = _target.set(target)
    try:
        yield
    finally:
        _target.reset(token)


def is_serial() -> bool:
    """Say whether to visit entries one by one, as suits a CPU, or all at once, as suits a GPU."""
    return _target.get() != "gpu"


def stored(arrays: Arrays) -> Arrays:
    """Make XLA compute these arrays once and keep them in memory.

    Left alone, XLA fuses a computation into each loop that reads its result. It then repeats that work for every
    reader and every lane, and one awkward operation, such as a transpose, turns the whole vector loop scalar.
    """
    return lax.optimization_barrier(arrays)


def native(compute: Callable[[], Arrays]) -> Arrays:
    """Run `compute` as one piece of machine code on the CPU.

    XLA otherwise calls a separate kernel for each operation of each loop step, which costs more than
    a row's work. The attributes change speed only. `compute` may hold no scatter, sort or `stored`, and XLA aborts
    if it closes over a constant array: create those inside it.
    """
    if _target.get() != "cpu" or set_xla_metadata is None:
        return compute()
    with tracing("native"):  # such calls do not nest
        return set_xla_metadata(jax.jit(compute)(), **NATIVE_CALL)


def native_loop(
    start: Int[Array, ""] | int, stop: Int[Array, ""] | int, step: Callable[[Array, Arrays], Arrays], state: Arrays
) -> Arrays:
    """Run `lax.fori_loop` as one piece of machine code. Give constant bounds as Python integers."""

    def loop() -> Arrays:
        return lax.fori_loop(jnp.int32(start), jnp.int32(stop), step, state)

    loop.__name__ = step.__qualname__.partition(".")[0]  # so that a profile says whose loop it is
    return native(loop)


def repeated(goes_on: Callable[[Arrays], Array], round_: Callable[[Arrays], Arrays], state: Arrays) -> Arrays:
    """Run `lax.while_loop`, for rounds that change nothing once it could have ended.

    A GPU waits for the host to read the condition after each turn, so there a turn has several rounds.
    """

    def turn(state: Arrays) -> Arrays:
        return lax.fori_loop(0, ROUNDS_A_TURN, lambda _, state: round_(state), state)

    return lax.while_loop(goes_on, round_ if is_serial() else turn, state)

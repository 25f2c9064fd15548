"""Loops. A CPU stops each as soon as it can.

A GPU waits for the host to read a loop's condition after each turn, unless the number of turns is fixed. So it does
some needless work, in fewer turns or all at once.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jaxtyping import Bool, Int

from evfw_jax.device.compiler import Arrays, loop, loop_while, native, native_loop, native_turn, stored
from evfw_jax.device.forms import Primitive
from evfw_jax.device.rows import rows, with_row

ROUNDS_A_TURN = 4
Index = Int[Array, "..."]
"""One row's number on a CPU, and those of all rows on a GPU."""


@Primitive
def repeated(goes_on: Callable[[Arrays], Array], round_: Callable[[Arrays], Arrays], state: Arrays) -> Arrays:
    """Run `lax.while_loop`, for rounds that change nothing once it could have ended."""

    def turn(state: Arrays) -> Arrays:
        return lax.fori_loop(0, ROUNDS_A_TURN, lambda _, state: round_(state), state)

    return lax.while_loop(goes_on, turn, state)


@repeated.cpu
def _round_by_round(goes_on: Callable[[Arrays], Array], round_: Callable[[Arrays], Arrays], state: Arrays) -> Arrays:
    return loop_while(goes_on, round_, state)


@Primitive
def for_tiles(filled: Int[Array, ""], capacity: int, step: Callable[[Array, Arrays], Arrays], state: Arrays) -> Arrays:
    """Run `step(tile, state)` on the first `filled` tiles. It may also run on the others, up to `capacity`."""
    return loop(0, capacity, step, state)


@for_tiles.cpu
def _for_filled_tiles(
    filled: Int[Array, ""], capacity: int, step: Callable[[Array, Arrays], Arrays], state: Arrays
) -> Arrays:
    return lax.fori_loop(jnp.int32(0), filled, step, state)


@Primitive
def with_each_row(arrays: Arrays, count: int, new_row: Callable[[Arrays, Index], Arrays]) -> Arrays:
    """Replace each of the first `count` rows by `new_row(arrays, row)`, which may read only that row of the arrays."""
    new = new_row(arrays, lax.iota(jnp.int32, count))
    # On several devices, JAX 0.11.2 crashes on an `.at[:count].set` that covers the whole array.
    return jax.tree.map(lambda array, first: lax.dynamic_update_slice_in_dim(array, first, 0, 0), arrays, new)


@with_each_row.cpu
def _row_by_row(arrays: Arrays, count: int, new_row: Callable[[Arrays, Index], Arrays]) -> Arrays:
    @functools.wraps(new_row)
    def replace(row: Int[Array, ""], arrays: Arrays) -> Arrays:
        return with_row(arrays, row, new_row(arrays, row))

    return native_loop(0, count, replace, arrays)


def chosen_if(condition: Bool[Array, ""], one: Any, other: Any) -> Any:
    """Give `one` if the condition holds, and otherwise `other`."""
    return jax.tree.map(functools.partial(jnp.where, condition), one, other)


@Primitive
def when(condition: Bool[Array, ""], change: Callable[[Arrays], Arrays], state: Arrays) -> Arrays:
    """Change the state if the condition holds."""
    return chosen_if(condition, change(state), state)


@when.cpu
def _in_at_most_one_turn(condition: Bool[Array, ""], change: Callable[[Arrays], Arrays], state: Arrays) -> Arrays:
    # Unlike `lax.cond`, a loop copies no arrays.
    return loop(0, condition, lambda _, state: change(state), state)


@Primitive
def lane_by_lane(kernel: Callable[..., Array]) -> Callable[..., Array]:
    """Wrap a kernel for one lane, which may use 64-bit types. Under `vmap`, a CPU runs one lane after another."""

    def run(*arrays: Any) -> Array:
        with jax.enable_x64(True):
            return kernel(*arrays)

    return run


@lane_by_lane.cpu
def _in_one_native_loop(kernel: Callable[..., Array]) -> Callable[..., Array]:
    run = lane_by_lane.xla(kernel)
    one_lane = custom_vmap(run)

    @one_lane.def_vmap
    def all_lanes(lanes: int, batched: list[Any], *arrays: Any) -> tuple[Array, bool]:
        own = jax.tree.map(lambda array, has_lanes: stored(array) if has_lanes else array, list(arrays), batched)

        def of(lane: Array) -> Array:
            return run(*jax.tree.map(lambda array, has_lanes: rows(array, lane) if has_lanes else array, own, batched))

        def visit_all() -> Array:
            return lax.map(native_turn(of), lax.iota(jnp.int32, lanes))

        return native(visit_all), True

    return one_lane

"""The public decoder: one scenario's heuristic as a pure JAX function, in the user's own numbering and units."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from evfw_jax.errors import InputError
from evfw_jax.model.instance import Instance
from evfw_jax.model.structure import PlainDecoder


class Decoded(NamedTuple):
    chosen: Bool[Array, " resource"]
    cost: Float[Array, ""]
    """Of the chosen resources and any forgone prizes. It is inf if they do not meet the demand."""


def decoder(instance: Instance) -> Callable[[ArrayLike, ArrayLike], Decoded]:
    """Give a built-in problem's heuristic for one scenario as a pure JAX function, for `jit`, `vmap` and `grad`.

    Args:
        instance: Gives the graph, or the sets. Its prices and scenarios play no part.

    Returns:
        `decode(costs, demand)`. `costs` has a number for each resource, in any unit: 0 for what is bought, and inf for
        what cannot be. The choice is made in 32 bits. `demand` is any mask of terminals, stops, elements or clients;
        with prizes it has each node's prize, and inf for a terminal. The result is a mask `chosen`, and its `cost` with
        any forgone prizes. That is inf if the demand is not met, NaN after a negative cost or a NaN, and has the
        gradient `chosen`.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"instance: expected Instance, found {type(instance).__name__}")
    if (plain := instance.structure.plain_decoder()) is None:
        raise InputError(f"instance: expected a built-in problem, found {instance.problem.name!r}; call its own decode")
    has_prizes = instance.structure.prized is not None

    def decode(costs: ArrayLike, demand: ArrayLike) -> Decoded:
        prices, asked = _vector("costs", costs, instance.resources), _vector("demand", demand, plain.items)
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            prices = prices.astype(jnp.result_type(prices, jnp.float32))
            if not has_prizes:
                return _decoded(plain, prices, asked != 0, (asked == 0) | (asked == 1))
            # A prize is the price of a penalty, and a terminal has none to buy.
            prizes = jnp.where(asked, jnp.inf, 0) if asked.dtype == bool else asked
            is_terminal = prizes == jnp.inf
            prices = jnp.append(prices, jnp.where(is_terminal, 0, prizes).astype(prices.dtype))
            chosen, cost = _decoded(plain, prices, is_terminal, prizes >= 0)
            return Decoded(chosen[: instance.resources], cost)

    return jax.jit(decode)


def _vector(name: str, values: ArrayLike, length: int) -> Array:
    vector = jnp.asarray(values)
    if vector.shape != (length,):
        raise InputError(f"{name}: expected shape ({length},), found {vector.shape}; use jax.vmap for a batch")
    return vector


def _decoded(
    plain: PlainDecoder, costs: Float[Array, " resource"], demand: Bool[Array, " item"], is_valid: Bool[Array, " item"]
) -> Decoded:
    seen = _within_one(lax.stop_gradient(costs))
    with jax.enable_x64(False):
        chosen, is_met = plain.decode(seen, demand)
    cost = jnp.where(is_met, jnp.where(chosen, costs, 0).sum(), jnp.inf)
    return Decoded(chosen, jnp.where((costs >= 0).all() & is_valid.all(), cost, jnp.nan))


def _within_one(costs: Float[Array, " resource"]) -> Float[Array, " resource"]:
    """Scale by a power of two, which keeps ties, to a sum below 1. An infinite cost becomes more than all others."""

    def below_one(values: Array, size: Array) -> Array:
        return jnp.ldexp(values, -jnp.frexp(size)[1])

    finite = jnp.where((costs >= 0) & (costs < jnp.inf), costs, 0)
    finite = below_one(finite, finite.max(initial=0)).astype(np.float32)
    bounded = jnp.where(costs == jnp.inf, 2 * finite.sum() + 1, finite)
    return below_one(bounded, bounded.sum())

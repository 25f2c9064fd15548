"""Adam steps on the smoothed bound. docs/method.md derives it.

    bound = sum_s p_s (reward_s - sum_r max(load_sr - c_sr, 0)) - sum_r max(charge_r - c_0r, 0),
    charge_r = sum_s p_s min(load_sr, c_sr).

The slope of the last maximum says how much a resource is bought first, and the whole slope in a load says
how much its scenario uses it. Only `charge` joins the scenarios, so a step visits each block once: it moves
the variables with the last charge, and adds their new loads to the next.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from evfw_jax.device.compiler import stored
from evfw_jax.device.kernel import AXIS
from evfw_jax.device.rows import rows, with_row

MOMENTUM, MEMORY = 0.95, 0.93  # a short memory lets idle variables speed up again
RATE = 1.1  # the learning rate, in temperatures
KNEE = 3  # a smoothed maximum bends within this many temperatures of the tie


class Prices(NamedTuple):
    """Blocks of scenarios. On each device the first `filled` are real."""

    costs: Float[Any, "block resource slot"]
    probability: Float[Any, "block slot"]
    blocks: Any
    filled: Int[Any, " device"]


class Common(NamedTuple):
    """What all blocks read."""

    shared: Any
    first_stage_cost: Float[Any, " resource"]
    resource_scale: Float[Any, " resource"]
    variable_scale: Float[Any, "..."]


class Cooling(NamedTuple):
    """Step i has the temperature `temperature * exp(-rate * i)`."""

    temperature: Float[Any, ""]
    rate: Float[Any, ""]
    smoothing: Float[Any, ""]
    """The weight of one step in the averages."""
    start: Int[Any, ""]
    stop: Int[Any, ""]


class State(NamedTuple):
    variables: Float[Any, "block ..."]
    mean: Float[Any, "block ..."]
    square: Float[Any, "block ..."]
    used: Float[Any, "block resource slot"]
    later: Float[Any, "block resource slot"]
    """The slope of max(load - cost, 0)."""
    lead: Float[Any, "block resource slot"]
    """The share of the first of two candidates for the load."""
    bought: Float[Any, "device resource"]
    charge: Float[Any, "device resource"]


def slope(excess: Float[Array, "*shape"], inverse_width: Float[Array, "..."]) -> Float[Array, "*shape"]:
    """The derivative of `soft_positive`."""
    return jnp.clip(0.5 + excess * inverse_width, 0, 1)


def soft_positive(
    excess: Float[Array, "*shape"], width: Float[Array, "..."], inverse_width: Float[Array, "..."]
) -> Float[Array, "*shape"]:
    """max(excess, 0), with a parabola over the bend."""
    share = slope(excess, inverse_width)
    return share * (excess + 0.5 * width * (1 - share))


def ascend(
    smoothed: Callable[..., Any], nonnegative: bool, common: Common, prices: Prices, state: State, cooling: Cooling
) -> State:
    import optax  # slow to import, and not needed when the kernel comes from the cache

    adam = optax.scale_by_adam(b1=MOMENTUM, b2=MEMORY, eps=1e-4)
    count = prices.filled[0]

    def step(index: Array, state: State) -> State:
        heat = cooling.temperature * jnp.exp(-cooling.rate * index.astype(jnp.float32))
        temperature = heat * common.resource_scale
        width = 2 * KNEE * temperature[:, None]
        bought = slope((state.charge[0] - common.first_stage_cost)[:, None], 1 / width)
        rate, smoothing = RATE * heat * common.variable_scale, cooling.smoothing
        temperature, width, inverse, bought, rate = stored((temperature, width, 1 / width, bought, rate))

        def visit(number: Array, carry: tuple[Any, Any, Array]) -> tuple[Any, Any, Array]:
            (variables, mean, square, average), slopes, charge = carry
            own, probability, before = stored(rows((prices.blocks, prices.probability, variables), number))
            later, lead = rows(slopes, number)
            used = stored(bought + (1 - bought) * later)
            (_, loads), pull_back = jax.vjp(lambda at: smoothed(common.shared, own, at, temperature), before)
            # Leaving out the probability gives rare scenarios steps as long as likely ones.
            [gradient] = pull_back((jnp.float32(1), (-used * lead, used * (lead - 1))[: len(loads)]))

            def update(moments: Any) -> Any:
                # A count this high turns off the bias correction, which would add two divisions for each variable.
                return adam.update(gradient, optax.ScaleByAdamState(jnp.int32(10**6), *rows(moments, number)))

            after = before + rate * update((mean, square))[0]
            after = jnp.maximum(after, 0) if nonnegative else after
            # Past this point nothing reads the old values, so XLA overwrites them and copies nothing.
            after, variables, mean, square, slopes = stored((after, variables, mean, square, slopes))
            new = *update((mean, square))[1][1:], (1 - smoothing) * rows(average, number) + smoothing * used
            arrays = with_row((variables, mean, square, average), number, (after, *new))

            load, *others = stored(smoothed(common.shared, own, after, temperature)[1])
            lead = jnp.ones_like(load)
            for other in others:
                load, lead = other + soft_positive(load - other, width, inverse), slope(load - other, inverse)
            load, costs, weights = stored((load, rows(prices.costs, number), jnp.broadcast_to(probability, load.shape)))
            charge += weights * (load - soft_positive(load - costs, width, inverse))
            return arrays, with_row(slopes, number, (slope(load - costs, inverse), lead)), charge

        start = state[:4], (state.later, state.lead), jnp.zeros_like(state.used[0])
        arrays, slopes, charge = lax.fori_loop(jnp.int32(0), count, visit, start)
        average = state.bought + smoothing * (bought.T - state.bought)
        return State._make((*arrays, *slopes, average, lax.psum(charge.sum(axis=1), AXIS)[None]))

    result: State = lax.fori_loop(cooling.start, cooling.stop, step, state)
    return result

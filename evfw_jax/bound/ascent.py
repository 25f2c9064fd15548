"""Gradient ascent on the bound, with Adam. docs/method.md derives the formula:

    bound = sum_s p_s (reward_s - sum_r max(load_sr - c_sr, 0)) - sum_r max(charge_r - c_0r, 0),
    charge_r = sum_s p_s min(load_sr, c_sr).

Each maximum is rounded off, over a width that shrinks with the temperature. Its slope then lies between 0 and 1, and
is a fractional solution: the last maximum's says how much of a resource is bought first, and the other's how much of
the rest a scenario buys later.

Only `charge` joins the scenarios. So a step visits each block of scenarios once: it moves the block's variables, given
the charge of the step before, and adds their new loads to the next charge.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, Shaped

from evfw_jax.bound.adam import adam, blend
from evfw_jax.device.compiler import stored
from evfw_jax.device.kernel import AXIS
from evfw_jax.device.rows import rows, with_row

RATE = 21  # the learning rate, in temperatures times the agility
KNEE = 3  # a smoothed maximum bends within this many temperatures of the tie


class Blocks(NamedTuple):
    """Blocks of scenarios. On each device the first `filled` are real."""

    costs: Float[Any, "block slot resource"]
    probability: Float[Any, "block slot"]
    layouts: Shaped[Any, "block variable"]
    filled: Int[Any, " device"]


class Common(NamedTuple):
    """What all blocks read."""

    shared: Any
    first_stage_cost: Float[Any, " resource"]
    resource_scale: Float[Any, " resource"]
    variable_scale: Float[Any, " variable"]


class Cooling(NamedTuple):
    """Step i has the temperature `temperature * exp(-rate * i)`."""

    temperature: Float[Any, ""]
    rate: Float[Any, ""]
    smoothing: Float[Any, ""]
    """The weight of one step in the averages."""
    agility: Float[Any, ""]
    """The weight of one gradient in the momentum."""
    start: Int[Any, ""]
    stop: Int[Any, ""]


class State(NamedTuple):
    """A block's variables are flat here: XLA vectorises one long loop better than many short rows."""

    variables: Float[Any, "block variable"]
    mean: Float[Any, "block variable"]
    square: Float[Any, "block variable"]
    used: Float[Any, "block slot resource"]
    """This and `bought` are averages over the last steps."""
    later: Float[Any, "block slot resource"]
    """How much a scenario buys later of what is not bought first."""
    lead: Float[Any, "block slot resource"]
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
    loads: Callable[..., tuple[Array, ...]],
    gradient: Callable[..., Array],
    spread: Callable[..., Array] | None,
    shape: tuple[int, ...],
    common: Common,
    blocks: Blocks,
    state: State,
    cooling: Cooling,
) -> State:
    def step(index: Array, state: State) -> State:
        heat = cooling.temperature * jnp.exp(-cooling.rate * index.astype(jnp.float32))
        temperature = heat * common.resource_scale
        width = 2 * KNEE * temperature
        bought = slope(state.charge[0] - common.first_stage_cost, 1 / width)
        temperature, width, inverse, bought = stored((temperature, width, 1 / width, bought))

        def visit(number: Array, carry: tuple[State, Array]) -> tuple[State, Array]:
            state, layout = carry[0], stored(rows(blocks.layouts, number)).reshape(shape)
            later, lead = rows((state.later, state.lead), number)
            before, used = stored((rows(state.variables, number), bought + (1 - bought) * later))
            # Leaving out the probability gives rare scenarios steps as long as likely ones.
            slopes = used * lead, used * (1 - lead)
            uphill = gradient(common.shared, layout, before.reshape(shape), temperature, slopes).ravel()
            moments, pace = (state.mean, state.square), (RATE * cooling.agility * heat, cooling.agility)
            (mean, square), moves = adam(moments, number, uphill, layout, *pace, common.variable_scale)
            average = blend(rows(state.used, number), used, cooling.smoothing)
            # Nothing reads the old values past this point, so XLA overwrites them in place.
            average, state = stored((average, state._replace(mean=mean, square=square)))
            moves = stored(spread(common.shared, moves.reshape(shape)).ravel()) if spread else moves
            after = stored(jnp.maximum(before + moves, 0))
            variables, used = with_row((state.variables, state.used), number, (after, average))
            state = state._replace(variables=variables, used=used)

            load, *others = stored(loads(common.shared, layout, after.reshape(shape), temperature))
            lead = jnp.ones_like(load)
            for other in others:
                load, lead = other + soft_positive(load - other, width, inverse), slope(load - other, inverse)
            load, costs, probability = stored((load, *rows((blocks.costs, blocks.probability), number)))
            later, lead = with_row((state.later, state.lead), number, (slope(load - costs, inverse), lead))
            capped = load - soft_positive(load - costs, width, inverse)
            return state._replace(later=later, lead=lead), carry[1] + probability[:, None] * capped

        state, charge = lax.fori_loop(jnp.int32(0), blocks.filled[0], visit, (state, jnp.zeros_like(state.used[0])))
        average = blend(state.bought, bought, cooling.smoothing)
        return state._replace(bought=average, charge=lax.psum(charge.sum(axis=0), AXIS)[None])

    result: State = lax.fori_loop(cooling.start, cooling.stop, step, state)
    return result

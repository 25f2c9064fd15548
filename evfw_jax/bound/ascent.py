"""Ascent on the bound: an Optax optimiser minimises its negation, as it cools. docs/method.md derives the formula:

    bound = sum_s p_s (reward_s - sum_r max(load_sr - c_sr, 0)) - sum_r max(charge_r - c_0r, 0),
    charge_r = sum_s p_s min(load_sr, c_sr).

Each maximum is rounded off, over a width that shrinks with the temperature. Its slope then lies between 0 and 1, and
is a fractional solution: the last maximum's says how much of a resource is bought first, and the other's how much of
the rest a scenario buys later.

Only `charge` joins the scenarios. So a step visits each block of scenarios once: it moves the block's variables, given
the charge of the step before, and adds their new loads to the next charge. A budget and risk change the
prices c_0r and the weights p_s from step to step; see `coupling`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jax import Array, lax
from jaxtyping import Float, Int, Shaped

from evfw_jax.bound.coupling import Budget, Tail, reweighed, surcharged, with_costs
from evfw_jax.bound.optimizer import OptimizerState, after_step, first_state, in_scale, moved
from evfw_jax.device.compiler import stored
from evfw_jax.device.contracts import checked_result
from evfw_jax.device.kernel import AXIS
from evfw_jax.device.rows import rows, with_row
from evfw_jax.model.risk import Risk


class AscentParams(NamedTuple):
    learning_rate: float = 21  # in temperatures, times 1 - momentum: a longer memory needs shorter steps
    momentum: tuple[float, float] = 0.9, 0.95  # by the length of the ascent,
    lags: float = 15  # which should last this many times as long as the momentum remembers
    decay: float = 0.93  # of the mean square; a short memory lets idle variables speed up again
    initial_scale: float = 0.3  # its first value, so that the first steps do not wreck a good start
    eps: float = 1e-4
    knee: float = 3  # a smoothed maximum bends within this many temperatures of the tie
    averaged: float = 0.05  # the fractional solution is an average over about this share of the steps
    step_work: int = 300  # what a step takes besides its resources


PARAMS = AscentParams()


class Blocks(NamedTuple):
    """Blocks of scenarios. On each device the first `filled` are real."""

    costs: Float[Any, "block slot resource"]
    probability: Float[Any, "block slot"]
    roles: Shaped[Any, "block variable"]
    tables: Any
    filled: Int[Any, " device"]


class Common(NamedTuple):
    """What all blocks read."""

    shared: Any
    first_stage_cost: Float[Any, " resource"]
    resource_scale: Float[Any, " resource"]
    variable_scale: Float[Any, " variable"]
    budget: Budget | None
    risk: tuple[Risk, Float[Any, " slot"]] | None
    """With the probability of all devices' slots."""


class Cooling(NamedTuple):
    """Step i has the temperature `temperature * exp(-rate * i)`."""

    temperature: Float[Any, ""]
    rate: Float[Any, ""]
    smoothing: Float[Any, ""]
    """The weight of one step in the averages."""
    momentum: Float[Any, ""]
    start: Int[Any, ""]
    stop: Int[Any, ""]


class State(NamedTuple):
    """A block's variables are flat here: XLA vectorises one long loop better than many short rows."""

    variables: Float[Any, "block variable"]
    optimizer: OptimizerState
    used: Float[Any, "block slot resource"]
    """This and `bought` are averages over the last steps."""
    later: Float[Any, "block slot resource"]
    """How much a scenario buys later of what is not bought first."""
    lead: Float[Any, "block slot resource"]
    """The share of the first of two candidates for the load."""
    bought: Float[Any, "device resource"]
    charge: Float[Any, "device resource"]
    tail: Tail | None


def slope(excess: Float[Array, "*shape"], inverse_width: Float[Array, "..."]) -> Float[Array, "*shape"]:
    """Differentiate `soft_positive`."""
    return jnp.clip(0.5 + excess * inverse_width, 0, 1)


def soft_positive(
    excess: Float[Array, "*shape"], width: Float[Array, "..."], inverse_width: Float[Array, "..."]
) -> Float[Array, "*shape"]:
    """Round off max(excess, 0), with a parabola over the bend."""
    share = slope(excess, inverse_width)
    return share * (excess + 0.5 * width * (1 - share))


def _rmsprop(momentum: Float[Array, ""] | float) -> optax.GradientTransformation:
    rate = PARAMS.learning_rate * (1 - momentum) ** 2  # Optax's momentum is a sum, and not a mean
    return optax.rmsprop(rate, PARAMS.decay, PARAMS.eps, PARAMS.initial_scale, eps_in_sqrt=False, momentum=momentum)


def begin(optimizer: optax.GradientTransformation | None, variables: Array, scale: Array) -> OptimizerState:
    return first_state(optimizer or _rmsprop(PARAMS.momentum[0]), in_scale(variables, scale))


def ascend(
    reward: Callable[..., Array],
    loads: Callable[..., tuple[Array, ...]],
    gradient: Callable[..., Array],
    spread: Callable[..., Array] | None,
    shape: tuple[int, ...],
    may_idle: bool,
    optimizer: optax.GradientTransformation | None,
    common: Common,
    blocks: Blocks,
    state: State,
    cooling: Cooling,
) -> State:
    """Take the steps from `cooling.start` to `cooling.stop`, with the functions of a `Dual`."""
    optimizer, scale = optimizer or _rmsprop(cooling.momentum), common.variable_scale
    schedule = optax.exponential_decay(cooling.temperature, 1, 1 / math.e)

    def called(function: Callable[..., Array], *arrays: Any) -> Array:
        return checked_result(function, function(*arrays), "float32", shape, jnp.float32).ravel()

    def step(index: Array, state: State) -> State:
        heat = jnp.float32(schedule(cooling.rate * index.astype(jnp.float32)))
        temperature = heat * common.resource_scale
        width = 2 * PARAMS.knee * temperature
        excess, weights = state.charge[0] - common.first_stage_cost, blocks.probability
        bought = slope(surcharged(common.budget, *stored((excess, 1 / width))) if common.budget else excess, 1 / width)
        if common.risk and state.tail:
            tail, weights = reweighed(*common.risk, state.tail, heat, weights.shape)
        temperature, width, inverse, bought = stored((temperature, width, 1 / width, bought))

        def visit(number: Array, carry: tuple[State, Array, Any]) -> tuple[State, Array, Any]:
            state, roles = carry[0], stored(rows(blocks.roles, number)).reshape(shape)
            shared = common.shared if blocks.tables is None else (common.shared, rows(blocks.tables, number))
            later, lead = rows((state.later, state.lead), number)
            before, used = stored((rows(state.variables, number), bought + (1 - bought) * later))
            # Leaving out the probability gives rare scenarios steps as long as likely ones.
            slopes = used * lead, used * (1 - lead)
            rising = called(gradient, shared, roles, before.reshape(shape), temperature, slopes)
            moments, moves = moved(optimizer, state.optimizer, number, rising, before, roles, scale, heat)
            average = optax.incremental_update(
                slopes[0] if may_idle else used, rows(state.used, number), cooling.smoothing
            )
            # Nothing reads the old values past this point, so XLA overwrites them in place.
            average, state = stored((average, state._replace(optimizer=moments)))
            moves = stored(called(spread, shared, moves.reshape(shape))) if spread else moves
            after = stored(optax.projections.projection_non_negative(optax.apply_updates(before, moves)))
            variables, used = with_row((state.variables, state.used), number, (after, average))
            state = state._replace(variables=variables, used=used)

            sides = loads(shared, roles, after.reshape(shape), temperature)
            load, *others = stored([checked_result(loads, side, "float32", lead.shape, jnp.float32) for side in sides])
            lead = jnp.ones_like(load)
            for other in [jnp.zeros_like(load)] if may_idle else others:
                load, lead = other + soft_positive(load - other, width, inverse), slope(load - other, inverse)
            load, costs, weight = stored((load, *rows((blocks.costs, weights), number)))
            later, lead = with_row((state.later, state.lead), number, (slope(load - costs, inverse), lead))
            capped = load - soft_positive(load - costs, width, inverse)
            recourse = carry[2]
            if common.risk:
                own = reward(shared, roles, after.reshape(shape)) - (load - (1 - bought) * capped).sum(axis=1)
                recourse = with_row(recourse, number, own)
            return state._replace(later=later, lead=lead), carry[1] + weight[:, None] * capped, recourse

        start = state, jnp.zeros_like(state.used[0]), jnp.zeros_like(weights) if common.risk else None
        state, charge, recourse = lax.fori_loop(jnp.int32(0), blocks.filled[0], visit, start)
        state = state._replace(tail=with_costs(tail, recourse)) if common.risk else state
        average = optax.incremental_update(bought, state.bought, cooling.smoothing)
        state = state._replace(optimizer=after_step(optimizer, state.optimizer))
        return state._replace(bought=average, charge=lax.psum(charge.sum(axis=0), AXIS)[None])

    return lax.fori_loop(cooling.start, cooling.stop, step, state)

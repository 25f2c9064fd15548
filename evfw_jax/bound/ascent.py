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

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jaxtyping import Bool, Float, Int, Shaped

from evfw_jax.bound.coupling import Budget, Tail, reweighed, surcharged, with_costs
from evfw_jax.bound.optimizer import OptimizerState, after_step, first_state, in_scale, moved
from evfw_jax.bound.orientation import Arcs, Orientation, Sides, climbed, completed
from evfw_jax.device.compiler import stored
from evfw_jax.device.contracts import checked_result
from evfw_jax.device.kernel import AXIS
from evfw_jax.device.rows import rows, with_row
from evfw_jax.model.dual import PLAIN, Tuning
from evfw_jax.model.risk import Risk


class AscentParams(NamedTuple):
    initial_scale: float = 0.3  # of the mean square, so that the first steps do not wreck a good start
    averaged: float = 0.05  # the fractional solution is an average over about this share of the steps
    turning: float = 0.25  # a purchase changes its heading within this share of a maximum's bend
    step_work: int = 300  # what a step takes besides its resources


PARAMS = AscentParams()
Scalar = Float[Array, ""] | float


class Blocks(NamedTuple):
    """Blocks of scenarios. On each device the first `filled` are real."""

    costs: Float[Any, "block slot resource"]
    probability: Float[Any, "block slot"]
    roles: Shaped[Any, "block variable"]
    tables: Any
    filled: Int[Any, " device"]
    slabs: Int[Any, "block 2"] | None
    """Each block's range among the device's roles and variables, for a dual with slabs."""
    levy_roles: Bool[Any, "block levy"]


class Common(NamedTuple):
    """What all blocks read."""

    shared: Any
    first_stage_cost: Float[Any, " resource"]
    resource_scale: Float[Any, " resource"]
    variable_scale: Float[Any, " variable"]
    budget: Budget | None
    risk: tuple[Risk, Float[Any, " slot"]] | None
    """With the probability of all devices' slots."""
    arcs: Arcs | None


class Cooling(NamedTuple):
    """Step i has the progress p = `progress + rate * i`, and the temperature `hot * exp(-span * p^holding)`."""

    hot: Float[Any, ""]
    span: Float[Any, ""]
    progress: Float[Any, ""]
    rate: Float[Any, ""]
    smoothing: Float[Any, ""]
    """The weight of one step in the averages."""
    momentum: Float[Any, ""]
    stride: Float[Any, ""]
    alignment: Float[Any, ""]
    """The share of a load against the heading that a purchase forgoes. Only 0 leads to the best bound."""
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
    orientation: Orientation | None


def slope(excess: Float[Array, "*shape"], inverse_width: Float[Array, "..."]) -> Float[Array, "*shape"]:
    """Differentiate `soft_positive`."""
    return jnp.clip(0.5 + excess * inverse_width, 0, 1)


def soft_positive(
    excess: Float[Array, "*shape"], width: Float[Array, "..."], inverse_width: Float[Array, "..."]
) -> Float[Array, "*shape"]:
    """Round off max(excess, 0), with a parabola over the bend."""
    share = slope(excess, inverse_width)
    return share * (excess + 0.5 * width * (1 - share))


def _rmsprop(momentum: Scalar, stride: Scalar, tuning: Tuning) -> optax.GradientTransformation:
    rate = stride * (1 - momentum)  # Optax's momentum is a sum, and not a mean
    return optax.rmsprop(rate, tuning.decay, tuning.eps, PARAMS.initial_scale, eps_in_sqrt=False, momentum=momentum)


def begin(
    fill: Callable[..., tuple[Array, Array]] | None,
    shape: tuple[int, ...],
    optimizer: optax.GradientTransformation | None,
    common: Common,
    blocks: Blocks,
    variables: Float[Array, "block variable"] | None,
) -> State:
    """Make the first state, from these variables or from those that a dual's `fill` gives."""

    def fill_block(number: Array, variables: Array) -> Array:
        def fill_slab(slab: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            assert fill
            own, slack = fill(common.shared, stored(rows(blocks.roles, slab)).reshape(shape), carry[1])
            return with_row(carry[0], slab, stored(own).ravel()), slack

        prices = jnp.minimum(rows(blocks.costs, number), common.first_stage_cost[:, None])
        first, stop = rows(blocks.slabs, number)
        return lax.fori_loop(first, stop, fill_slab, (variables, jnp.stack([prices] * 2, axis=1)))[0]

    if variables is None:
        variables = lax.fori_loop(
            jnp.int32(0), blocks.filled[0], fill_block, jnp.zeros(blocks.roles.shape, jnp.float32)
        )
    by_slot, by_resource, tail = jnp.zeros_like(blocks.costs), jnp.zeros_like(common.resource_scale)[None], None
    if common.risk:
        tail = Tail(*(jnp.full_like(common.risk[1], value)[None] for value in (common.risk[0].tail, 0)))
    optimizer, orientation = optimizer or _rmsprop(0.9, 1, PLAIN), None
    if common.arcs:
        levies = jnp.zeros_like(blocks.levy_roles, jnp.float32)
        orientation = Orientation(levies, first_state(optimizer, levies), common.arcs.barrier[None])
    moments = first_state(optimizer, in_scale(variables, common.variable_scale))
    return State(variables, moments, by_slot, by_slot, by_slot + 0.5, by_resource, by_resource, tail, orientation)


def ascend(
    reward: Callable[..., Array],
    loads: Callable[..., Sequence[Array]],
    gradient: Callable[..., Array],
    spread: Callable[..., Array] | None,
    shape: tuple[int, ...],
    may_idle: bool,
    tuning: Tuning,
    optimizer: optax.GradientTransformation | None,
    common: Common,
    blocks: Blocks,
    state: State,
    cooling: Cooling,
) -> State:
    """Take the steps from `cooling.start` to `cooling.stop`, with the functions of a `Dual`."""
    optimizer, scale = optimizer or _rmsprop(cooling.momentum, cooling.stride, tuning), common.variable_scale
    slot_axis, resource_axis = (0, 1) if blocks.slabs is None else (1, 0)

    def called(function: Callable[..., Array], *arrays: Any) -> Array:
        return checked_result(function, function(*arrays), "float32", shape, jnp.float32).ravel()

    def step(index: Array, state: State) -> State:
        progress = cooling.progress + cooling.rate * index.astype(jnp.float32)
        heat = cooling.hot * jnp.exp(-cooling.span * progress**tuning.holding)
        temperature = heat * common.resource_scale
        width, weights = 2 * tuning.knee * temperature, blocks.probability
        excess = state.charge[0] - common.first_stage_cost + tuning.centring * (state.bought[0] - 0.5) * width
        if state.orientation:
            along, against = state.orientation.forgone[0]
            heading = stored(slope(against - along, 1 / (PARAMS.turning * width)))
            excess -= jnp.minimum(along, against)
        bought = slope(surcharged(common.budget, *stored((excess, 1 / width))) if common.budget else excess, 1 / width)
        if common.risk and state.tail:
            tail, weights = reweighed(*common.risk, state.tail, heat, weights.shape)
        temperature, *by_resource = stored((temperature, width, 1 / width, bought))
        width, inverse, bought = (jnp.expand_dims(values, slot_axis) for values in by_resource)
        headed = []
        if state.orientation:
            headed = [jnp.expand_dims(share, slot_axis) * bought for share in (heading, 1 - heading)]

        def climb(slab: Array, state: State, shared: Any, slopes: Sides, *so_far: Sides) -> tuple[State, Sides, Any]:
            """Move one row of the variables, and give its new loads, and under risk its rewards."""
            roles, before = stored(rows((blocks.roles, state.variables), slab))
            roles, point = roles.reshape(shape), (before.reshape(shape), temperature)
            rising = called(gradient, shared, roles, *point, slopes)
            moments, moves = moved(optimizer, state.optimizer, slab, rising, before, roles, scale, heat)
            # Nothing reads the old values past this point, so XLA overwrites them in place.
            state = stored(state._replace(optimizer=moments))
            moves = stored(called(spread, shared, moves.reshape(shape), *point)) if spread else moves
            after = stored(optax.projections.projection_non_negative(optax.apply_updates(before, moves)))
            state, after = state._replace(variables=with_row(state.variables, slab, after)), after.reshape(shape)
            found = loads(shared, roles, after, temperature, *so_far)
            sides = [checked_result(loads, side, "float32", slopes[0].shape, jnp.float32) for side in found]
            return state, sides, reward(shared, roles, after) if common.risk else None

        def climb_block(number: Array, state: State, slopes: Sides) -> tuple[State, Sides, Any]:
            shared = common.shared if blocks.tables is None else (common.shared, rows(blocks.tables, number))
            if blocks.slabs is None:
                return climb(number, state, shared, slopes)
            slopes = stored(slopes)

            def add(slab: Array, carry: tuple[State, Sides, Any]) -> tuple[State, Sides, Any]:
                state, sides, rewards = climb(slab, carry[0], shared, slopes, carry[1])
                return state, sides, jax.tree.map(jnp.add, carry[2], rewards)

            nothing = [jnp.zeros_like(side) for side in slopes], jnp.zeros_like(weights[0]) if common.risk else None
            first, stop = rows(blocks.slabs, number)
            return lax.fori_loop(first, stop, add, (state, *nothing))

        def visit(number: Array, carry: tuple[State, Sides, Any]) -> tuple[State, Sides, Any]:
            state, sums, recourse = carry
            later, lead, average = rows((state.later, state.lead, state.used), number)
            used = stored(bought + (1 - bought) * later)
            # Leaving out the probability gives rare scenarios steps as long as likely ones.
            slopes = [used * lead, used * (1 - lead)]
            if state.orientation:
                turned = cooling.alignment * (headed[0] - bought * lead)
                slopes = [slopes[0] + turned, slopes[1] - turned]
            average = stored(optax.incremental_update(slopes[0] if may_idle else used, average, cooling.smoothing))
            state, sides, rewards = climb_block(
                number, state._replace(used=with_row(state.used, number, average)), slopes
            )

            levies: Sides = []
            if common.arcs and state.orientation:
                surplus = jax.tree.map(jnp.subtract, slopes, headed)
                own = state.orientation, number, blocks.levy_roles
                orientation, levies = climbed(optimizer, common.arcs, *own, surplus, heat)
                state, sides = state._replace(orientation=orientation), jax.tree.map(jnp.add, sides, levies)
            load, *others = sides = stored(sides)
            lead = jnp.ones_like(load)
            for other in [jnp.zeros_like(load)] if may_idle else others:
                load, lead = other + soft_positive(load - other, width, inverse), slope(load - other, inverse)
            load, costs, weight = stored((load, *rows((blocks.costs, weights), number)))
            later, lead = with_row((state.later, state.lead), number, (slope(load - costs, inverse), lead))
            capped = load - soft_positive(load - costs, width, inverse)
            forgone = [levy + cooling.alignment * (load - sides[side]) for side, levy in enumerate(levies)]
            if common.risk:
                net = load - (1 - bought) * capped - sum(jax.tree.map(jnp.multiply, headed, forgone))
                recourse = with_row(recourse, number, rewards - net.sum(axis=resource_axis))
            weight = jnp.expand_dims(weight, resource_axis)
            sums = [total + weight * term for total, term in zip(sums, [capped, *forgone], strict=True)]
            return state._replace(later=later, lead=lead), sums, recourse

        sums = [jnp.zeros_like(state.used[0])] * (3 if state.orientation else 1)
        start = state, sums, jnp.zeros_like(weights) if common.risk else None
        state, sums, recourse = lax.fori_loop(jnp.int32(0), blocks.filled[0], visit, start)
        charge, *forgone = lax.psum([total.sum(axis=slot_axis) for total in sums], AXIS)
        if common.arcs and state.orientation:
            state = state._replace(orientation=completed(optimizer, common.arcs, state.orientation, forgone))
        state = state._replace(tail=with_costs(tail, recourse)) if common.risk else state
        average = optax.incremental_update(by_resource[2], state.bought, cooling.smoothing)
        state = state._replace(optimizer=after_step(optimizer, state.optimizer))
        return state._replace(bought=average, charge=charge[None])

    return lax.fori_loop(cooling.start, cooling.stop, step, state)

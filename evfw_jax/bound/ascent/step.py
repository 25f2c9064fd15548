"""The ascent's kernel: an Optax optimiser minimises the negated bound, as it cools. With p for the weights,

    bound = sum_s p_s (reward_s - sum_r max(load_sr - c_sr, 0)) - sum_r max(charge_r - c_0r, 0),
    charge_r = sum_s p_s min(load_sr, c_sr).

Each maximum is rounded off, over a width that shrinks with the temperature. Its slope then lies between 0 and 1, and
is a fractional solution: the last maximum's says how much of a resource is bought first, and the other's how much of
the rest a scenario buys later.

Only `charge` joins the scenarios. So a step visits each block of scenarios once: it moves the block's variables, given
the charge of the step before, and adds their new loads to the next charge. All else is added by `terms`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jax import Array, lax
from jaxtyping import Float, Int, Shaped

from evfw_jax.bound.ascent.cooling import Cooling
from evfw_jax.bound.ascent.optimizer import OptimizerState, after_step, first_state, in_scale, moved
from evfw_jax.bound.ascent.smoothing import slope, soft_positive
from evfw_jax.bound.ascent.terms import BySlot, Moment, Sides, TermStep, Visit
from evfw_jax.device.compiler import stored
from evfw_jax.device.contracts import checked_result
from evfw_jax.device.kernel import AXIS
from evfw_jax.device.rows import rows, with_row
from evfw_jax.model.dual import Given, Smoothed, Tuning

INITIAL_SCALE = 0.3  # of RMSProp's mean square, so that the first steps do not wreck a good start
Rewards = Float[Array, " slot"] | None


class Design(NamedTuple):
    """All that is fixed when the kernel is compiled. As a tuple, it has a name in the cache on disk."""

    smoothed: Smoothed
    shape: tuple[int, ...]
    has_signed_loads: bool
    tuning: Tuning
    terms: tuple[type[TermStep], ...]
    optimizer: optax.GradientTransformation | None
    """A user's, in place of RMSProp."""

    def optimizer_for(self, momentum: Any, stride: Any) -> optax.GradientTransformation:
        """Give the optimiser. The momentum and the length of a step, in temperatures, apply only to our own."""
        rate = stride * (1 - momentum)  # Optax's momentum is a sum, and not a mean
        decay, eps = self.tuning.decay, self.tuning.eps
        return self.optimizer or optax.rmsprop(rate, decay, eps, INITIAL_SCALE, eps_in_sqrt=False, momentum=momentum)


class Blocks(NamedTuple):
    """Blocks of scenarios. On each device the first `filled` are real."""

    costs: Float[Any, "block ..."]
    probability: Float[Any, "block slot"]
    roles: Shaped[Any, "slab variable"]
    by_block: Any
    filled: Int[Any, " device"]
    slabs: Int[Any, "block 2"] | None
    """Each block's range among the device's slabs, if it may have several."""


class Margins(NamedTuple):
    """A reward for first-stage reduced costs, so that the ascent picks the best multipliers that fix most.

    Left alone, it keeps half of them near 0. So the fractional first stage buys a little of each resource whose reduced
    cost is within the margin, or holds back a little of it, and the scenarios' variables give way where they can.
    """

    wanted: Float[Any, " place"]
    """The reduced cost up to which the reward is paid."""
    pull: Float[Any, " place"]
    """The reward for each unit of it."""


class Common(NamedTuple):
    """What all blocks read."""

    shared: Any
    first_stage_cost: Float[Any, " place"]
    resource_scale: Float[Any, " place"]
    variable_scale: Float[Any, " variable"]
    terms: tuple[Any, ...]
    margins: Margins


class State(NamedTuple):
    """A slab's variables are flat here: XLA vectorises one long loop better than many short rows."""

    variables: Float[Any, "slab variable"]
    optimizer: OptimizerState
    used: Float[Any, "block ..."]
    """This and `bought` are averages over the last steps."""
    later: Float[Any, "block ..."]
    """How much a scenario buys later of what is not bought first."""
    lead: Float[Any, "block ..."]
    """The share of the first of two candidates for the load."""
    bought: Float[Any, "device place"]
    charge: Float[Any, "device place"]
    terms: tuple[Any, ...]


def begin(
    design: Design, common: Common, blocks: Blocks, variables: Float[Array, "slab variable"] | None, seeds: tuple[Any]
) -> State:
    """Make the first state from the terms' seeds, and from these variables or those that the dual's `fill` gives."""

    def fill_block(number: Array, variables: Array) -> Array:
        def fill_slab(slab: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            assert design.smoothed.fill
            roles = stored(rows(blocks.roles, slab)).reshape(design.shape)
            own, reduced_costs = design.smoothed.fill(Given(common.shared), roles, carry[1])
            return with_row(carry[0], slab, stored(own).ravel()), reduced_costs

        prices = jnp.minimum(rows(blocks.costs, number), common.first_stage_cost[:, None])
        first, stop = rows(blocks.slabs, number)
        return lax.fori_loop(first, stop, fill_slab, (variables, jnp.stack([prices] * 2, axis=1)))[0]

    if variables is None:
        zeros = jnp.zeros(blocks.roles.shape, jnp.float32)
        variables = lax.fori_loop(jnp.int32(0), blocks.filled[0], fill_block, zeros)
    optimizer = design.optimizer_for(0.9, 1)
    moments = first_state(optimizer, in_scale(variables, common.variable_scale))
    terms = tuple(kind.init(optimizer, *own) for kind, *own in zip(design.terms, common.terms, seeds, strict=True))
    by_slot = jnp.zeros_like(blocks.costs)
    by_place = jnp.zeros_like(common.resource_scale)[None]
    return State(variables, moments, by_slot, by_slot, by_slot + 0.5, by_place, by_place, terms)


def ascend(design: Design, common: Common, blocks: Blocks, state: State, cooling: Cooling) -> State:
    """Take the steps from `cooling.start` to `cooling.stop`."""

    def step(index: Array, state: State) -> State:
        return _Step(design, common, blocks, cooling, index, state).taken(state)

    return lax.fori_loop(cooling.start, cooling.stop, step, state)


class _Carry(NamedTuple):
    """What goes from block to block."""

    state: State
    sums: Sides
    """The charge, and then the terms' totals, not yet added up over the slots."""
    terms: list[Any]


class _Step:
    """One step, while it is traced. Making it finds the temperature, the fractional first stage and the weights."""

    def __init__(
        self, design: Design, common: Common, blocks: Blocks, cooling: Cooling, index: Array, state: State
    ) -> None:
        self._design = design
        self._common = common
        self._blocks = blocks
        self._smoothing = cooling.smoothing
        self._optimizer = design.optimizer_for(cooling.momentum, cooling.stride)
        self._slot_axis = 0 if blocks.slabs is None else 1
        self._heat = cooling.heat(index, design.tuning.holding)
        temperature = self._heat * common.resource_scale
        width = 2 * design.tuning.knee * temperature
        moment = Moment(self._heat, width, self._optimizer, self._slot_axis)
        own = zip(design.terms, common.terms, state.terms, strict=True)
        self._terms = [kind(constants, term_state, moment) for kind, constants, term_state in own]
        self._reads_rewards = any(term.reads_rewards for term in self._terms)

        excess = state.charge[0] - common.first_stage_cost + design.tuning.centring * (state.bought[0] - 0.5) * width
        self._weights = blocks.probability
        for term in self._terms:
            excess = term.prices(excess)
            self._weights = term.weights(self._weights)
        wanted, pull = common.margins
        self._plainly_bought = slope(excess, 1 / width)
        at_margins = slope(excess + wanted, 1 / width) + slope(excess - wanted, 1 / width)
        bought = self._plainly_bought + pull * (at_margins - 2 * self._plainly_bought)
        self._temperature, *by_place = stored((temperature, width, 1 / width, bought))
        self._width, self._inverse, self._bought = (jnp.expand_dims(own, self._slot_axis) for own in by_place)

    def taken(self, state: State) -> State:
        """Visit all blocks, and add up their charge over all devices."""
        sums = [jnp.zeros_like(state.used[0])] * (1 + sum(term.totals for term in self._terms))
        first = _Carry(
            state._replace(terms=()), sums, [term.carry(self._bought, self._weights) for term in self._terms]
        )
        state, sums, carries = lax.fori_loop(jnp.int32(0), self._blocks.filled[0], self._visited, first)
        charge, *totals = lax.psum([total.sum(axis=self._slot_axis) for total in sums], AXIS)
        terms = []
        for term, carry in zip(self._terms, carries, strict=True):
            terms.append(term.update(carry, totals[: term.totals]))
            totals = totals[term.totals :]
        return state._replace(
            optimizer=after_step(self._optimizer, state.optimizer),
            bought=optax.incremental_update(self._plainly_bought, state.bought, self._smoothing),
            charge=charge[None],
            terms=tuple(terms),
        )

    def _visited(self, block: Array, carry: _Carry) -> _Carry:
        """Move one block's variables and those of the terms, and add the new loads to the sums."""
        state, sums, carries = carry
        state, slopes = self._slopes(block, state)
        state, sides, rewards = self._climbed(block, state, slopes)
        for number, term in enumerate(self._terms):
            carries[number], sides = term.loads(carries[number], block, slopes, sides)
        sides = stored(sides)
        load, lead = self._larger(sides)
        load, costs, weight = stored((load, *rows((self._blocks.costs, self._weights), block)))
        later, lead = with_row((state.later, state.lead), block, (slope(load - costs, self._inverse), lead))
        capped = load - soft_positive(load - costs, self._width, self._inverse)

        visit = Visit(block, sides, load, load - (1 - self._bought) * capped, rewards)
        addends = [capped]
        for number, term in enumerate(self._terms):
            carries[number], visit, totals = term.visited(carries[number], visit)
            addends += totals
        weight = jnp.expand_dims(weight, 1 - self._slot_axis)
        sums = [total + weight * addend for total, addend in zip(sums, addends, strict=True)]
        return _Carry(state._replace(later=later, lead=lead), sums, carries)

    def _slopes(self, block: Array, state: State) -> tuple[State, Sides]:
        """Find how much a block uses of each side of each resource, and add that to its average."""
        later, lead, average = rows((state.later, state.lead, state.used), block)
        used = stored(self._bought + (1 - self._bought) * later)
        # Leaving out the probability gives rare scenarios steps as long as likely ones.
        slopes = [used * lead, used * (1 - lead)]
        for term in self._terms:
            slopes = term.slopes(slopes, lead)
        at_work = slopes[0] if self._design.has_signed_loads else used
        average = stored(optax.incremental_update(at_work, average, self._smoothing))
        return state._replace(used=with_row(state.used, block, average)), slopes

    def _larger(self, sides: Sides) -> tuple[BySlot, BySlot]:
        """Give the smoothed maximum of the candidates for the load, and the first one's share in it."""
        first, *others = [*sides, jnp.zeros_like(sides[0])] if self._design.has_signed_loads else sides
        if not others:
            return first, jnp.ones_like(first)
        ahead = first - others[0]
        return others[0] + soft_positive(ahead, self._width, self._inverse), slope(ahead, self._inverse)

    def _climbed(self, block: Array, state: State, slopes: Sides) -> tuple[State, Sides, Rewards]:
        """Move all slabs of a block, and give its new loads and rewards."""
        given = Given(self._common.shared, rows(self._blocks.by_block, block))
        no_rewards = jnp.zeros_like(self._weights[0]) if self._reads_rewards else None
        nothing = state, [jnp.zeros_like(side) for side in slopes], no_rewards
        if self._blocks.slabs is None:
            return self._slab_climbed(given, slopes, block, nothing)
        slopes = stored(slopes)
        first, stop = rows(self._blocks.slabs, block)
        return lax.fori_loop(first, stop, lambda slab, so_far: self._slab_climbed(given, slopes, slab, so_far), nothing)

    def _slab_climbed(
        self, given: Given, slopes: Sides, slab: Array, so_far: tuple[State, Sides, Rewards]
    ) -> tuple[State, Sides, Rewards]:
        state, sides, rewards = so_far
        smoothed, shape = self._design.smoothed, self._design.shape
        roles, before = stored(rows((self._blocks.roles, state.variables), slab))
        roles = roles.reshape(shape)
        point = before.reshape(shape), self._temperature
        rising = self._called(smoothed.gradient, given, roles, *point, slopes)
        scale = self._common.variable_scale
        moments, moves = moved(self._optimizer, state.optimizer, slab, rising, before, roles, scale, self._heat)
        # Nothing reads the old values past this point, so XLA overwrites them in place.
        state = stored(state._replace(optimizer=moments))
        moves = stored(self._called(smoothed.spread, given, moves.reshape(shape), *point))
        after = stored(optax.projections.projection_non_negative(optax.apply_updates(before, moves)))
        state = state._replace(variables=with_row(state.variables, slab, after))
        found = smoothed.loads(given, roles, after.reshape(shape), self._temperature, sides)
        sides = [checked_result(smoothed.loads, side, "float32", slopes[0].shape, jnp.float32) for side in found]
        return state, sides, None if rewards is None else rewards + smoothed.reward(given, roles, after.reshape(shape))

    def _called(self, function: Callable[..., Array], *arrays: Any) -> Float[Array, " variable"]:
        return checked_result(function, function(*arrays), "float32", self._design.shape, jnp.float32).ravel()

"""The ascent's kernel: an Optax optimiser minimises the negated bound, as it cools. With p for the weights,

    bound = sum_s p_s (reward_s - sum_r max(load_sr - c_sr, 0)) - sum_r max(charge_r - c_0r, 0),
    charge_r = sum_s p_s min(load_sr, c_sr).

Each maximum is rounded off, over a width that shrinks with the temperature. Its slope then lies between 0 and 1, and
is a fractional solution: the last maximum's says how much of a resource is bought first, and the other's how much of
the rest a scenario buys later.

Only `charge` joins the scenarios. So a step visits each block of scenarios once: it moves the block's variables, given
the charge of the step before, and adds their new loads to the next charge. All else is added by `terms`.

A call has a chunk of blocks, of a size that does not depend on the number of scenarios. If that is all of them, it
takes many steps. Otherwise it takes one, and hands its totals on to the call for the next chunk.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jax import Array, lax
from jaxtyping import Bool, Float, Int, Shaped

from evfw_jax.bound.ascent.climbing import climbed
from evfw_jax.bound.ascent.cooling import Cooling
from evfw_jax.bound.ascent.optimizer import OptaxMover, OptimizerState, Recipe, after_step, first_state, in_scale
from evfw_jax.bound.ascent.smoothing import slope, soft_positive
from evfw_jax.bound.ascent.terms import BySlot, Moment, Sides, TermStep, Visit
from evfw_jax.device.compiler import loop, stored
from evfw_jax.device.kernel import AXIS
from evfw_jax.device.ops.loops import for_tiles
from evfw_jax.device.rows import rows, with_row
from evfw_jax.model.dual import Climber, Given, Slabs, Smoothed

Totals = Float[Any, "device total place"]
"""The charge, and then the terms' totals."""


class Design(NamedTuple):
    """All that is fixed when the kernel is compiled. As a tuple, it has a name in the cache on disk."""

    smoothed: Smoothed | Climber
    shape: tuple[int, ...]
    has_signed_loads: bool
    recipe: Recipe
    terms: tuple[type[TermStep], ...]


class Blocks(NamedTuple):
    """A chunk's blocks of scenarios. On each device the first `filled` are real."""

    costs: Float[Any, "block slot place"]
    probability: Float[Any, "block slot"]
    roles: Shaped[Any, "slab variable"]
    by_block: Any
    filled: Int[Any, " device"]
    slabs: Int[Any, "block 2"] | None
    """Each block's range among the device's slabs, if it may have several."""

    def range_of(self, block: Int[Array, ""]) -> tuple[Int[Array, ""], Int[Array, ""]]:
        """Give a block's first slab, and the one after its last."""
        return (block, block + 1) if self.slabs is None else tuple(rows(self.slabs, block))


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
    variable_scale: Float[Any, "..."]
    terms: tuple[Any, ...]
    margins: Margins


class State(NamedTuple):
    """That of a chunk. A slab's variables are flat here: XLA vectorises one long loop better than many short rows."""

    variables: Float[Any, "slab variable"]
    optimizer: OptimizerState
    used: Float[Any, "block slot place"]
    """This and `bought` are averages over the last steps."""
    later: Float[Any, "block slot place"]
    """How much a scenario buys later of what is not bought first."""
    lead: Float[Any, "block slot place"]
    """The share of the first of two candidates for the load."""
    bought: Float[Any, "device place"]
    terms: tuple[Any, ...]


def begin(
    design: Design, common: Common, blocks: Blocks, variables: Float[Array, "slab variable"] | None, seeds: tuple[Any]
) -> State:
    """Make the first state from the terms' seeds, and from these variables or those that the dual's `fill` gives."""

    def fill(block: Array, variables: Array) -> Array:
        assert isinstance(design.smoothed, Climber) and design.smoothed.fill
        slabs = Slabs(blocks.roles, [variables], common.variable_scale, *blocks.range_of(block))
        given = Given(common.shared, rows(blocks.by_block, block))
        return design.smoothed.fill(given, slabs, jnp.minimum(rows(blocks.costs, block), common.first_stage_cost))

    if variables is None:
        variables = for_tiles(blocks.filled[0], len(blocks.costs), fill, jnp.zeros(blocks.roles.shape, jnp.float32))
    optimizer = design.recipe.optimizer()
    scaled = in_scale(variables.reshape(-1, *design.shape), common.variable_scale)
    moments = first_state(optimizer, scaled.reshape(variables.shape))
    terms = tuple(kind.init(optimizer, *own) for kind, *own in zip(design.terms, common.terms, seeds, strict=True))
    by_slot = jnp.zeros_like(blocks.costs)
    return State(
        variables, moments, by_slot, by_slot, by_slot + 0.5, jnp.zeros_like(common.resource_scale)[None], terms
    )


def ascend(
    design: Design,
    common: Common,
    blocks: Blocks,
    state: State,
    last: Totals,
    so_far: Totals,
    is_last_chunk: Bool[Array, ""],
    cooling: Cooling,
) -> tuple[State, Totals]:
    """Take the steps from `cooling.start` to `cooling.stop`, after one whose totals were `last`.

    `so_far` has what a device's earlier chunks add to the totals. Only the last chunk sums them over the devices, so
    until then no device waits for another.
    """

    def step(index: Array, carry: tuple[State, Totals]) -> tuple[State, Totals]:
        state, totals = _Step(design, common, blocks, cooling, index, *carry).taken(carry[0])
        if lax.axis_size(AXIS) == 1:
            return state, so_far + totals
        return state, lax.cond(is_last_chunk, lambda own: lax.psum(own, AXIS), lambda own: own, so_far + totals)

    return lax.fori_loop(cooling.start, cooling.stop, step, (state, last))


def probe(design: Design, common: Common, blocks: Blocks, state: State) -> list[Array]:
    """Climb once in the first block at arbitrary slopes, and give figures near 1 that depend on all results."""
    first = jnp.int32(0)
    tuning = design.recipe.tuning
    mover = OptaxMover(design.recipe, *map(jnp.float32, (tuning.hot, 0.9, 1))).of(state.optimizer)
    places = jnp.arange(blocks.costs[0].size, dtype=jnp.int32).reshape(blocks.costs[0].shape)
    slopes = [(places * factor % 31 / 64).astype(jnp.float32) for factor in (7, 11)]
    slabs = Slabs(blocks.roles, [state.variables, *state.optimizer.own], common.variable_scale, *blocks.range_of(first))
    given = Given(common.shared, rows(blocks.by_block, first))
    temperature = mover.heat * common.resource_scale
    arrays, sides = climbed(design.smoothed, design.shape, given, slabs, mover, temperature, slopes)
    totals = [abs(array * (blocks.roles != 0)).reshape(-1, design.shape[-1]).sum(axis=0) for array in arrays]
    return [*totals, *(side / common.resource_scale for side in sides)]


class _Carry(NamedTuple):
    """What goes from block to block."""

    state: State
    sums: Sides
    """The charge, and then the terms' totals, not yet added up over the slots."""
    terms: list[Any]


class _Step:
    """One step, while it is traced. Making it finds the temperature, the fractional first stage and the weights."""

    def __init__(
        self, design: Design, common: Common, blocks: Blocks, cooling: Cooling, index: Array, state: State, last: Totals
    ) -> None:
        tuning = design.recipe.tuning
        self._design = design
        self._common = common
        self._blocks = blocks
        self._smoothing = cooling.smoothing
        heat = stored(cooling.heat(index, tuning.holding))
        self._mover = OptaxMover(design.recipe, heat, cooling.momentum, cooling.stride).of(state.optimizer)
        temperature = heat * common.resource_scale
        width = 2 * tuning.knee * temperature
        moment = Moment(width, self._mover)
        charge, totals = last[0, 0], last[0, 1:]
        self._terms = []
        for kind, constants, term_state in zip(design.terms, common.terms, state.terms, strict=True):
            self._terms.append(kind(constants, term_state, moment, totals[: kind.totals]))
            totals = totals[kind.totals :]
        self._reads_rewards = any(term.reads_rewards for term in self._terms)

        excess = charge - common.first_stage_cost + tuning.centring * (state.bought[0] - 0.5) * width
        self._weights = blocks.probability
        for term in self._terms:
            excess = term.prices(excess)
            self._weights = term.weights(self._weights)
        wanted, pull = common.margins
        self._plainly_bought = slope(excess, 1 / width)
        at_margins = slope(excess + wanted, 1 / width) + slope(excess - wanted, 1 / width)
        bought = self._plainly_bought + pull * (at_margins - 2 * self._plainly_bought)
        self._temperature, self._width, self._inverse, self._bought = stored((temperature, width, 1 / width, bought))

    def taken(self, state: State) -> tuple[State, Totals]:
        """Visit all blocks, and add up their totals."""
        sums = [jnp.zeros_like(state.used[0])] * (1 + sum(term.totals for term in self._terms))
        first = _Carry(
            state._replace(terms=()), sums, [term.carry(self._bought, self._weights) for term in self._terms]
        )
        state, sums, carries = for_tiles(self._blocks.filled[0], len(state.used), self._visited, first)
        state = state._replace(
            optimizer=after_step(self._mover.optimizer, state.optimizer),
            bought=optax.incremental_update(self._plainly_bought, state.bought, self._smoothing),
            terms=tuple(term.update(carry) for term, carry in zip(self._terms, carries, strict=True)),
        )
        return state, jnp.stack([total.sum(axis=0) for total in sums])[None]

    def _visited(self, block: Array, carry: _Carry) -> _Carry:
        """Move one block's variables and those of the terms, and add the new loads to the sums."""
        state, sums, carries = carry
        state, slopes = self._slopes(block, state)
        state, sides = self._climbed(block, state, slopes)
        rewards = self._rewards(block, state) if self._reads_rewards else None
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
        sums = [total + weight[:, None] * addend for total, addend in zip(sums, addends, strict=True)]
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

    def _given(self, block: Array) -> Given:
        return Given(self._common.shared, rows(self._blocks.by_block, block))

    def _climbed(self, block: Array, state: State, slopes: Sides) -> tuple[State, Sides]:
        """Move all slabs of a block, and give its new loads."""
        design, blocks = self._design, self._blocks
        arrays = [state.variables, *state.optimizer.own]
        slabs = Slabs(blocks.roles, arrays, self._common.variable_scale, *blocks.range_of(block))
        arguments = self._given(block), slabs, self._mover, self._temperature, slopes
        (variables, *moments), sides = climbed(design.smoothed, design.shape, *arguments)
        return state._replace(variables=variables, optimizer=state.optimizer._replace(own=moments)), sides

    def _rewards(self, block: Array, state: State) -> Float[Array, " slot"]:
        def add(slab: Array, rewards: Array) -> Array:
            own = (array.reshape(self._design.shape) for array in rows((self._blocks.roles, state.variables), slab))
            return rewards + self._design.smoothed.reward(self._given(block), *own)

        nothing = jnp.zeros_like(self._weights[0])
        return add(block, nothing) if self._blocks.slabs is None else loop(*self._blocks.range_of(block), add, nothing)

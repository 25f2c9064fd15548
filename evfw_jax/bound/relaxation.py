"""A dual's variables on the devices: ascending them, and reading their multipliers and the fractional solution."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.bound.ascent.budget import BudgetTerm
from evfw_jax.bound.ascent.cooling import Phase
from evfw_jax.bound.ascent.optimizer import OptimizerState
from evfw_jax.bound.ascent.risk import RiskTerm
from evfw_jax.bound.ascent.step import Blocks, Common, Design, Margins, State, ascend, begin
from evfw_jax.bound.ascent.terms import Term
from evfw_jax.bound.placement import Placement, handling_seconds
from evfw_jax.bound.verify import weights_of
from evfw_jax.device.clock import Pace
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.model.dual import Constants, Dual, KeepGoing, Situation
from evfw_jax.model.multipliers import SCALED, Multipliers

WORTH_REGROWING = 4  # an ascent stops to regrow only if it has this many times as long left as the last one took
STEP_WORK = 300  # what a step takes besides its resources


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A state on the host. It lacks the optimiser's, which takes as much memory again, and soon forgets."""

    state: State
    regrowths: int

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return sum(array.nbytes for array in jax.tree.leaves(self.state))


class Relaxation:
    """The ascent of one dual.

    Args:
        scenarios: The instance that is searched, with its devices and its costs in the search's unit.
        dual: Its dual.
        keep_going: Is called between kernels, and says whether there is time left.
        optimizer: One of Optax, in place of RMSProp.
        terms: The problem's own. Those for a budget and risk are added here.
        known: Multipliers of this instance to start from.
    """

    def __init__(
        self,
        scenarios: Scenarios,
        dual: Dual,
        keep_going: KeepGoing,
        optimizer: Any = None,
        terms: Sequence[Term] = (),
        known: Multipliers | None = None,
    ) -> None:
        self.dual = dual
        self._scenarios = scenarios
        self._keep_going = keep_going
        self._clock = scenarios.devices.clock
        self._pace = Pace(self._clock)
        self.steps_taken = 0
        self.step_work = STEP_WORK + scenarios.costs.size
        self.revision = object()
        """Another object whenever the variables have changed for good."""
        began = self._clock.seconds
        objective = scenarios.instance.objective
        # What is no cheaper now than later would be a tie all along, and look fractional.
        self.first_stage_cost = np.where(objective.may_pay_now(), scenarios.objective.now, np.inf)
        self.budget = objective.allowance / scenarios.unit
        self.terms = list(terms)
        if self.budget < math.inf:
            self.terms.append(BudgetTerm(self.budget, self.first_stage_cost))
        if objective.risk:
            self.terms.append(RiskTerm(objective.risk, objective.probability, scenarios.unit))

        known = known and self._in_own_scale(known)
        with self._clock.sparing(handling_seconds(dual)):
            self._roles, variables = dual.start(known.tables if known else None, keep_going)
        layout = dual.layout
        self._placement = Placement(layout, dual.constants.listed, scenarios.instance.resources, scenarios.devices)
        self._put_constants(dual.constants)
        devices = self._placement.devices
        steps = tuple(term.step for term in self.terms)
        design: Any = Design(dual.smoothed, layout.shape, layout.has_signed_loads, dual.tuning, steps, optimizer)
        self.kernel = Kernel(devices, ascend, (design,), (WHOLE, SPLIT, SPLIT, WHOLE), SPLIT, donated=(2,))
        # On its own, so that an expected kernel is compiled beside the ascent and not beside this trifle.
        beginning = Kernel(replace(devices, expected=[]), begin, (design,), (WHOLE, *[SPLIT] * 3), SPLIT, donated=(2,))
        first = None if variables is None else self._placement.put_slabs(variables.astype(np.float32, copy=False))
        seeds = devices.put(tuple(term.seed(self._placement, known) for term in self.terms), SPLIT)
        self._state: State = beginning(self._priced(self.first_stage_cost), self._blocks, first, seeds)
        self._setup_seconds = self._clock.seconds - began
        self._regrowth_seconds = 0.0  # of the last one
        self._regrowths = 0

    def _in_own_scale(self, known: Multipliers) -> Multipliers:
        """Give the same multipliers in the search's unit, and without the scenarios' weights."""
        objective = self._scenarios.instance.objective
        scale = self._scenarios.unit * weights_of(objective.probability, objective.risk, known.tail_shares)
        factors = np.divide(known.scale, scale, out=np.ones(len(scale)), where=scale > 0)
        tables = {name: table.times(factors) if name in SCALED else table for name, table in known.tables.items()}
        return Multipliers(scale, tables, known.tail_shares)

    def _put_constants(self, constants: Constants) -> None:
        """Put the roles and all else that the kernel only reads on the devices."""
        placement, layout = self._placement, self.dual.layout
        placement.listed = constants.listed
        common = Common(
            shared=constants.given.shared,
            first_stage_cost=None,
            resource_scale=layout.resource_scale.astype(np.float32),
            variable_scale=np.broadcast_to(layout.variable_scale, layout.shape).astype(np.float32).ravel(),
            terms=tuple(term.constants(placement) for term in self.terms),
            margins=Margins(*np.zeros((2, len(layout.resource_scale)), np.float32)),
        )
        self._common = placement.devices.put(common, WHOLE)
        probability = placement.by_slot(self._scenarios.objective.probability)
        probability, filled, ranges = placement.devices.put((probability, placement.filled, placement.ranges), SPLIT)
        roles = placement.put_slabs(self._roles)
        by_block = placement.put_blocks(constants.given.by_block)
        self._blocks = Blocks(self._put_costs(self._scenarios.costs), probability, roles, by_block, filled, ranges)

    def _put_costs(self, costs: Float[np.ndarray, "scenario resource"]) -> Any:
        placement = self._placement
        return placement.devices.put(placement.turned(placement.by_slot(placement.by_place(costs, 1), 1)), SPLIT)

    def _priced(self, now: Float[np.ndarray, " resource"]) -> Common:
        return self._common._replace(first_stage_cost=self._placement.by_place(now, np.inf))

    def ascend(
        self,
        steps: int,
        hot: float,
        cold: float,
        *,
        now: Float[np.ndarray, " resource"] | None = None,
        later: Float[np.ndarray, "scenario resource"] | None = None,
        regrowths: int = 0,
        margins: Margins | None = None,
    ) -> None:
        """Take so many steps while the temperature falls from `hot` to `cold`, with so many regrowths in between.

        `now` and `later` stand in for the prices. They only steer: the bound is always that of the true ones.
        `margins` have a value for each resource.
        """
        self.revision = object()
        phases = regrowths + 1
        for number, (first, last) in enumerate(itertools.pairwise(np.linspace(0, 1, phases + 1))):
            phase = Phase(max(steps // phases, 1), hot, cold, first, last)
            if number and self._clock.remaining > WORTH_REGROWING * self._regrowth_seconds:
                self.regrow(phase.first_temperature(self.dual.tuning))
            with self._clock.limited_to(1 / (phases - number)):
                common = self._priced(self.first_stage_cost if now is None else now)
                if margins:
                    common = common._replace(margins=Margins(*(self._placement.by_place(own, 0) for own in margins)))
                blocks = self._blocks if later is None else self._blocks._replace(costs=self._put_costs(later))
                for cooling in phase.calls(self.dual.tuning, self._pace, self._clock):
                    self._state = self.kernel(common, blocks, self._state, cooling)
                    taken = int(cooling.stop - cooling.start)
                    self.steps_taken += taken
                    self._clock.work += taken * self.step_work
                    self._keep_going()

    def regrow(self, temperature: float) -> None:
        """Let the dual fit its roles to its variables, before an ascent that starts at this temperature.

        Without that an ascent gains little, so it is left out only if there is no time for it.
        """
        clock, placement = self._clock, self._placement
        needed = self._regrowth_seconds or self._setup_seconds  # setting up does much the same, and more
        if not self.dual.regrow or clock.expired or clock.remaining <= needed:
            return
        self.revision = object()
        self._regrowths += 1
        began = clock.seconds
        moments = self._state.optimizer
        arrays = [placement.read_slabs(array) for array in (self._state.variables, *moments.own)]
        situation = Situation(temperature, self.used, self._scenarios.objective, self._keep_going)
        self._put_constants(self.dual.regrow(self._roles, arrays, situation))
        variables, *own = map(placement.put_slabs, arrays)
        self._state = self._state._replace(variables=variables, optimizer=moments._replace(own=own))
        self._regrowth_seconds = clock.seconds - began

    def snapshot(self) -> Snapshot:
        """Copy the state of now."""
        return Snapshot(jax.tree.map(np.array, self._state._replace(optimizer=OptimizerState([], []))), self._regrowths)

    def resume(self, snapshot: Snapshot) -> bool:
        """Go back to a state, unless its variables have other roles by now. Says whether it did."""
        if snapshot.regrowths != self._regrowths:
            return False
        # A CPU's array may share the host's memory, and the kernel overwrites its state.
        self._put_state(jax.tree.map(np.array, snapshot.state))
        return True

    def _put_state(self, state: State) -> None:
        self._state = self._placement.devices.put(state, SPLIT)._replace(optimizer=self._state.optimizer)

    @contextlib.contextmanager
    def aside(self, terms: Sequence[Term] = (), held: Bool[np.ndarray, "..."] | None = None) -> Iterator[None]:
        """Allow ascents, and then go back to the state of now.

        Meanwhile `terms` take the place of the first ones, and the variables of a slab that are `held` stand still.
        """
        saved = self.snapshot()
        common, revision = self._common, self.revision
        devices = self._placement.devices
        if terms:
            replaced = devices.put([term.constants(self._placement) for term in terms], WHOLE)
            self._common = self._common._replace(terms=(*replaced, *common.terms[len(terms) :]))
        if held is not None:
            scale = np.asarray(common.variable_scale) * ~np.broadcast_to(held, self.dual.layout.shape).ravel()
            self._common = self._common._replace(variable_scale=devices.put(scale, WHOLE))
        try:
            yield
        finally:
            self._put_state(saved.state)
            self._common = common
            self.revision = revision

    def multipliers(self) -> Multipliers:
        """Read the multipliers, in the numbering of the instance that is searched."""
        tables = self.dual.tables(self._roles, self._placement.read_slabs(self._state.variables))
        multipliers = Multipliers(self._scenarios.unit * self._scenarios.objective.probability, tables)
        for term, state in zip(self.terms, self._state.terms, strict=True):
            multipliers = term.added_to(multipliers, self._placement, state)
        return multipliers

    def bought(self) -> Float[np.ndarray, " resource"]:
        """Read how much of each resource the relaxation buys first."""
        return self._placement.by_resource(np.asarray(self._state.bought)[0], 0)

    def fractionality(self) -> Float[np.ndarray, " resource"]:
        """Say how far each purchase is from 0 and 1."""
        bought = self.bought()
        return np.minimum(bought, 1 - bought)

    def used(self) -> Float[np.ndarray, "scenario resource"]:
        """Read how much each scenario has of each resource, bought first or later."""
        placement = self._placement
        by_place = placement.by_scenario(placement.turned(np.asarray(self._state.used)))
        return placement.by_resource(by_place, self.dual.layout.unlisted_use)

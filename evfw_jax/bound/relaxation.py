"""Ascending a dual, and reading its multipliers and the fractional solution."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.bound.ascent.budget import BudgetTerm
from evfw_jax.bound.ascent.cooling import Phase
from evfw_jax.bound.ascent.risk import RiskTerm
from evfw_jax.bound.ascent.step import Margins
from evfw_jax.bound.ascent.terms import Term
from evfw_jax.bound.device_dual import DeviceDual, Saved, Start
from evfw_jax.bound.placement import handling_seconds
from evfw_jax.bound.verify import weights_of
from evfw_jax.device.clock import Pace
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.model.dual import Dual, KeepGoing, Situation
from evfw_jax.model.multipliers import SCALED, Multipliers
from evfw_jax.model.objective import Objective

WORTH_REGROWING = 4  # an ascent stops to regrow only if it has this many times as long left as the last one took
STEP_WORK = 300  # what a step takes besides its resources


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A state to go back to, as long as the variables have the roles that they had after so many `regrowths`."""

    state: Saved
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
        prices = Objective(self.first_stage_cost, scenarios.costs, scenarios.objective.probability)
        start = Start(self._roles, variables, known)
        self.on_devices = DeviceDual(dual, prices, scenarios.all_devices, start, self.terms, optimizer)
        self._aside: dict[str, Any] = {}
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
                steering = self.on_devices.steering(now, later, margins, **self._aside)
                for cooling in phase.calls(self.dual.tuning, self._pace, self._clock):
                    self.on_devices.take(steering, cooling)
                    taken = int(cooling.stop - cooling.start)
                    self.steps_taken += taken
                    self._clock.work += taken * self.step_work
                    self._keep_going()

    def regrow(self, temperature: float) -> None:
        """Let the dual fit its roles to its variables, before an ascent that starts at this temperature.

        Without that an ascent gains little, so it is left out only if there is no time for it.
        """
        clock, on_devices = self._clock, self.on_devices
        needed = self._regrowth_seconds or self._setup_seconds  # setting up does much the same, and more
        if not self.dual.regrow or clock.expired or clock.remaining <= needed:
            return
        self.revision = object()
        self._regrowths += 1
        began = clock.seconds
        variables, *moments = arrays = [on_devices.variables(), *on_devices.moments()]
        situation = Situation(temperature, self.used, self._scenarios.objective, self._keep_going)
        on_devices.put_constants(self.dual.regrow(self._roles, arrays, situation), self._roles)
        on_devices.put_variables(variables, moments)
        self._regrowth_seconds = clock.seconds - began

    def snapshot(self) -> Snapshot:
        """Copy the state of now."""
        return Snapshot(self.on_devices.saved(), self._regrowths)

    def resume(self, snapshot: Snapshot) -> bool:
        """Go back to a state, unless its variables have other roles by now. Says whether it did."""
        if snapshot.regrowths != self._regrowths:
            return False
        self.on_devices.restore(snapshot.state)
        return True

    @contextlib.contextmanager
    def aside(self, terms: Sequence[Term] = (), held: Bool[np.ndarray, "..."] | None = None) -> Iterator[None]:
        """Allow ascents, and then go back to the state of now.

        Meanwhile `terms` take the place of the first ones, and the variables of a slab that are `held` stand still.
        """
        before = self._aside, self.revision
        if terms or held is not None:
            self._aside = {"terms": terms, "held": held}
        try:
            with self.on_devices.on_a_copy():
                yield
        finally:
            self._aside, self.revision = before

    def multipliers(self) -> Multipliers:
        """Read the multipliers, in the numbering of the instance that is searched."""
        tables = self.dual.tables(self._roles, self.on_devices.variables())
        multipliers = Multipliers(self._scenarios.unit * self._scenarios.objective.probability, tables)
        for term, state in zip(self.terms, self.on_devices.of_terms(), strict=True):
            multipliers = term.added_to(multipliers, self.on_devices.placement, state)
        return multipliers

    def bought(self) -> Float[np.ndarray, " resource"]:
        """Read how much of each resource the relaxation buys first."""
        return self.on_devices.bought()

    def fractionality(self) -> Float[np.ndarray, " resource"]:
        """Say how far each purchase is from 0 and 1."""
        bought = self.bought()
        return np.minimum(bought, 1 - bought)

    def used(self) -> Float[np.ndarray, "scenario resource"]:
        """Read how much each scenario has of each resource, bought first or later."""
        return self.on_devices.placement.by_resource(self.on_devices.used(), self.dual.layout.unlisted_use)

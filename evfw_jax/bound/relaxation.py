"""The dual variables on the devices: ascending them, and reading a bound and a fractional solution."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from evfw_jax.bound.ascent import PARAMS, Blocks, Common, Cooling, State, ascend, begin
from evfw_jax.bound.coupling import Budget
from evfw_jax.bound.dealing import dealt
from evfw_jax.bound.formula import Proof, proof_of
from evfw_jax.bound.levies import LevyLayout
from evfw_jax.bound.listing import relisted
from evfw_jax.bound.optimizer import OptimizerState
from evfw_jax.device.clock import Pace
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.errors import ProblemError
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.coupled import CoupledObjective
from evfw_jax.model.dual import Dual, KeepGoing, Variables
from evfw_jax.model.objective import Fixed
from evfw_jax.model.risk import Risk

WORTH_REGROWING = 4  # an ascent regrows only if it has this many times as long left as that takes
HOST_BYTES_PER_SECOND = 1e9  # of `needed_bytes`, at which a dual goes to the devices and is read back for its proof


def needed_bytes(dual: Dual) -> int:
    """Count variables and levies with their moments, roles and tables; costs and slopes; and a block's workspace."""
    blocks, slots = dual.members.shape
    tables = 3 * sum(table[0].nbytes for table in jax.tree.leaves(dual.tables))
    variables = 32 * math.prod(dual.shape) * bucket(blocks if dual.slabs is None else int(dual.slabs.sum()), 1)
    by_slot = 24 * len(dual.resource_scale) + (32 * dual.trees.nodes if dual.trees else 0)
    return variables + bucket(blocks, 1) * (slots * by_slot + tables) + 64 * dual.work


def handling_seconds(dual: Dual) -> float:
    """Estimate the time of an ascent without a step, none of which can be interrupted."""
    return needed_bytes(dual) / HOST_BYTES_PER_SECOND


def _taken(array: Float[np.ndarray, "... n"], places: Int[np.ndarray, " m"], fill: float) -> Float[np.ndarray, "... m"]:
    """Take these places of the last axis, where -1 stands for `fill`."""
    return padded(array, array.shape[-1] + 1, fill).take(places, axis=-1)


def _dual_variables(state: State) -> list[Float[Any, "block variable"]]:
    return [state.variables, *(state.orientation or ())[:1]]


class Relaxation:
    def __init__(
        self, scenarios: Scenarios, dual: Dual, keep_going: KeepGoing, optimizer: Any = None, oriented: bool = False
    ) -> None:
        """If it is `oriented`, a dual of trees also gets levies, and can be aligned."""
        self._scenarios, self.dual, self._keep_going = scenarios, dual, keep_going
        self._width = len(dual.resource_scale)
        self._devices = devices = scenarios.devices.first(len(dual.members))
        self._dealt, objective = dealt(dual, len(devices)), scenarios.objective
        self._members = np.where(self._dealt.blocks[:, None] >= 0, dual.members[self._dealt.blocks], -1)
        clock, began = devices.clock, devices.clock.seconds
        with clock.sparing(handling_seconds(dual)):
            self._roles, variables = dual.start(keep_going)
        probability = np.append(objective.probability, [0])[self._members].astype(np.float32)
        ranges = None if dual.slabs is None else self._dealt.ranges
        self._blocks = devices.put(Blocks(None, probability, None, None, self._dealt.filled, ranges, None), SPLIT)
        # What is no cheaper now than later would be a tie all along, and look fractional.
        pays = scenarios.instance.objective.may_pay_now()
        self.first_stage_cost: Float[np.ndarray, " resource"] = np.where(pays, objective.now, np.inf)
        variable_scale = np.broadcast_to(dual.variable_scale, dual.shape).astype(np.float32).ravel()
        self.budget, self._risk = math.inf, None
        if isinstance(coupled := scenarios.instance.objective, CoupledObjective):
            self.budget, self._risk = coupled.allowance / scenarios.unit, coupled.risk
        risk = self._risk and (Risk(*map(np.float32, self._risk)), probability.ravel())
        common = Common(None, None, dual.resource_scale.astype(np.float32), variable_scale, None, risk, None)
        self._common = devices.put(common, WHOLE)
        self._list(np.arange(self._width) if dual.resource_order is None else dual.resource_order, dual.shared)
        self._deal_roles()
        self._levy_layout, self.is_oriented = None, oriented and dual.trees is not None
        if dual.trees and oriented:
            self._levy_layout = layout = LevyLayout(dual.trees, self._members, dual.slabs is not None)
            self._common = self._common._replace(arcs=devices.put(layout.arcs(self._resources), WHOLE))
            self._blocks = self._blocks._replace(levy_roles=devices.put(layout.roles(), SPLIT))
        self.steps_taken = 0
        self.revision = object()
        """Another object whenever the variables have changed for good."""
        self._pace = Pace(clock)
        functions = dual.reward, dual.loads, dual.gradient, dual.spread
        static = *functions, dual.shape, dual.may_idle, dual.tuning, optimizer
        self.kernel = Kernel(devices, ascend, static, (WHOLE, SPLIT, SPLIT, WHOLE), SPLIT, donated=(2,))
        # On its own, so that an expected kernel is compiled beside the ascent and not beside this trifle.
        alone, own = replace(devices, expected=[]), (dual.fill, dual.shape, optimizer)
        first = self._priced(self.first_stage_cost), self._blocks, None if variables is None else self._flat(variables)
        self._state: State = Kernel(alone, begin, own, (WHOLE, SPLIT, SPLIT), SPLIT, donated=(2,))(*first)
        self._regrowth_seconds = clock.seconds - began  # until one is timed: it does much the same

    def _priced(self, now: Float[np.ndarray, " resource"]) -> Common:
        return self._common._replace(first_stage_cost=self._in_dual_order(now, np.inf))

    def _list(self, order: Int[np.ndarray, " width"], shared: Any) -> None:
        """Put the prices of these resources on the devices, with what the dual's functions know of them."""
        resources = self._scenarios.instance.resources
        self._resources, self._places = np.where(order < resources, order, -1), np.full(resources, -1)
        self._places[self._resources[self._resources >= 0]] = np.flatnonzero(self._resources >= 0)
        price = self._in_dual_order(np.nan_to_num(self.first_stage_cost, posinf=0), 0)
        budget = Budget(np.float32(min(self.budget, 1e37)), price) if self.budget < math.inf else None
        shared, budget = self._devices.put((shared, budget), WHOLE)
        self._common = self._common._replace(shared=shared, budget=budget)
        self._blocks = self._blocks._replace(costs=self._by_slot(self._scenarios.costs))

    def _deal_roles(self) -> None:
        tables = self._devices.put(jax.tree.map(lambda table: table[self._dealt.blocks], self.dual.tables), SPLIT)
        self._blocks = self._blocks._replace(roles=self._put(self._roles), tables=tables)

    def _put(self, blocks: Shaped[np.ndarray, "block ..."]) -> Any:
        return self._devices.put(blocks.reshape(len(blocks), -1)[self._dealt.slabs], SPLIT)

    def _flat(self, variables: Variables) -> Any:
        return self._put(variables.astype(np.float32, copy=False))

    def _in_dual_order(self, values: Float[np.ndarray, "... resource"], fill: float) -> Float[np.ndarray, "... width"]:
        return _taken(values, self._resources, fill).astype(np.float32, copy=False)

    def _in_own_order(self, values: Float[np.ndarray, "... width"], fill: float) -> Float[np.ndarray, "... resource"]:
        return _taken(values, self._places, fill)

    def _by_slot(self, costs: Float[np.ndarray, "scenario resource"]) -> Any:
        return self._devices.put(self._turned(self._in_dual_order(costs, 1)[self._members]), SPLIT)

    def _turned(self, values: Float[np.ndarray, "block a b"]) -> Float[np.ndarray, "block c d"]:
        """Turn [block, slot, resource] into what the kernel has, or back."""
        return values if self.dual.slabs is None else values.swapaxes(1, 2)

    def ascend(
        self,
        steps: int,
        hot: float,
        cold: float,
        *,
        now: Float[np.ndarray, " resource"] | None = None,
        later: Float[np.ndarray, "scenario resource"] | None = None,
        regrowths: int = 0,
        alignment: float = 0,
    ) -> None:
        """Cool from `hot` to `cold`. If time runs short, cool faster, so that the last step is still cold.

        `now` and `later` stand in for the prices. They only steer: the bound is always that of the true ones.
        """
        now, phases = self.first_stage_cost if now is None else now, regrowths + 1
        self.revision = object()
        clock, span = self._devices.clock, math.log(hot / cold)
        for phase, (first, last) in enumerate(itertools.pairwise(np.linspace(0, 1, phases + 1))):
            if phase:
                self.regrow(hot * math.exp(-span * first**self.dual.tuning.holding))
            with clock.limited_to(1 / (phases - phase)):
                blocks = self._blocks if later is None else self._blocks._replace(costs=self._by_slot(later))
                self._cool(self._priced(now), blocks, max(steps // phases, 1), (hot, span), first, last, alignment)

    def _cool(
        self,
        common: Common,
        blocks: Blocks,
        steps: int,
        curve: tuple[float, float],
        progress: float,
        last: float,
        alignment: float,
    ) -> None:
        """Take one phase of an ascent, whose progress runs from 0 to 1 along the curve that `Cooling` describes."""
        clock, tuning, origin, rate = self._devices.clock, self.dual.tuning, 0, (last - progress) / steps
        for start, stop in self._pace.spans(0, steps):
            affordable = max(clock.remaining / (self._pace.seconds_per_unit or 1e-9), stop - start)
            if affordable < steps - start or origin:
                origin, progress = start, min(progress + rate * (start - origin), last)
                rate = (last - progress) / min(affordable, steps - start)
            momentum = np.clip(1 - tuning.lags * rate, *tuning.momentum)
            rates = min(rate / PARAMS.averaged, 1), momentum, np.interp(momentum, tuning.momentum, tuning.stride)
            span = np.array([start - origin, stop - origin], np.int32)
            cooling = Cooling(*np.array([*curve, progress, rate, *rates, alignment], np.float32), *span)
            self._state = self.kernel(common, blocks, self._state, cooling)
            self.steps_taken += stop - start
            clock.work += (stop - start) * (PARAMS.step_work + self._scenarios.costs.size)
            self._keep_going()

    @contextlib.contextmanager
    def aside(self, frozen: Bool[np.ndarray, " node"] | None = None) -> Iterator[None]:
        """Ascend at other prices, or with these nodes standing still, and then go back to the state of now."""
        # The optimiser's state goes on: it takes as much memory again, and soon forgets.
        saved = jax.tree.map(np.array, self._state._replace(optimizer=OptimizerState([], [])))
        common, revision = self._common, self.revision
        held = [] if frozen is None else self._hold(frozen)
        try:
            yield
            for mask, before, after in zip(held, *map(_dual_variables, (saved, self._state)), strict=False):
                if ((before != np.asarray(after)) & mask).any():
                    raise ProblemError("the ascent has moved a frozen variable, so its districts prove no bound")
        finally:
            self._state = self._devices.put(saved, SPLIT)._replace(optimizer=self._state.optimizer)
            self._common, self.revision = common, revision

    def _hold(self, frozen: Bool[np.ndarray, " node"]) -> list[Bool[np.ndarray, " variable"]]:
        """Give the variables and the levies of these nodes steps of length 0, and mark them."""
        trees, layout, common = self.dual.trees, self._levy_layout, self._common
        assert trees and layout and common.arcs
        held = [np.broadcast_to(trees.held(frozen), self.dual.shape).ravel(), layout.in_each_slot(frozen)]
        scales = common.variable_scale, common.arcs.scale
        own, levies = (np.asarray(scale) * ~mask.reshape(scale.shape) for scale, mask in zip(scales, held, strict=True))
        self._common = self._devices.put(
            common._replace(variable_scale=own, arcs=common.arcs._replace(scale=levies)), WHOLE
        )
        return held

    def regrow(self, temperature: float) -> None:
        """Let the dual fit its roles to its variables, before an ascent that starts at this temperature."""
        clock = self._devices.clock
        if self.dual.regrow and not clock.expired and clock.remaining > WORTH_REGROWING * self._regrowth_seconds:
            self.revision = object()
            began = clock.seconds
            place = np.argsort(self._dealt.blocks, kind="stable")[-len(self._roles) :]
            variables, (own, common) = self._state[:2]
            arrays = [np.asarray(array)[place].reshape(-1, *self.dual.shape) for array in (variables, *own)]
            self.dual.regrow(self._roles, arrays, temperature, self._keep_going, self.used)
            if self.dual.relist:
                order = relisted(self._scenarios, self.dual, self._roles, arrays[0], self._resources, self.used())
                self._list(order, self.dual.relist(order))
            variables, *own = map(self._flat, arrays)
            self._state = self._state._replace(variables=variables, optimizer=OptimizerState(own, common))
            self._deal_roles()
            self._regrowth_seconds = clock.seconds - began

    def blocks(self) -> Iterator[tuple[int, Shaped[np.ndarray, "..."], Float[np.ndarray, "..."]]]:
        """Yield each block's number, roles and variables."""
        dealt, count = self._dealt, len(self._dealt.blocks) // len(self._devices)
        for shard in self._state.variables.addressable_shards:
            slabs, variables = dealt.slabs[shard.index[0]], np.asarray(shard.data).reshape(-1, *self.dual.shape)
            own = np.arange(count) + count * ((shard.index[0].start or 0) // len(slabs))
            for number, (first, stop) in zip(dealt.blocks[own], dealt.ranges[own], strict=True):
                if number >= 0:
                    places = first if self.dual.slabs is None else slice(first, stop)
                    yield number, self._roles[slabs[places]], variables[places]

    def proof(self, fixed: Fixed = ()) -> Proof:
        scenarios, shares = self._scenarios, None
        if self._state.tail:
            shares, real = np.zeros(scenarios.instance.scenarios), self._members.ravel() >= 0
            shares[self._members.ravel()[real]] = np.asarray(self._state.tail.shares)[0, real]
        layout, orientation = self._levy_layout, self._state.orientation
        levies = layout.read(np.asarray(orientation.levies)) if layout and orientation else None
        return proof_of(scenarios.instance, self.dual, scenarios.unit, self.blocks(), fixed, shares, levies)

    def prices_with(self, fixed: Fixed) -> Float[np.ndarray, " resource"]:
        """Give today's prices that steer to these choices, and away from what the budget then has no room for."""
        now = self.first_stage_cost.copy()
        now[now > self.budget - sum(float(now[resource]) for resource, is_bought in fixed if is_bought)] = np.inf
        for resource, is_bought in fixed:
            now[resource] = -np.inf if is_bought else np.inf
        return now

    def bought(self) -> Float[np.ndarray, " resource"]:
        """Read how much of each resource the relaxation buys first."""
        return self._in_own_order(np.asarray(self._state.bought)[0], 0)

    def doubt(self) -> Float[np.ndarray, " resource"]:
        """Say how far each purchase is from 0 and 1."""
        return np.minimum(bought := self.bought(), 1 - bought)

    def used(self) -> Float[np.ndarray, "scenario resource"]:
        """Read how much each scenario has of each resource, bought first or later."""
        used, real = np.zeros_like(self._scenarios.costs), self._members >= 0
        unlisted = 0 if self.dual.relist else 0.5
        used[self._members[real]] = self._in_own_order(self._turned(np.asarray(self._state.used))[real], unlisted)
        return used

"""The dual variables on the devices: ascending them, and reading a bound and a fractional solution."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Shaped

from evfw_jax.bound.ascent import Blocks, Common, Cooling, State, ascend
from evfw_jax.bound.formula import Fixed, Proof, proof_of
from evfw_jax.device.clock import Pace
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Dual, KeepGoing, Variables

FRACTIONAL = 0.03  # values within this of 0 or 1 are smoothing, not doubt
STEP_WORK = 300  # what a step takes besides its resources
LAGS, AGILITY = 15, (0.05, 0.1)  # an ascent should last this many times as long as its momentum remembers
AVERAGED = 0.05  # the fractional solution is an average over about this share of the steps


def needed_bytes(dual: Dual) -> int:
    """Variables, Adam's moments and layouts, on device and host; costs and slopes; one block's workspace."""
    blocks, slots = dual.members.shape
    return bucket(blocks, 1) * (32 * math.prod(dual.shape) + 24 * slots * len(dual.resource_scale)) + 64 * dual.work


def _resized(array: Float[np.ndarray, "... n"], length: int, fill: float) -> Float[np.ndarray, "... length"]:
    return padded(array[..., :length], length, fill)


class Relaxation:
    def __init__(self, scenarios: Scenarios, dual: Dual, keep_going: KeepGoing) -> None:
        self._scenarios, self.dual, self._keep_going = scenarios, dual, keep_going
        self._width = len(dual.resource_scale)
        self._resources = np.arange(self._width) if dual.resource_order is None else dual.resource_order
        blocks = len(dual.members)
        self._team = team = scenarios.team.first(blocks)
        share = bucket(-(-blocks // len(team)), 1)
        self._order = padded(np.arange(blocks), share * len(team), -1).reshape(share, -1).T.ravel()
        self._members = np.where(self._order[:, None] >= 0, dual.members[self._order], -1)
        self._layouts, variables = dual.start(keep_going)
        self._blocks = Blocks(
            costs=self._by_slot(scenarios.costs),
            probability=team.put(np.append(scenarios.instance.probability, 0)[self._members].astype(np.float32), SPLIT),
            layouts=self._dealt(self._layouts),
            filled=team.put((self._order.reshape(len(team), -1) >= 0).sum(axis=1, dtype=np.int32), SPLIT),
        )
        # What is no cheaper now than later would be a tie all along, and look fractional.
        pays = scenarios.instance.first_stage_cost < (1 - 1e-9) * np.einsum(
            "s,sr->r", scenarios.instance.probability, scenarios.instance.second_stage_cost
        )
        self.first_stage_cost: Float[np.ndarray, " resource"] = np.where(pays, scenarios.first_stage_cost, np.inf)
        scales = dual.resource_scale, np.broadcast_to(dual.variable_scale, dual.shape).ravel()
        self._common = team.put(Common(dual.shared, None, *(scale.astype(np.float32) for scale in scales)), WHOLE)
        self._state = self._first_state(variables)
        self.steps_taken = 0
        self._pace = Pace(team.clock)
        static = (dual.loads, dual.gradient, dual.spread, dual.shape)
        self.kernel = Kernel(team, ascend, static, (WHOLE, SPLIT, SPLIT, WHOLE), SPLIT, donated=(2,))

    def _dealt(self, blocks: Shaped[np.ndarray, "block ..."]) -> Any:
        return self._team.put(blocks[self._order].reshape(len(self._order), -1), SPLIT)

    def _flat(self, variables: Variables) -> Any:
        return self._dealt(variables.astype(np.float32, copy=False))

    def _in_dual_order(self, values: Float[np.ndarray, "... resource"], fill: float) -> Float[np.ndarray, "... width"]:
        return _resized(values, self._width, fill).take(self._resources, axis=-1).astype(np.float32, copy=False)

    def _in_own_order(self, values: Float[np.ndarray, "... width"], fill: float) -> Float[np.ndarray, "... resource"]:
        return _resized(values.take(np.argsort(self._resources), axis=-1), self._scenarios.instance.resources, fill)

    def _by_slot(self, costs: Float[np.ndarray, "scenario resource"]) -> Any:
        return self._team.put(self._in_dual_order(costs, 1)[self._members], SPLIT)

    def _first_state(self, variables: Variables) -> State:
        def filled(shape: tuple[int, ...], value: float) -> Any:
            return self._team.put(np.full(shape, value, np.float32), SPLIT)

        shape, by_slot = (len(self._order), math.prod(self.dual.shape)), self._blocks.costs.shape
        return State(
            variables=self._flat(variables),
            mean=filled(shape, 0),
            square=filled(shape, 0.01),
            used=filled(by_slot, 0),
            later=filled(by_slot, 0),
            lead=filled(by_slot, 0.5),
            bought=filled((len(self._team), self._width), 0),
            charge=filled((len(self._team), self._width), 0),
        )

    def ascend(
        self,
        steps: int,
        hot: float,
        cold: float,
        *,
        now: Float[np.ndarray, " resource"] | None = None,
        later: Float[np.ndarray, "scenario resource"] | None = None,
    ) -> None:
        """Cool from `hot` to `cold`. If time runs short, cool faster, so that the last step is still cold.

        `now` and `later` stand in for the prices. They only steer: the bound is always that of the true ones.
        """
        clock, span = self._team.clock, math.log(hot / cold)
        first_stage_cost = self._in_dual_order(self.first_stage_cost if now is None else now, np.inf)
        common = self._common._replace(first_stage_cost=first_stage_cost)
        blocks = self._blocks if later is None else self._blocks._replace(costs=self._by_slot(later))
        origin, temperature, rate = 0, hot, span / steps
        for start, stop in self._pace.spans(0, steps):
            affordable = max(clock.remaining / (self._pace.seconds_per_unit or 1e-9), stop - start)
            if affordable < steps - start or origin:
                origin, temperature = start, max(temperature * math.exp(-rate * (start - origin)), cold)
                rate = math.log(temperature / cold) / min(affordable, steps - start)
            agility = np.clip(LAGS * rate / span, *AGILITY)
            rates = np.array([temperature, rate, min(rate / (AVERAGED * span), 1), agility], np.float32)
            cooling = Cooling(*rates, *np.array([start - origin, stop - origin], np.int32))
            self._state = jax.block_until_ready(self.kernel(common, blocks, self._state, cooling))
            self.steps_taken += stop - start
            clock.work += (stop - start) * (STEP_WORK + self._scenarios.costs.size)
            self._keep_going()

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """Ascend at other prices for a while, and then go back to the variables and the solution of now."""
        moments = {"mean": None, "square": None}  # they take as much memory again, and soon forget
        saved = jax.tree.map(np.array, self._state._replace(**moments))
        try:
            yield
        finally:
            self._state = self._team.put(saved, SPLIT)._replace(mean=self._state.mean, square=self._state.square)

    def regrow(self, temperature: float) -> None:
        """Let the dual fit its layout to its variables, before an ascent that starts at this temperature."""
        if self.dual.regrow:
            place = np.argsort(self._order, kind="stable")[-len(self._layouts) :]
            arrays = [np.asarray(array)[place].reshape(-1, *self.dual.shape) for array in self._state[:3]]
            self.dual.regrow(self._layouts, arrays, temperature, self._keep_going)
            self._state = State._make((*map(self._flat, arrays), *self._state[3:]))
            self._blocks = self._blocks._replace(layouts=self._dealt(self._layouts))

    def blocks(self) -> Iterator[tuple[int, Shaped[np.ndarray, "..."], Float[np.ndarray, "..."]]]:
        for shard in self._state.variables.addressable_shards:
            for number, variables in zip(self._order[shard.index[0]], np.asarray(shard.data), strict=True):
                if number >= 0:
                    yield number, self._layouts[number], variables.reshape(self.dual.shape)

    def proof(self, fixed: Fixed = ()) -> Proof:
        return proof_of(self._scenarios.instance, self.dual, self._scenarios.unit, self.blocks(), fixed)

    def bought(self) -> Float[np.ndarray, " resource"]:
        """How much of each resource the relaxation buys first."""
        return self._in_own_order(np.asarray(self._state.bought)[0], 0)

    def used(self) -> Float[np.ndarray, "scenario resource"]:
        """How much each scenario has of each resource, bought first or later."""
        used, real = np.zeros_like(self._scenarios.costs), self._members >= 0
        used[self._members[real]] = self._in_own_order(np.asarray(self._state.used)[real], 0.5)
        return used

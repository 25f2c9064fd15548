"""The dual variables on the devices: ascending them, and reading a bound and a fractional solution."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from evfw_jax.bound.ascent import Common, Cooling, Prices, State, ascend
from evfw_jax.bound.formula import Fixed, proven_bound
from evfw_jax.device.clock import Pace
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel, Team
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Dual

FRACTIONAL = 0.03  # values within this of 0 or 1 are smoothing, not doubt
AVERAGED = 0.05  # the fractional solution is an average over about this share of the steps


def needed_bytes(dual: Dual) -> int:
    """Variables with Adam's two moments and a host copy; costs, slopes and averages; one block's workspace."""
    blocks, slots = dual.members.shape
    return 4 * bucket(blocks, 1) * (4 * math.prod(dual.shape) + 6 * slots * len(dual.resource_scale)) + 64 * dual.work


def _resized(array: Float[np.ndarray, "... n"], length: int, fill: float) -> Float[np.ndarray, "... length"]:
    return padded(array[..., :length], length, fill)


class Relaxation:
    def __init__(self, scenarios: Scenarios, dual: Dual) -> None:
        self._scenarios, self.dual, self._rows = scenarios, dual, len(dual.resource_scale)
        whole_team, blocks = scenarios.team, len(dual.members)
        self._team = team = Team(whole_team.devices[:blocks], whole_team.clock, whole_team.use_cache)
        share = bucket(-(-blocks // len(team)), 1)
        self._order = padded(np.arange(blocks), share * len(team), -1).reshape(share, -1).T.ravel()
        self._members = np.where(self._order[:, None] >= 0, dual.members[self._order], -1)
        copies = np.bincount(dual.members[dual.members >= 0], minlength=len(scenarios.costs))
        probability = np.append(scenarios.instance.probability / np.maximum(copies, 1), 0)[self._members]
        prices = Prices(
            costs=_resized(scenarios.costs[:, : self._rows][self._members], self._rows, 1).swapaxes(1, 2),
            probability=probability.astype(np.float32),
            blocks=jax.tree.map(lambda array: array[self._order], dual.blocks),
            filled=(self._order.reshape(len(team), -1) >= 0).sum(axis=1, dtype=np.int32),
        )
        self._prices = team.put(prices, SPLIT)
        # What is no cheaper now than later would be a tie all along, and look fractional.
        pays = scenarios.instance.first_stage_cost < (1 - 1e-9) * np.einsum(
            "s,sr->r", scenarios.instance.probability, scenarios.instance.second_stage_cost
        )
        self._first_stage_cost = _resized(np.where(pays, scenarios.first_stage_cost, np.inf), self._rows, np.inf)
        self._shared = team.put(dual.shared, WHOLE)
        self._state = self._first_state()
        self.steps_taken = 0
        self.at_root = False
        """Whether the last ascent was of the instance as it is."""
        self._pace = Pace(team.clock)
        static = (dual.smoothed, dual.nonnegative)
        self.kernel = Kernel(team, ascend, static, (WHOLE, SPLIT, SPLIT, WHOLE), SPLIT, donated=(2,))

    def _first_state(self) -> State:
        def filled(shape: tuple[int, ...], value: float) -> Any:
            return self._team.put(np.full(shape, value, np.float32), SPLIT)

        shape = (len(self._order), *self.dual.shape)
        variables = np.zeros(shape, np.float32)
        for place, number in enumerate(self._order):
            if number >= 0 and not self._team.clock.expired:
                variables[place] = self.dual.start(number)
        return State(
            variables=self._team.put(variables, SPLIT),
            mean=filled(shape, 0),
            square=filled(shape, 0.01),
            used=filled(self._prices.costs.shape, 0),
            later=filled(self._prices.costs.shape, 0),
            lead=filled(self._prices.costs.shape, 0.5),
            bought=filled((len(self._team), self._rows), 0),
            charge=filled((len(self._team), self._rows), 0),
        )

    def ascend(self, steps: int, hot: float, cold: float, keep_going: Callable[[], bool], fixed: Fixed = ()) -> None:
        """Cool from `hot` to `cold`. If time runs short, cool faster, so that the last step is still cold."""
        clock = self._team.clock
        first_stage_cost = self._first_stage_cost.copy()
        for resource, bought in fixed:
            first_stage_cost[resource] = -np.inf if bought else np.inf
        common = Common(
            self._shared,
            first_stage_cost,
            self.dual.resource_scale.astype(np.float32),
            self.dual.variable_scale.astype(np.float32),
        )
        self.at_root, span = not fixed, math.log(hot / cold)
        origin, temperature, cooling = 0, hot, span / steps
        for start, stop in self._pace.spans(0, steps):
            affordable = max(clock.remaining / (self._pace.seconds_per_unit or 1e-9), stop - start)
            if affordable < steps - start or origin:
                origin, temperature = start, max(temperature * math.exp(-cooling * (start - origin)), cold)
                cooling = math.log(temperature / cold) / min(affordable, steps - start)
            rates = np.array([temperature, cooling, min(cooling / (AVERAGED * span), 1)], np.float32)
            span_of_steps = Cooling(*rates, *np.array([start - origin, stop - origin], np.int32))
            self._state = jax.block_until_ready(self.kernel(common, self._prices, self._state, span_of_steps))
            self.steps_taken += stop - start
            if not keep_going():
                break

    @contextlib.contextmanager
    def discounted(self, shares: Float[np.ndarray, "scenario resource"]) -> Iterator[None]:
        """Let ascents see later costs that are lower by these shares of the resources' scales."""
        prices = self._prices
        discounts = _resized(shares[self._members], self._rows, 0) * self.dual.resource_scale
        costs = np.asarray(prices.costs) - discounts.swapaxes(1, 2).astype(np.float32)
        self._prices = prices._replace(costs=self._team.put(np.maximum(costs, 0), SPLIT))
        try:
            yield
        finally:
            self._prices, self.at_root = prices, False

    def blocks(self) -> Iterator[tuple[int, Float[np.ndarray, "..."]]]:
        for shard in self._state.variables.addressable_shards:
            for number, variables in zip(self._order[shard.index[0]], np.asarray(shard.data), strict=True):
                if number >= 0:
                    yield number, variables

    def bound(self, fixed: Fixed = ()) -> float:
        return proven_bound(self._scenarios.instance, self.dual, self._scenarios.unit, self.blocks(), fixed)

    def bought(self) -> Float[np.ndarray, " resource"]:
        """How much of each resource the relaxation buys first."""
        return _resized(np.asarray(self._state.bought)[0], self._scenarios.instance.resources, 0)

    def used(self) -> Float[np.ndarray, "scenario resource"]:
        """How much each scenario has of each resource, bought first or later."""
        used, real = np.zeros_like(self._scenarios.costs), self._members >= 0
        used[self._members[real]] = _resized(np.asarray(self._state.used).swapaxes(1, 2)[real], used.shape[1], 0.5)
        return used

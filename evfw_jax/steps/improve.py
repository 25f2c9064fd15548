"""Better sets for a fixed first stage, by hill climbing.

In each round, the lanes of a scenario draw random neighbours of its set with `Problem.improve`. The cheapest takes the
set's place unless it costs more. A tile holds several scenarios, and runs all its rounds before the next starts.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int, UInt

from evfw_jax.device.clock import Pace
from evfw_jax.device.compiler import stored
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.device.random_keys import lane_keys, uniform
from evfw_jax.device.rows import rows, with_row
from evfw_jax.device.scenarios import Chunk, Scenarios
from evfw_jax.model.arrays import padded
from evfw_jax.steps.best import Plan
from evfw_jax.steps.decoding import for_lanes, price
from evfw_jax.steps.refit import refit
from evfw_jax.steps.run import Run

NEIGHBOURS = 16  # at least; with few scenarios, they fill the tile
ROUNDS_PER_PASS = 4
MIN_GAIN, SLIGHT_GAIN = (
    5e-5,
    0.03,
)  # a pass is idle if it gains less than these shares of the cost and of what is unproven


def _improve(
    neighbour_of: Callable[..., Array],
    lanes: int,
    shared: Any,
    chunk: Chunk,
    chosen: Bool[Array, "scenario resource"],
    seeds: UInt[Array, "scenario 2"],
    first_stage: Bool[Array, " resource"],
    span: Int[Array, " 2"],
) -> Bool[Array, "scenario resource"]:
    scenarios, width = chosen.shape
    group = min(lanes // NEIGHBOURS, 1 << (scenarios - 1).bit_length())
    size = lanes // group
    owner, neighbour = (jnp.asarray(index) for index in np.divmod(np.arange(lanes, dtype=np.int32), size))

    def improve_tile(number: Array, results: Array) -> Array:
        scenario = jnp.minimum(number * group + jnp.arange(group, dtype=jnp.int32), chunk.filled[0] - 1)
        start = rows(chosen, scenario)
        demands, costs, lane_seeds = rows((chunk.demands, chunk.costs, seeds), scenario[owner])
        costs = stored(jnp.where(first_stage, 0, costs))

        def round_(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            current, cost = state
            noise = uniform(lane_keys(lane_seeds, index, neighbour), width)
            masks = for_lanes(neighbour_of, shared, demands, costs, rows(current, owner), noise)
            prices = price(masks, costs).reshape(group, size)
            best = jnp.arange(group, dtype=jnp.int32) * size + jnp.argmin(prices, axis=1).astype(jnp.int32)
            accepted = prices.min(axis=1) <= cost  # equal ones too, to cross plateaus
            return jnp.where(accepted[:, None], rows(masks, best), current), jnp.minimum(prices.min(axis=1), cost)

        improved, _ = lax.fori_loop(span[0], span[1], round_, (start, price(start, costs[::size])))
        return with_row(results, number, improved)

    empty = jnp.zeros((-(-scenarios // group), group, width), bool)
    results = lax.fori_loop(jnp.int32(0), (chunk.filled[0] + group - 1) // group, improve_tile, empty)
    return results.reshape(-1, width)[:scenarios]


class Neighbours:
    def __init__(self, scenarios: Scenarios, neighbour_of: Callable[..., Array]) -> None:
        self._scenarios = scenarios
        self._pace = Pace(scenarios.team.clock)
        specs = (WHOLE, SPLIT, SPLIT, SPLIT, WHOLE, WHOLE)
        self.kernel = Kernel(scenarios.team, _improve, (neighbour_of, scenarios.tiling.lanes), specs, SPLIT)

    def run(
        self,
        chosen: Bool[np.ndarray, "scenario resource"],
        first_stage: Bool[np.ndarray, " resource"],
        rounds: int,
        seeds: UInt[np.ndarray, "scenario 2"],
    ) -> Bool[np.ndarray, "scenario resource"]:
        scenarios, team, chosen = self._scenarios, self._scenarios.team, chosen.copy()
        bought = padded(first_stage, scenarios.width)
        for index, chunk in enumerate(scenarios.chunks):
            masks, own_seeds = scenarios.rows(chosen, index), team.put(seeds[scenarios.members[index]], SPLIT)
            for span in self._pace.spans(0, rounds, weight=scenarios.busiest(index)):
                masks = self.kernel(scenarios.shared, chunk, masks, own_seeds, bought, np.array(span, np.int32))
                scenarios.store(chosen, index, masks)
        return chosen


def improve(run: Run, plan: Plan, patience: int = 1) -> Plan:
    """Alternate better sets and a better first stage, until `patience` passes in a row gain nothing."""
    if (neighbour := run.instance.problem.improve) is None:
        return plan
    neighbours, idle = Neighbours(run.scenarios, neighbour), 0
    while idle < patience and run.keep_going() and not run.best.proven_optimal:
        chosen = neighbours.run(plan.chosen, plan.first_stage, ROUNDS_PER_PASS, run.fresh_seeds())
        before, plan = plan, refit(run, chosen)
        slight = min(MIN_GAIN * before.cost, SLIGHT_GAIN * run.best.unproven)
        idle = idle + 1 if plan.cost >= before.cost - slight else 0
    return plan

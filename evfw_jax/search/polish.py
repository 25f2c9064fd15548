"""Better sets for a fixed first stage: each scenario keeps the best of several neighbours, round after round."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int, UInt

from evfw_jax.model.arrays import padded
from evfw_jax.search.clock import Pace
from evfw_jax.search.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.search.scenarios import Chunk, Scenarios, for_lanes
from evfw_jax.search.tiles import lane_keys, price, take, uniform, with_block

NEIGHBOURS = 16  # at least; with few scenarios, they fill the tile


def _polish(
    improve: Callable[..., Array],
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

    def polish_tile(number: Array, results: Array) -> Array:
        scenario = jnp.minimum(number * group + jnp.arange(group, dtype=jnp.int32), chunk.filled[0] - 1)
        start = take(chosen, scenario)
        demands, costs, lane_seeds = take((chunk.demands, chunk.costs, seeds), scenario[owner])
        costs = lax.optimization_barrier(jnp.where(first_stage, 0, costs))

        def round_(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            current, cost = state
            noise = uniform(lane_keys(lane_seeds, index, neighbour), width)
            masks = for_lanes(improve, shared, demands, costs, take(current, owner), noise)
            prices = price(masks, costs).reshape(group, size)
            best = jnp.arange(group, dtype=jnp.int32) * size + jnp.argmin(prices, axis=1).astype(jnp.int32)
            accepted = prices.min(axis=1) <= cost  # equal ones too, to cross plateaus
            return jnp.where(accepted[:, None], take(masks, best), current), jnp.minimum(prices.min(axis=1), cost)

        polished, _ = lax.fori_loop(span[0], span[1], round_, (start, price(start, costs[::size])))
        return with_block(results, number, polished)

    empty = jnp.zeros((-(-scenarios // group), group, width), bool)
    results = lax.fori_loop(jnp.int32(0), (chunk.filled[0] + group - 1) // group, polish_tile, empty)
    return results.reshape(-1, width)[:scenarios]


class Polish:
    def __init__(self, scenarios: Scenarios, improve: Callable[..., Array]) -> None:
        self._scenarios = scenarios
        self._pace = Pace(scenarios.team.clock)
        specs = (WHOLE, SPLIT, SPLIT, SPLIT, WHOLE, WHOLE)
        self.kernel = Kernel(scenarios.team, _polish, (improve, scenarios.tiling.lanes), specs, SPLIT)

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

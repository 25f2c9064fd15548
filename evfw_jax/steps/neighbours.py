"""Random neighbours of every scenario's set, drawn on the devices with `Problem.improve`.

Each pair of a scenario and a neighbour is a lane with random numbers of its own. The lanes are worked through a tile at
a time, and the host gets all their sets and prices.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt

from evfw_jax.device.compiler import stored
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.device.ops.loops import for_tiles
from evfw_jax.device.random_keys import lane_keys, uniform
from evfw_jax.device.rows import rows, ungrouped, with_row
from evfw_jax.device.scenarios import Chunk, Scenarios
from evfw_jax.device.tiling import MOST_NEIGHBOURS
from evfw_jax.model.objective import Chosen
from evfw_jax.steps.decoding import for_lanes, perturbed, price

CALL_WORK = 30_000  # what a call and the merging of its sets take besides their resources
SHAKE = 0.7  # the most by which a neighbour that is only decoded anew sees a cost moved


def _redecoded(decode: Callable[..., Array]) -> Callable[..., Array]:
    """Make neighbours for a problem that has none: decodings at shaken costs."""

    @functools.wraps(decode)
    def neighbour_of(shared: Any, demand: Any, costs: Array, chosen: Array, noise: Array) -> Array:
        return decode(shared, demand, perturbed(costs, noise, SHAKE * noise[-1]))

    return neighbour_of


def _draw(
    improve: Callable[..., Array] | None,
    decode: Callable[..., Array],
    lanes: int,
    shared: Any,
    chunk: Chunk,
    chosen: Bool[Array, "scenario resource"],
    seeds: UInt[Array, "scenario 2"],
    count: Int[Array, ""],
) -> tuple[Bool[Array, "pair resource"], Float[Array, " pair"]]:
    scenarios, width = chosen.shape
    pairs = chunk.filled[0] * count

    def tile(number: Array, results: Any) -> Any:
        pair = jnp.minimum(number * lanes + jnp.arange(lanes, dtype=jnp.int32), pairs - 1)
        scenario, neighbour = stored((lax.div(pair, count), lax.rem(pair, count)))
        demands, costs, sets, own_seeds = stored(rows((chunk.demands, chunk.costs, chosen, seeds), scenario))
        noise = uniform(lane_keys(own_seeds, jnp.int32(0), neighbour), width)
        masks = for_lanes(improve or _redecoded(decode), shared, demands, costs, sets, noise)
        return with_row(results, number, stored((masks, price(masks, costs))))

    most = -(-scenarios * MOST_NEIGHBOURS // lanes)
    empty = jnp.zeros((most, lanes, width), bool), jnp.zeros((most, lanes), jnp.float64)
    masks, prices = for_tiles((pairs + lanes - 1) // lanes, most, tile, empty)
    return ungrouped(masks), ungrouped(prices)


def _kernel(scenarios: Scenarios) -> Kernel:
    problem = scenarios.instance.problem
    static = problem.improve, problem.decode, scenarios.tiling.lanes
    return Kernel(scenarios.devices, _draw, static, (WHOLE, SPLIT, SPLIT, SPLIT, WHOLE), SPLIT)


def _arguments(
    scenarios: Scenarios,
    index: int,
    chosen: Chosen,
    costs: Float[np.ndarray, "scenario resource"],
    seeds: UInt[np.ndarray, "scenario 2"],
    count: int,
) -> tuple[Any, ...]:
    chunk = scenarios.chunks[index]._replace(costs=scenarios.host_rows(costs, index))
    own_seeds = seeds[scenarios.members[index]]
    return scenarios.shared, chunk, scenarios.host_rows(chosen, index), own_seeds, np.int32(count)


def expect_neighbours(scenarios: Scenarios, chosen: Chosen) -> None:
    """Announce the kernel of the neighbours, so that it is compiled beside the next one."""
    seeds = np.zeros((len(chosen), 2), np.uint32)
    _kernel(scenarios).expect(*_arguments(scenarios, 0, chosen, scenarios.costs, seeds, 1))


def drawn_neighbours(scenarios: Scenarios, wanted: int) -> int:
    """Count the neighbours that each scenario draws: those `wanted`, or as many as fill a tile."""
    return max(wanted, scenarios.tiling.lanes // scenarios.busiest(0))


def neighbours(
    scenarios: Scenarios,
    chosen: Chosen,
    costs: Float[np.ndarray, "scenario resource"],
    seeds: UInt[np.ndarray, "scenario 2"],
    wanted: int,
    kept: int,
) -> Bool[np.ndarray, "scenario kept resource"]:
    """Draw at least `wanted` neighbours, and keep the cheapest. Scenarios that time does not reach keep their set."""
    devices, kernel = scenarios.devices, _kernel(scenarios)
    count = drawn_neighbours(scenarios, wanted)
    best = np.repeat(chosen[:, None], min(kept, count), axis=1)
    for index, members in enumerate(scenarios.members):
        if devices.clock.expired:
            break
        masks, prices = map(np.asarray, kernel(*_arguments(scenarios, index, chosen, costs, seeds, count)))
        devices.clock.work += CALL_WORK + 2 * count * np.count_nonzero(members >= 0) * chosen.shape[1]
        device, place = np.divmod(np.flatnonzero(members >= 0), scenarios.tiling.chunk)
        first = (device * (len(masks) // len(devices)) + place * count)[:, None]
        order = np.argsort(prices[first + np.arange(count)], axis=1, kind="stable")[:, :kept]
        best[members[members >= 0]] = masks[first + order, : chosen.shape[1]]
    return best

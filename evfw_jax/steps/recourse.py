"""The paper's recourse cost F: what each scenario still has to pay after a given first stage.

One call prices several trial first stages. Each pair of a scenario and a trial is a lane, which is decoded with the
trial's resources free. A CPU works through the lanes a tile at a time and ends with the last real pair, so one
compiled kernel serves any number of trials. A GPU takes them all at once, and has a narrow kernel for a single trial.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from evfw_jax.device.compiler import stored
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.device.ops.loops import for_tiles
from evfw_jax.device.rows import rows, with_row
from evfw_jax.device.scenarios import Chunk, Scenarios
from evfw_jax.steps.decoding import decoding, perturbed

Guide = list[Array]
"""The costs that the decoder sees, chunk by chunk."""


def _recourse(
    decode: Callable[..., Array],
    priced_decode: Callable[..., tuple[Array, Array]] | None,
    lanes: int,
    shared: Any,
    chunk: Chunk,
    guide: Float[Array, "scenario resource"],
    trials: Int[Array, "trial resource"],
) -> tuple[Float[Array, "scenario trial"], Bool[Array, "scenario resource"]]:
    """Price each trial: a first stage as 0 and 1, or a row of -1. The masks hold for a single trial only."""
    scenarios, width = guide.shape
    window = jnp.sum(trials[:, 0] >= 0, dtype=jnp.int32)
    pairs = chunk.filled[0] * window

    def tile(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        pair = jnp.minimum(number * lanes + jnp.arange(lanes, dtype=jnp.int32), pairs - 1)
        scenario, trial = stored((lax.div(pair, window), lax.rem(pair, window)))
        unbought = rows(trials, trial) == 0
        seen, costs = (jnp.where(unbought, rows(array, scenario), 0) for array in (guide, chunk.costs))
        masks, prices = decoding(decode, priced_decode, shared, rows(chunk.demands, scenario), costs)(seen)
        return with_row(state, number, stored((prices, masks)))

    capacity = -(-scenarios * len(trials) // lanes)
    start = jnp.zeros((capacity, lanes), jnp.float64), jnp.zeros((-(-scenarios // lanes), lanes, width), bool)
    costs, masks = for_tiles((pairs + lanes - 1) // lanes, capacity, tile, start)
    place = jnp.arange(scenarios)[:, None] * window + jnp.arange(len(trials))[None]
    return costs.ravel()[place], masks.reshape(-1, width)[:scenarios]


class Recourse:
    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios = scenarios
        self._kernels = {window: self._kernel(window) for window in scenarios.tiling.windows}
        self.max_window = max(self._kernels)
        self.true_costs: Guide = [chunk.costs for chunk in scenarios.chunks]

    def _kernel(self, window: int) -> Kernel:
        scenarios = self._scenarios
        lanes = min(scenarios.tiling.lanes, scenarios.tiling.chunk * window)
        static = scenarios.instance.problem.decode, scenarios.priced_decode, lanes
        return Kernel(scenarios.devices, _recourse, static, (WHOLE, SPLIT, SPLIT, WHOLE), SPLIT)

    def decode_plainly(self) -> Bool[np.ndarray, "scenario resource"]:
        """Decode at the true prices, with nothing bought."""
        return self.decode(self.true_costs, np.zeros(self._scenarios.width, bool))

    def guide(self, chromosomes: Float[np.ndarray, "scenario resource"], perturbation: float) -> Guide:
        """Give the costs that these chromosomes make the decoder see."""
        return self.seeing(perturbed(self._scenarios.costs, chromosomes, np.float32(perturbation)))

    def seeing(self, costs: Float[np.ndarray, "scenario resource"]) -> Guide:
        """Put costs, in the search's unit, on the devices as a guide."""
        return [self._scenarios.rows(costs, index) for index in range(len(self._scenarios.chunks))]

    def costs(
        self, guide: Guide, first_stages: Bool[np.ndarray, "trial resource"]
    ) -> Float[np.ndarray, "scenario trial"]:
        """Price the set that each scenario's guide leads to, at true prices and in the search's unit."""
        costs = np.empty((self._scenarios.instance.scenarios, len(first_stages)))
        for index, (chunk_costs, _) in enumerate(self._launch(guide, first_stages)):
            self._scenarios.store(costs, index, chunk_costs)
        return costs

    def decode(self, guide: Guide, first_stage: Bool[np.ndarray, " resource"]) -> Bool[np.ndarray, "scenario resource"]:
        """Decode every scenario at a guide's costs, with this first stage free."""
        chosen = np.empty(self._scenarios.costs.shape, bool)
        for index, (_, masks) in enumerate(self._launch(guide, first_stage[None])):
            self._scenarios.store(chosen, index, masks)
        return chosen

    def _launch(self, guide: Guide, first_stages: Bool[np.ndarray, "trial resource"]) -> list[tuple[Array, Array]]:
        scenarios = self._scenarios
        window = min(window for window in self._kernels if window >= len(first_stages))
        trials = np.zeros((window, scenarios.width), np.int8)
        trials[: len(first_stages), : first_stages.shape[1]] = first_stages
        trials[len(first_stages) :] = -1
        pairs = zip(scenarios.chunks, guide, strict=True)
        return [self._kernels[window](scenarios.shared, chunk, costs, trials) for chunk, costs in pairs]

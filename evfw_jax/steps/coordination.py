"""Plans in which all scenarios follow the same costs, which the problem derives from the first stage's trade-offs."""

import numpy as np
from jaxtyping import Float

from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.improve import better_sets
from evfw_jax.steps.refit import refit
from evfw_jax.steps.run import Run

LEAST_BLEND, MOST_BLEND = 0.02, 0.2  # of the true prices, which keep each scenario's own detours short
MOST_NOISE, PASSES = 0.3, 2


class Coordination:
    """The first plan has no noise. Each later one is better in other regions."""

    def __init__(self, run: Run, pool: PlanPool, costs: Float[np.ndarray, " resource"]) -> None:
        self._run, self._pool, self._costs, self._is_first = run, pool, costs, True

    def __call__(self, plans: int) -> None:
        run, (now, later, probability) = self._run, self._run.prices
        true = np.minimum(now, probability @ later)
        for _ in range(plans):
            if run.stop_reason:
                return
            blend, noise = (0, 0) if self._is_first else run.random.random(2)
            blend = LEAST_BLEND * (MOST_BLEND / LEAST_BLEND) ** blend
            shaken = ((1 - blend) * self._costs + blend * true) * (
                1 + MOST_NOISE * noise * run.random.uniform(-1, 1, len(now))
            )
            costs, self._is_first = np.broadcast_to(shaken, later.shape), False
            chosen = run.recourse.decode(run.recourse.seeing(run.scenarios.in_unit(costs)), np.zeros(len(now), bool))
            for _ in range(PASSES):
                chosen = better_sets(run, chosen, costs, costs)
            self._pool.admit(refit(run, chosen))

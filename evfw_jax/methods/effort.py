"""How much ascent an instance deserves.

Effort is estimated from the dual's size and not read from the clock, so that a run without a time limit repeats.
"""

import numpy as np

from evfw_jax.model.dual import Dual
from evfw_jax.model.settings import DEFAULT_GAP
from evfw_jax.steps.diving import TIE_STEPS
from evfw_jax.steps.run import Run

WORK_PER_SECOND = 2e8  # array elements, on two cores
STEP_OVERHEAD = 20_000
CORES_PER_GPU = 20  # a cautious guess

FIRST_STEPS, FIRST_SECONDS = (400, 1600), 0.3
DIVING_STEPS, DIVING_SECONDS = (300, 1500), 1.0
TIE_ROUNDS, TIE_SECONDS = 6, 0.6
PATIENT_SECONDS = 5
SECONDS_PER_GAP = 4  # without a time limit, a gap of n times the wanted one is worth an ascent of n times this


class Effort:
    def __init__(self, run: Run, dual: Dual | None) -> None:
        self._run = run
        self._step_seconds = (STEP_OVERHEAD + (dual.work * len(dual.members) if dual else 0)) / WORK_PER_SECOND
        self.first_steps = int(np.clip(FIRST_SECONDS / self._step_seconds, *FIRST_STEPS))
        self.diving_steps = int(np.clip(DIVING_SECONDS / self._step_seconds, *DIVING_STEPS))
        self.tie_rounds = min(int(TIE_SECONDS / (TIE_STEPS * self._step_seconds)), TIE_ROUNDS)

    def is_cheap(self, steps: int) -> bool:
        return steps * self._step_seconds < PATIENT_SECONDS

    def fits_time(self, steps: float) -> bool:
        devices = self._run.scenarios.team.devices
        cores = len(devices) * (1 if devices[0].platform == "cpu" else CORES_PER_GPU)
        return steps * self._step_seconds * 2 / cores < self._run.clock.remaining

    def is_worth(self, steps: int) -> bool:
        run = self._run
        # Asking for less than the default must not make the search give up before it gets there.
        wanted = min(run.settings.gap, DEFAULT_GAP) / 100 * run.best.cost
        return (
            run.settings.time_limit is not None
            or steps * self._step_seconds * wanted <= SECONDS_PER_GAP * run.best.unproven
        )

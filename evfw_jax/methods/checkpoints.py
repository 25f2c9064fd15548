"""Saving the best plan now and then, so that a process that is killed loses little."""

import time
from collections.abc import Callable

from evfw_jax.methods.result import result_of
from evfw_jax.model.solution import Progress, SolutionData
from evfw_jax.steps.run import Run

INTERVAL_SECONDS = 60


class Checkpoints:
    """Call it between kernels. It saves only what has changed."""

    def __init__(self, run: Run, save: Callable[[SolutionData], None]) -> None:
        self._run, self._save = run, save
        self._due = time.monotonic() + INTERVAL_SECONDS
        self._saved: tuple[float, float | None] | None = None

    def __call__(self, progress: Progress) -> None:
        if time.monotonic() >= self._due and self._saved != (progress.cost, progress.lower_bound):
            self._save(result_of(self._run, "interrupted"))
            self._due, self._saved = time.monotonic() + INTERVAL_SECONDS, (progress.cost, progress.lower_bound)

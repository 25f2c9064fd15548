"""The several searches of one plan, on one clock and with one line of progress."""

import dataclasses
from collections.abc import Callable

from evfw_jax.api import guarded, solve_with
from evfw_jax.device.clock import Clock
from evfw_jax.formats.solution_file import Solution
from evfw_jax.methods.completion import complete
from evfw_jax.methods.guided import guided_steps
from evfw_jax.methods.schedule import Step
from evfw_jax.model.instance import Instance
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.planning.model import Edges, Routes
from evfw_jax.steps.improve import improve
from evfw_jax.steps.run import Run

SWEEPS = 4500  # without a time limit: enough for three ascents and the steps between them
SIDE_GAP = 0.1  # of the wanted gap, for the strategies that the plan is compared with
PASSES, IDLE_PASSES, MIN_GAIN = 16, 4, 1e-5


class Solver:
    """`share` is the part of the remaining time that a search may take.

    A search with a `step` is a side task, during which the progress keeps the figures of the plan's own search.
    """

    def __init__(
        self, settings: Settings, on_progress: Callable[[Progress], None] | None, should_stop: Callable[[], bool] | None
    ) -> None:
        self.settings, self._on_progress, self._should_stop = settings, on_progress, should_stop
        self.clock = Clock(settings.time_limit, should_stop)
        self.cut_short = False
        """Whether time or the user ended a side task."""
        self._figures: Progress | None = None

    def _settings(self, share: float) -> Settings:
        return dataclasses.replace(self.settings, time_limit=self.clock.limit_for(share), sweeps=SWEEPS)

    def _listener(self, step: str | None) -> Callable[[Progress], None]:
        start = self.clock.seconds

        def report(progress: Progress) -> None:
            if step is None:
                self._figures = progress
            if self._on_progress:
                figures, seconds = self._figures or progress, start + progress.seconds
                self._on_progress(dataclasses.replace(figures, step=step or progress.step, seconds=seconds))

        return report

    def solve(self, instance: Instance, share: float, start: Solution) -> Solution:
        solution = solve_with(instance, self._settings(share), start, self._listener(None), self._should_stop)
        self.clock.compile_seconds += solution.seconds["compile"]
        return solution

    def complete(
        self, instance: Instance, held: Edges, known: Routes | None, share: float, step: str, proves: bool = True
    ) -> Routes:
        """Find what each scenario adds to the edges that are held."""
        settings = dataclasses.replace(self._settings(share), gap=SIDE_GAP * self.settings.gap)
        steps = guided_steps if proves else _without_proof
        with guarded():
            found = complete(instance, held, settings, known, self._listener(step), self._should_stop, steps)
        self.clock.compile_seconds += found.compile_seconds
        self.cut_short |= found.stop_reason in ("interrupted", "time-limit")
        return found.second_stage


def _without_proof(run: Run) -> list[Step]:
    """On a large sample a bound takes most of the time, and gains far less than the sample's own doubt."""
    return [Step("improve", lambda _: improve(run, run.best.plan, PASSES, IDLE_PASSES, min_gain=MIN_GAIN), once=True)]

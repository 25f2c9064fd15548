"""The several searches of one plan, on one clock and with one line of progress."""

import dataclasses
from collections.abc import Callable
from typing import Any

from evfw_jax.device.clock import Clock
from evfw_jax.methods.result import Finding
from evfw_jax.methods.schedule import Step
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.instance import Instance
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.planning.town.graph import Edges, Routes
from evfw_jax.steps.improve import improve
from evfw_jax.steps.search import Search

SWEEPS = 4500  # without a time limit: enough for three ascents and the steps between them
SIDE_GAP = 0.1  # of the wanted gap, for the strategies that the plan is compared with
PASSES, IDLE_PASSES, MIN_GAIN = 16, 4, 1e-5


class Searches:
    """Runs the searches in turn, each within a `share` of the time that is left.

    A search with a `step` is a side task, during which the progress keeps the figures of the plan's own search.
    """

    def __init__(
        self, settings: Settings, on_progress: Callable[[Progress], None] | None, should_stop: Callable[[], bool] | None
    ) -> None:
        self.settings, self._on_progress, self._should_stop = settings, on_progress, should_stop
        self.clock = Clock(settings.time_limit, should_stop)
        self.cut_short = False  # whether time or the user ended a side task
        self._figures: Progress | None = None

    def solve(self, instance: Instance, share: float, step: str | None = None, **options: Any) -> Finding:
        """Run `find_plan` with these options."""
        start, gap = self.clock.seconds, self.settings.gap * (1 if step is None else SIDE_GAP)

        def report(progress: Progress) -> None:
            if step is None:
                self._figures = progress
            if self._on_progress:
                figures, seconds = self._figures or progress, start + progress.seconds
                self._on_progress(dataclasses.replace(figures, step=step or progress.step, seconds=seconds))

        settings = dataclasses.replace(self.settings, time_limit=self.clock.limit_for(share), gap=gap, sweeps=SWEEPS)
        found = find_plan(instance, settings, report, self._should_stop, **options)
        self.clock.compile_seconds += found.compile_seconds
        self.cut_short |= step is not None and found.stop_reason in ("interrupted", "time-limit")
        return found

    def complete(
        self, instance: Instance, held: Edges, known: Routes | None, share: float, step: str, proves: bool = True
    ) -> Routes:
        """Find the edges that each scenario has: those that are held, and what it adds."""
        start, steps = None if known is None else (held, known | held), None if proves else _without_proof
        return held | self.solve(instance, share, step, start=start, hold=held, steps=steps).chosen


def _without_proof(search: Search) -> list[Step]:
    """Only improve: on a large sample a bound takes most of the time, and gains far less than the sample's doubt."""
    return [Step("improve", lambda _: improve(search, search.best, PASSES, IDLE_PASSES, min_gain=MIN_GAIN), once=True)]

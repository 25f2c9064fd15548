"""The several searches of one plan, on one clock and with one line of progress."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from evfw_jax.api import guarded, solve_with
from evfw_jax.device.clock import Clock
from evfw_jax.formats.solution_file import Solution
from evfw_jax.methods.completion import Costs, completions
from evfw_jax.model.instance import Instance
from evfw_jax.model.prices import Chosen
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.problems.steiner.problem import SteinerProblem
from evfw_jax.steps.run import Run

SWEEPS = 4500  # without a time limit: enough for three ascents and the steps between them
PASSES = 4  # of improvement, for each fresh scenario's tree


class Solver:
    """`share` is the part of the remaining time that a search may take. Progress keeps the first search's figures."""

    def __init__(
        self, settings: Settings, on_progress: Callable[[Progress], None] | None, should_stop: Callable[[], bool] | None
    ) -> None:
        self.settings, self._on_progress, self._should_stop = settings, on_progress, should_stop
        self.clock = Clock(settings.time_limit, should_stop)
        self.cut_short = False
        """Whether any fresh scenario got fewer passes than it should."""
        self._figures: Progress | None = None

    def _settings(self, share: float) -> Settings:
        limit = None if self.settings.time_limit is None else max(share * self.clock.remaining, 0)
        return dataclasses.replace(self.settings, time_limit=limit, sweeps=SWEEPS)

    def _listener(self, step: str | None) -> Callable[[Progress], None]:
        start = self.clock.seconds

        def report(progress: Progress) -> None:
            self._figures = figures = progress if step is None or self._figures is None else self._figures
            if self._on_progress:
                self._on_progress(
                    dataclasses.replace(figures, step=step or progress.step, seconds=start + progress.seconds)
                )

        return report

    def solve(self, instance: Instance, share: float, step: str | None = None) -> Solution:
        solution = solve_with(instance, self._settings(share), None, self._listener(step), self._should_stop)
        self.clock.compile_seconds += solution.seconds["compile"]
        return solution

    def trees(self, instance: Instance, price_lists: Sequence[Costs], share: float, step: str) -> list[Chosen]:
        """For each price list, a cheap tree in each scenario. Bridges need no search."""
        assert isinstance(instance.problem, SteinerProblem)
        reduction = instance.problem.reduction(instance)
        trees = [np.array(reduction.settled) for _ in price_lists]
        if reduction.instance is not None:
            with guarded():
                run = Run(reduction.instance, self._settings(share), self._listener(step), self._should_stop)
                parts = completions(run, [prices[reduction.kept] for prices in price_lists], PASSES)
            for tree, part in zip(trees, parts, strict=True):
                tree[:, reduction.kept] = part
            self.clock.compile_seconds += run.clock.compile_seconds
            self.cut_short |= run.clock.expired
        return trees

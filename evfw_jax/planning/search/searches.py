"""The several searches of one plan, on one clock and with one line of progress."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from evfw_jax.device.clock import Clock
from evfw_jax.methods.result import Finding
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.model.terms import Terms
from evfw_jax.planning.search.routing import steps_for_sample, steps_with_proof
from evfw_jax.planning.town.graph import Edges, Model
from evfw_jax.planning.town.ways import Routes
from evfw_jax.steps.answer import Candidate

# Without a time limit, a small town may take three ascents and the steps after each, and a large one two.
WORK, MOST_SWEEPS, FEWEST_SWEEPS, FEWEST_PRIZED_SWEEPS = 6e8, 6000, 1500, 2300
SIDE_GAP = 0.1  # of the wanted gap, for the strategies that the plan is compared with


class Searches:
    """Runs the searches in turn, each within a `share` of the time that is left.

    A search with a `step` is a side task, during which the progress keeps the figures of the plan's own search.
    """

    def __init__(
        self, settings: Settings, on_progress: Callable[[Progress], None] | None, should_stop: Callable[[], bool] | None
    ) -> None:
        self.settings, self._on_progress, self._should_stop = settings, on_progress, should_stop
        self.clock = Clock(settings.time_limit, should_stop)
        self.cut_short = 0
        """How many side tasks time or the user has ended."""
        self.solving_seconds = 0.0
        self._figures: Progress | None = None

    @property
    def host_seconds(self) -> float:
        """The time so far that was spent between the searches."""
        return self.clock.seconds - self.solving_seconds

    def random_streams(self) -> list[np.random.Generator]:
        """Start the draws to fit to and those to price on anew, so that all variants of a town have the same luck."""
        return np.random.default_rng(self.settings.seed).spawn(2)

    def solve(
        self, model: Model, share: float, step: str | None, terms: Terms | None = None, **options: Any
    ) -> Finding:
        """Run `find_plan` with these options. Without `terms`, it only completes a first stage."""
        start, gap = self.clock.seconds, self.settings.gap * (SIDE_GAP if terms is None else 1)

        latest_stake = 0.0

        def stake_of(plan: Candidate) -> float:
            nonlocal latest_stake
            latest_stake = model.stake(plan.first_stage, plan.chosen, plan.cost)
            return latest_stake

        def report(progress: Progress) -> None:
            cost = progress.cost - model.sunk if model.least_revenue is None else latest_stake
            bound = progress.lower_bound and max(cost - (progress.cost - progress.lower_bound), 0)
            progress = dataclasses.replace(progress, cost=cost, lower_bound=bound)
            if step is None:
                self._figures = progress
            if self._on_progress:
                figures, seconds = self._figures or progress, start + progress.seconds
                self._on_progress(dataclasses.replace(figures, step=step or progress.step, seconds=seconds))

        limits: dict[str, Any] = {"time_limit": self.clock.limit_for(share), "gap": gap, "sweeps": _sweeps(model)}
        settings = dataclasses.replace(self.settings, terms=terms or Terms(), stake_of=stake_of, **limits)
        found = find_plan(model.instance, settings, report, self._should_stop, **options)
        self.clock.compile_seconds += found.compile_seconds
        self.solving_seconds += found.search_seconds
        self.cut_short += terms is None and found.stop_reason in ("interrupted", "time-limit")
        return found

    def complete(
        self, model: Model, held: Edges, known: Routes | None, share: float, step: str, sample_size: int | None = None
    ) -> Routes:
        """Find the edges that each scenario has: those that are `held`, and what it adds, from the `known` routes.

        With a `sample_size` the scenarios are part of a sample, which needs no more than its standard error allows.
        """
        start = None if known is None else (held, known | held)
        steps = steps_with_proof if sample_size is None else partial(steps_for_sample, sample_size=sample_size)
        return held | self.solve(model, share, step, start=start, hold=held, steps=steps).chosen


def _sweeps(model: Model) -> float:
    instance, fewest = model.instance, FEWEST_SWEEPS
    size = instance.second_stage_cost.size
    if prized := instance.structure.prized:
        size, fewest = size + instance.scenarios * len(prized.customers), FEWEST_PRIZED_SWEEPS
    return min(max(WORK / max(size, 1), fewest), MOST_SWEEPS)

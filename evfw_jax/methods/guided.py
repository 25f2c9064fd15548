"""The guided method: EvFW's cycle, with a relaxation to start from and to measure against."""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from evfw_jax.bound.relaxation import Relaxation, needed_bytes
from evfw_jax.methods.effort import DIVING_STEPS, FIRST_STEPS, Effort
from evfw_jax.methods.loop import Step, evolve
from evfw_jax.methods.paper import PaperSteps
from evfw_jax.model.dual import Dual
from evfw_jax.steps.best import Plan
from evfw_jax.steps.brkga import evolve_sets
from evfw_jax.steps.consensus import consensus
from evfw_jax.steps.diving import Diver
from evfw_jax.steps.improve import improve
from evfw_jax.steps.local_search import search_near
from evfw_jax.steps.rounding import rounded
from evfw_jax.steps.run import Run

ADDITIONS = ("rounding", "improve", "tie-breaking", "local-search", "diving", "second-stage")
FINISHING = ("rounding", "improve", "tie-breaking")
HOT, REHEATED, COLD = 0.5, 0.1, 0.0003  # the shortest ascent ends this cold, and longer ones colder
ASCENT_SHARE, IMPROVE_SHARE = 0.7, 0.6  # of the time that is left, so that some remains for the other steps
WIDE_GAP = 0.02  # a relaxation that leaves this share of the cost open is a poor guide
PROGRESS = 0.15  # a step or a cycle pays if it closes this share of the gap


def solve_guided(run: Run, without: frozenset[str] = frozenset()) -> str:
    """`without` names additions to leave out, for the benchmark that shows what each is worth."""
    steps = GuidedSteps(run, without)
    stop_reason = evolve(run, steps if steps.dual or run.instance.problem.improve else PaperSteps(run))
    if steps.dual and run.best.bound is None:
        run.journal.notes.append("no lower bound: there was no time for one")
    return stop_reason


def _dual_that_fits(run: Run) -> Dual | None:
    scenarios = run.scenarios
    dual = run.instance.problem.dual(scenarios.costs, len(scenarios.team), scenarios.backend)
    if dual and (needed := needed_bytes(dual)) > run.memory:
        run.journal.notes.append(
            f"no lower bound: it needs {needed / 1e9:.2g} GB and {run.memory / 1e9:.2g} GB are left; see --memory"
        )
        return None
    return dual


class GuidedSteps:
    def __init__(self, run: Run, without: frozenset[str]) -> None:
        self._run, self._without = run, without
        self.dual = dual = _dual_that_fits(run)
        self._effort = Effort(run, dual)
        self.relaxation: Relaxation | None = None
        self._diver: Diver | None = None
        self._bought: Float[np.ndarray, " resource"] | None = None
        self._unimproved: Plan | None = run.best.plan
        self._ascents, self._ascent_pays = 0, dual is not None
        self._last_gap, self._idle_cycles, self._cold = math.inf, 0, COLD

    def cycle(self) -> Iterator[Step]:
        for name, step in self._steps():
            # Turning a relaxation into a plan is cheap, so it is done even if the gap has just closed.
            if self._run.best.proven_optimal or (self._run.best.gap_closed and name not in FINISHING):
                return
            if name not in self._without:
                yield name, step

    def _steps(self) -> Iterator[Step]:
        """Each step is chosen after the one before it has run."""
        first, effort, shortest = self._run.journal.cycle == 1, self._effort, FIRST_STEPS[0]
        if first and not (self.dual and effort.fits_time(4 * shortest)):
            yield from self._seeking_consensus()
            yield from self._local_searching()
        elif first and not effort.is_cheap(shortest):
            yield "consensus", self._consensus  # something to show for a Ctrl-C during the long ascent
        if first and not effort.fits_time(shortest / 4):
            self._ascent_pays = False
        if self._ascent_pays:
            yield "relaxation", self._ascend
            yield "rounding", self._round
            yield from self._improving()
            yield from self._tie_breaking()
        if self._run.best.unproven > WIDE_GAP * self._run.best.cost and (self.relaxation or not first):
            yield from self._seeking_consensus()
        yield from self._local_searching()
        yield from self._diving()
        if not first:
            yield "second-stage", self._second_stage

    def _improving(self) -> Iterator[Step]:
        plan, self._unimproved = self._unimproved, None
        if plan and self._run.instance.problem.improve:
            yield "improve", lambda: self._improve(plan)

    def _tie_breaking(self) -> Iterator[Step]:
        rounds, cold = self._effort.tie_rounds, self._cold
        if (diver := self._diver) and rounds:
            yield "tie-breaking", lambda: diver.break_ties(rounds, cold)

    def _seeking_consensus(self) -> Iterator[Step]:
        if np.isfinite(self._run.instance.first_stage_cost).any() and self._run.instance.scenarios > 1:
            yield "consensus", self._consensus
        yield from self._improving()

    def _local_searching(self) -> Iterator[Step]:
        yield "local-search", self._local_search
        yield from self._improving()

    def _diving(self) -> Iterator[Step]:
        """A branch's short ascent is no use while the long ones still pay, unless it comes cheap."""
        if (diver := self._diver) and not diver.exhausted:
            steps = self._effort.diving_steps
            if self._effort.is_worth(2 * steps) and (steps > DIVING_STEPS[0] or not self._ascent_pays):
                yield "diving", lambda: diver.dive(steps)

    def converged(self) -> str | None:
        run, gap = self._run, self._run.best.unproven
        paid = gap < self._last_gap * (1 - (PROGRESS if self.relaxation else run.settings.params.min_improvement))
        self._last_gap, self._idle_cycles = gap, 0 if paid else self._idle_cycles + 1
        patient = run.settings.time_limit is not None or self._effort.is_cheap(self._steps_taken)
        if self._idle_cycles >= (max(run.settings.params.cycles_since_best, 1) if patient else 1):
            return "stalled"
        self._ascent_pays = self._ascent_pays and self._effort.is_worth(self._next_steps)
        return None if self._ascent_pays or self._effort.is_worth(2 * DIVING_STEPS[0]) else "stalled"

    def tail(self) -> list[Step]:
        return []

    @property
    def _steps_taken(self) -> int:
        return self.relaxation.steps_taken if self.relaxation else 0

    @property
    def _next_steps(self) -> int:
        return self._effort.first_steps << self._ascents

    def _ascend(self) -> None:
        run = self._run
        assert self.dual
        if self.relaxation is None:
            self.relaxation = Relaxation(run.scenarios, self.dual)
            self._diver = Diver(run, self.relaxation)
        gap, self._cold = self._run.best.unproven, COLD * FIRST_STEPS[0] / self._next_steps
        with run.clock.share(ASCENT_SHARE):
            self.relaxation.ascend(self._next_steps, REHEATED if self._ascents else HOT, self._cold, run.keep_going)
        run.best.offer_bound(self.relaxation.bound())
        self._ascent_pays = self._ascents == 0 or self._run.best.unproven < gap * (1 - PROGRESS)
        self._ascents += 1
        self._bought = self.relaxation.bought()

    def _round(self) -> None:
        assert self.relaxation
        self._unimproved = rounded(self._run, self.relaxation)

    def _improve(self, plan: Plan) -> None:
        with self._run.clock.share(IMPROVE_SHARE):
            # Few scenarios make a pass cheap, and its luck does not average out.
            improve(self._run, plan, patience=self._run.journal.cycle * max(4 // self._run.instance.scenarios, 1))

    def _consensus(self) -> None:
        self._unimproved = consensus(self._run, self._run.best.plan)

    def _local_search(self) -> None:
        before = self._run.best.plan
        plan = search_near(self._run, before, self._bought)
        if not self._ascent_pays or (plan.first_stage != before.first_stage).any():
            self._unimproved = plan

    def _second_stage(self) -> None:
        evolve_sets(self._run, self._run.best.plan)

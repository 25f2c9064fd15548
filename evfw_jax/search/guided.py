"""The guided method: EvFW's cycle, with a relaxation to start from and to measure against."""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from evfw_jax.model.dual import Dual
from evfw_jax.search.diving import TIE_STEPS, Diver
from evfw_jax.search.loop import Step, evolve
from evfw_jax.search.moves import Moves
from evfw_jax.search.paper import PaperSteps
from evfw_jax.search.relaxation import Relaxation, needed_bytes
from evfw_jax.search.run import Plan, Run

ADDITIONS = ("rounding", "improve", "refit", "tie-breaking", "local-search", "diving", "second-stage")
FINISHING = ("rounding", "improve", "tie-breaking")
FIRST_STEPS, HOT, REHEATED, COLD = 400, 0.5, 0.1, 0.0003
DIVING_STEPS = (300, 1500)
ASCENT_SHARE, POLISH_SHARE = 0.7, 0.6  # of the time that is left, so that some remains for the other steps
WIDE_GAP = 0.02  # a relaxation that leaves this share of the cost open is a poor guide
PROGRESS = 0.15  # a step or a cycle pays if it closes this share of the gap

# Effort is counted in the dual's array elements, not on the clock, so that a run without a time limit repeats.
WORK_PER_SECOND = 2e8
STEP_OVERHEAD = 20_000
FIRST_SECONDS, TIE_SECONDS = 0.3, 0.6
TIE_ROUNDS = 6
PATIENT_SECONDS = 5  # until this much is spent, one cycle that does not pay is not yet a stall
SECONDS_PER_GAP = 4  # without a time limit, a gap of n times the wanted one is worth an ascent of n times this


def solve_guided(run: Run, without: frozenset[str] = frozenset()) -> str:
    """`without` names additions to leave out, for the benchmark that shows what each is worth."""
    steps = GuidedSteps(run, without)
    stop_reason = evolve(run, steps if steps.dual or run.instance.problem.improve else PaperSteps(run))
    if steps.dual and run.lower_bound is None:
        run.notes.append("no lower bound: there was no time for one")
    return stop_reason


def _dual_that_fits(run: Run) -> Dual | None:
    scenarios = run.scenarios
    dual = run.instance.problem.dual(scenarios.costs, len(scenarios.team), scenarios.backend)
    if dual and (needed := needed_bytes(dual)) > run.memory:
        run.notes.append(
            f"no lower bound: it needs {needed / 1e9:.2g} GB and {run.memory / 1e9:.2g} GB are left; see --memory"
        )
        return None
    return dual


class GuidedSteps:
    def __init__(self, run: Run, without: frozenset[str]) -> None:
        self._run, self._without, self._moves = run, without, Moves(run, without)
        self.dual = dual = _dual_that_fits(run)
        self._step_seconds = (dual.work * len(dual.members) + STEP_OVERHEAD) / WORK_PER_SECOND if dual else 0
        self.relaxation: Relaxation | None = None
        self._diver: Diver | None = None
        self._bought: Float[np.ndarray, " resource"] | None = None
        self._unpolished: Plan | None = run.best
        self._ascents, self._ascent_pays = 0, dual is not None
        self._last_gap, self._idle_cycles, self._cold = math.inf, 0, COLD

    def cycle(self) -> Iterator[Step]:
        for name, step in self._steps():
            # Turning a relaxation into a plan is cheap, so it is done even if the gap has just closed.
            if self._run.proven_optimal or (self._run.gap_closed and name not in FINISHING):
                return
            if name not in self._without:
                yield name, step

    def _steps(self) -> Iterator[Step]:
        """Each step is chosen after the one before it has run."""
        first = self._run.cycle == 1
        if first and not (self.dual and self._has_time(4 * FIRST_STEPS)):
            yield from self._converging()
            yield from self._local_searching()
        elif first and FIRST_STEPS * self._step_seconds > PATIENT_SECONDS:
            yield "consensus", self._consensus  # something to show for a Ctrl-C during the long ascent
        if first and not self._has_time(FIRST_STEPS / 4):
            self._ascent_pays = False
        if self._ascent_pays:
            yield "relaxation", self._ascend
            yield "rounding", self._round
            yield from self._polishing()
            yield from self._tie_breaking()
        if self._gap > WIDE_GAP * self._run.best.cost and (self.relaxation or not first):
            yield from self._converging()
        yield from self._local_searching()
        if not first:
            yield "second-stage", self._second_stage
            yield from self._diving()

    def _polishing(self) -> Iterator[Step]:
        plan, self._unpolished = self._unpolished, None
        if plan and self._run.instance.problem.improve:
            yield "improve", lambda: self._improve(plan)

    def _tie_breaking(self) -> Iterator[Step]:
        rounds, cold = min(int(TIE_SECONDS / (TIE_STEPS * self._step_seconds)), TIE_ROUNDS), self._cold
        if (diver := self._diver) and rounds:
            yield "tie-breaking", lambda: diver.break_ties(rounds, cold)

    def _converging(self) -> Iterator[Step]:
        if np.isfinite(self._run.instance.first_stage_cost).any() and self._run.instance.scenarios > 1:
            yield "consensus", self._consensus
        yield from self._polishing()

    def _local_searching(self) -> Iterator[Step]:
        yield "local-search", self._local_search
        yield from self._polishing()

    def _diving(self) -> Iterator[Step]:
        """A branch's short ascent is no use while the long ones still pay, unless it comes cheap."""
        if (diver := self._diver) and not diver.exhausted:
            steps = int(np.clip(1 / self._step_seconds, *DIVING_STEPS))
            if self._worth(2 * steps) and (steps > DIVING_STEPS[0] or not self._ascent_pays):
                yield "diving", lambda: diver.dive(steps)

    def _has_time(self, steps: float) -> bool:
        return steps * self._step_seconds < self._run.clock.remaining

    def converged(self) -> str | None:
        run, gap = self._run, self._gap
        paid = gap < self._last_gap * (1 - (PROGRESS if self.relaxation else run.settings.params.min_improvement))
        self._last_gap, self._idle_cycles = gap, 0 if paid else self._idle_cycles + 1
        spent = self.relaxation.steps_taken * self._step_seconds if self.relaxation else 0
        patient = spent < PATIENT_SECONDS or run.settings.time_limit is not None
        if self._idle_cycles >= (max(run.settings.params.cycles_since_best, 1) if patient else 1):
            return "stalled"
        self._ascent_pays = self._ascent_pays and self._worth(self._next_steps)
        return None if self._ascent_pays or self._worth(2 * DIVING_STEPS[0]) else "stalled"

    def tail(self) -> list[Step]:
        return []

    @property
    def _gap(self) -> float:
        return self._run.best.cost - (self._run.lower_bound or 0)

    @property
    def _next_steps(self) -> int:
        """Each ascent is twice as long as the one before. Where steps are cheap, the first is longer."""
        return int(np.clip(FIRST_SECONDS / self._step_seconds, FIRST_STEPS, 4 * FIRST_STEPS)) << self._ascents

    def _worth(self, steps: int) -> bool:
        settings = self._run.settings
        wanted = settings.gap / 100 * self._run.best.cost
        return settings.time_limit is not None or steps * self._step_seconds * wanted <= SECONDS_PER_GAP * self._gap

    def _ascend(self) -> None:
        run = self._run
        assert self.dual
        if self.relaxation is None:
            self.relaxation = Relaxation(run.scenarios, self.dual)
            self._diver = Diver(run, self.relaxation, self._moves)
        gap, self._cold = self._gap, COLD * FIRST_STEPS / self._next_steps
        with run.clock.share(ASCENT_SHARE):
            self.relaxation.ascend(self._next_steps, REHEATED if self._ascents else HOT, self._cold, run.keep_going)
        run.offer_bound(self.relaxation.bound())
        self._ascent_pays = self._ascents == 0 or self._gap < gap * (1 - PROGRESS)
        self._ascents += 1
        self._bought = self.relaxation.bought()

    def _round(self) -> None:
        assert self.relaxation
        self._unpolished = self._moves.round(self.relaxation.bought(), self.relaxation.used())

    def _improve(self, plan: Plan) -> None:
        with self._run.clock.share(POLISH_SHARE):
            # Few scenarios make a pass cheap, and its luck does not average out.
            self._moves.polish(plan, patience=self._run.cycle * max(4 // self._run.instance.scenarios, 1))

    def _consensus(self) -> None:
        self._unpolished = self._moves.consensus(self._run.best)

    def _local_search(self) -> None:
        before = self._run.best
        plan = self._moves.local_search(before, self._bought)
        if not self._ascent_pays or (plan.first_stage != before.first_stage).any():
            self._unpolished = plan

    def _second_stage(self) -> None:
        self._moves.evolve_sets(self._run.best)

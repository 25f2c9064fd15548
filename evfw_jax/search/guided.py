"""The guided method: EvFW's cycle, with a relaxation to start from and to measure against."""

import math

from evfw_jax.search.diving import Diver
from evfw_jax.search.loop import Step, Steps
from evfw_jax.search.moves import Moves
from evfw_jax.search.paper import PaperSteps
from evfw_jax.search.relaxation import Relaxation, needed_bytes
from evfw_jax.search.run import Run
import os
P = lambda k, d: float(os.environ.get(k, d))

ADDITIONS = ("rounding", "improve", "refit", "local-search", "diving", "second-stage")
FIRST_STEPS, HOT, REHEATED, COLD = int(P("FS", 400)), 0.5, P("RH", 0.1), 0.0003
ASCENT_SHARE = 0.7  # of the time that is left, so that some remains to use the relaxation
PROGRESS = 0.15  # a step or a cycle pays if it closes this share of the gap
# Work is counted in array elements and not in seconds, so that a run without a time limit repeats exactly.
WORK_PER_SECOND = 1.5e8
PATIENT_WORK = 1e9  # until this much is spent, a cycle that does not pay is not yet a stall


def guided_steps(run: Run, without: frozenset[str] = frozenset()) -> Steps:
    """`without` names additions to leave out, for the benchmark that shows what each is worth."""
    steps = GuidedSteps(run, without)
    return steps if steps.dual or run.instance.problem.improve else PaperSteps(run)


class GuidedSteps:
    def __init__(self, run: Run, without: frozenset[str]) -> None:
        self._run, self._without, self._moves = run, without, Moves(run, without)
        scenarios = run.scenarios
        self.dual = run.instance.problem.dual(scenarios.costs, len(scenarios.team), scenarios.backend)
        if self.dual and (needed := needed_bytes(self.dual)) > run.memory:
            run.notes.append(
                f"no lower bound: it needs {needed / 1e9:.2g} GB and {run.memory / 1e9:.2g} GB are left; see --memory"
            )
            self.dual = None
        self._step_work = self.dual.work * len(self.dual.members) + 20_000 if self.dual else 0
        self.relaxation: Relaxation | None = None
        self._diver: Diver | None = None
        self._plan, self._bought, self._used = run.best, None, None
        self._ascents, self._ascent_pays = 0, True
        self._last_gap, self._idle_cycles = math.inf, 0

    def cycle(self) -> list[Step]:
        steps: list[Step] = []
        if self._run.cycle == 1 and self._solution_comes_first():
            steps += [("improve", self._improve), ("local-search", self._local_search)]
        if self.dual and self._ascent_pays:
            steps += [("relaxation", self._ascend), ("rounding", self._round), ("improve", self._improve)]
        steps += [("local-search", self._local_search), ("improve", self._improve)]
        if self._run.cycle > 1:
            steps += [("diving", self._dive), ("second-stage", self._second_stage)]
        return [(name, step) for name, step in steps if name not in self._without]

    def converged(self) -> str | None:
        run = self._run
        gap = run.best.cost - (run.lower_bound or 0)
        paid = gap < self._last_gap * (1 - (PROGRESS if self.relaxation else run.settings.params.min_improvement))
        self._last_gap, self._idle_cycles = gap, 0 if paid else self._idle_cycles + 1
        cheap = not self.relaxation or self.relaxation.steps_taken * self._step_work < PATIENT_WORK
        return "stalled" if self._idle_cycles >= (max(run.settings.params.cycles_since_best, 1) if cheap else 1) else None

    def tail(self) -> list[Step]:
        return []

    def _solution_comes_first(self) -> bool:
        return 4 * FIRST_STEPS * self._step_work / WORK_PER_SECOND > self._run.clock.remaining

    def _ascend(self) -> None:
        run = self._run
        assert self.dual
        if self.relaxation is None:
            self.relaxation = Relaxation(run.scenarios, self.dual)
            self._diver = Diver(run, self.relaxation, self._moves)
        gap, growth = run.best.cost - (run.lower_bound or 0), 2**self._ascents
        with run.clock.share(ASCENT_SHARE):
            self.relaxation.ascend(FIRST_STEPS * growth, REHEATED if self._ascents else HOT, COLD / growth, run.keep_going)
        run.offer_bound(self.relaxation.bound())
        self._ascents += 1
        self._ascent_pays = run.best.cost - (run.lower_bound or 0) < gap * (1 - PROGRESS)
        self._bought, self._used = self.relaxation.bought(), self.relaxation.used()

    def _round(self) -> None:
        assert self.relaxation
        self._plan = self._moves.round(self.relaxation.bought(), self.relaxation.used())

    def _improve(self) -> None:
        self._plan = self._moves.polish(self._plan, patience=self._run.cycle)

    def _local_search(self) -> None:
        self._plan = self._moves.local_search(self._run.best, self._bought, self._used)

    def _second_stage(self) -> None:
        self._plan = self._moves.evolve_sets(self._run.best)

    def _dive(self) -> None:
        if self._diver:
            self._diver.dive(int(min(max(2e8 / self._step_work, 300), 1500)))

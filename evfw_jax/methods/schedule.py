"""Sharing a search's work among its steps, by what each has gained.

A cycle goes through the steps in order. One that paid gets twice the work next time, and one that did not sits out more
and more cycles. Work is counted and never timed, so a run without a time limit repeats.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from evfw_jax.methods.loop import Action
from evfw_jax.model.settings import DEFAULT_GAP
from evfw_jax.steps.search import Search


class ScheduleParams(NamedTuple):
    paying: float = 0.1  # a step or a cycle pays if it closes this share of the gap
    most_effort: int = 2**12
    slight_work: int = 2 * 10**6  # a step that took less is cheap enough to double in any case; 0.1 s on two cores
    smallest_sweep: int = 10**4  # so that a limit on the work does not cut small instances short
    patience: int = 10**7  # the work without pay that a gap is worth, for each time that it exceeds the default one


PARAMS = ScheduleParams()


@dataclass
class Step:
    name: str
    perform: Callable[[int], object]
    """Takes an effort, in the step's own units, which starts at 1."""
    due: float = 1
    """The cycle in which it runs next."""
    longest_rest: float = 0
    """The most cycles that it sits out."""
    once: bool = False
    deepens: bool = False
    """The same effort again would gain nothing, so it doubles even if it did not pay."""
    finishes: bool = False
    """Cheap, and likely to give a better plan, so it is done even if the gap has just closed."""
    next_work: float = 0
    """What its next run will take, as far as that is known."""
    applies: Callable[[], bool] = lambda: True
    """While it does not, it waits, and keeps its effort."""
    persists: Callable[[], bool] = lambda: False
    """While it does, it will close the gap in the end, and the search never counts as stalled."""
    patience: float = 1
    """It may take so many times the work that the gap is worth, for a step that gains nothing until it gains all."""
    effort: int = field(default=1, init=False)
    rest: int = field(default=0, init=False)
    paid: bool = field(default=True, init=False)

    def settle(self, cycle: int, paid: bool, work: int) -> None:
        """Set the next effort and rest, by whether the step paid in this cycle and by the work that it took."""
        effort, is_slight = self.effort, 0 < work < PARAMS.slight_work
        self.effort = min(2 * effort, PARAMS.most_effort) if paid or is_slight or self.deepens else max(effort // 2, 1)
        self.paid, self.next_work = paid, work * self.effort / effort
        self.rest = 0 if paid or is_slight else int(min(3 * self.rest + 1, self.longest_rest))
        self.due = math.inf if self.once else cycle + 1 + self.rest


class Schedule:
    """Runs steps until the time limit, or without one until `cycles_since_best` cycles have not paid.

    It then also leaves out any step that did not pay, if that would take more work than the gap that remains is worth.
    """

    def __init__(self, search: Search, steps: list[Step]) -> None:
        self._run, self._steps = search.run, steps
        self._trust = search.regime.trust
        self._sweep = max(search.objective.later.size, PARAMS.smallest_sweep)
        self._unproven, self._paid_in_cycle, self._paid_at_work = math.inf, 0, 0

    def cycle(self) -> Iterator[Action]:
        """Yield the steps that are due and affordable, and settle each after it has run."""
        answer, cycle, clock = self._run.answer, self._run.cycle, self._run.clock
        for step in self._steps:
            if answer.proven_optimal or (answer.gap_closed and not step.finishes):
                return
            if step.due <= cycle and step.applies() and (step.finishes or self._affords(step)):
                unproven, work = answer.unproven, clock.work
                yield step.name, functools.partial(step.perform, step.effort)
                step.settle(cycle, self._paid_since(unproven), clock.work - work)
                if self._paid_since(self._unproven):
                    self._unproven, self._paid_in_cycle, self._paid_at_work = answer.unproven, cycle, clock.work

    def _paid_since(self, unproven: float) -> bool:
        answer = self._run.answer
        share = self._run.settings.params.min_improvement if answer.bound is None else PARAMS.paying
        return answer.unproven < (1 - share) * unproven

    def _affords(self, step: Step) -> bool:
        if step.next_work > self._allowed_work():
            return False
        if step.paid and self._trust:
            return step.next_work <= self._trust * self._worth()
        unpaid = self._run.clock.work - self._paid_at_work
        return (0 if step.paid else step.next_work) <= step.patience * self._worth() - unpaid

    def _allowed_work(self) -> float:
        run = self._run
        sweeps = run.settings.sweeps if run.settings.time_limit is None else math.inf
        return sweeps * self._sweep - run.clock.work

    def _worth(self) -> float:
        """Give the work that the remaining gap is worth."""
        run = self._run
        # Asking for a wider gap than the default must not make the search give up before it gets there.
        wanted = min(run.settings.gap, DEFAULT_GAP) / 100 * run.answer.stake
        if run.settings.time_limit is not None or wanted == 0:
            return math.inf
        return PARAMS.patience * run.answer.unproven / wanted

    def converged(self) -> str | None:
        """Say why the search should stop after this cycle, if it should."""
        run = self._run
        if run.answer.proven_optimal:  # a plan that costs nothing needs no bound
            return "optimal"
        if all(step.due == math.inf for step in self._steps):
            return "stalled"
        stalled = run.cycle - self._paid_in_cycle >= max(run.settings.params.cycles_since_best, 1)
        deepening = (step for step in self._steps if step.deepens and step.applies())
        if self._allowed_work() < math.inf and not any(map(self._affords, deepening)):
            return "work-limit"
        goes_on = run.settings.time_limit is not None or any(step.persists() for step in self._steps)
        return "stalled" if stalled and not goes_on else None

    def tail(self) -> list[Action]:
        """Give no further steps."""
        return []

"""The paper's Algorithm 1. The guided method runs the same loop with more steps."""

from collections.abc import Callable, Iterable
from typing import Protocol

from evfw_jax.steps.run import Run

Action = tuple[str, Callable[[], object]]


class Steps(Protocol):
    def cycle(self) -> Iterable[Action]:
        """Give a cycle's steps. They end early by themselves if they close the gap."""

    def converged(self) -> str | None:
        """Say after each cycle why to stop, if the cycles have done what they can."""

    def tail(self) -> Iterable[Action]:
        """Give the steps that follow the last cycle."""


def run_cycles(run: Run, steps: Steps) -> str:
    """Cycle until convergence, then refine the best cycle. Returns why the search stopped."""
    converged = None
    while not converged:
        run.cycle += 1
        if stopped := _perform(run, steps.cycle()):
            return stopped
        converged = steps.converged()
    return _perform(run, steps.tail()) or converged


def _perform(run: Run, steps: Iterable[Action]) -> str | None:
    for name, step in () if run.stop_reason else steps:
        with run.step(name):
            step()
        if run.clock.expired:
            break
    return run.stop_reason

"""What a run tells its user: progress as it goes, and a history and notes at the end."""

from collections.abc import Callable

from evfw_jax.device.clock import Clock
from evfw_jax.model.solution import Progress
from evfw_jax.steps.best import Best


class Journal:
    def __init__(self, clock: Clock, on_progress: Callable[[Progress], None] | None) -> None:
        self._clock = clock
        self.listeners = [on_progress] if on_progress else []
        self.step, self.cycle = "", 0
        self.history: list[Progress] = []
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def report(self, best: Best) -> Progress:
        progress = Progress(self.step, self.cycle, self._clock.seconds, best.cost, best.shown_bound())
        for listener in self.listeners:
            listener(progress)
        return progress

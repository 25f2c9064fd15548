"""The line of progress on a terminal, and stopping a search by Ctrl-C."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator

from evfw_jax.cli.output import number
from evfw_jax.device.clock import COMPILING
from evfw_jax.model.solution import Progress


class ProgressLine:
    """The line of progress. Its clocks run between the search's reports, so it also moves during compilation."""

    def __init__(self, time_limit: float | None, opening: str, now: Callable[[], float] = time.monotonic) -> None:
        self._limit, self._opening, self._now = "" if time_limit is None else f" of {time_limit:g}", opening, now
        self._last: Progress | None = None
        self._shown_at, self._searched, self._compiled = now(), 0.0, 0.0

    def update(self, progress: Progress) -> None:
        """Take the latest progress of the search."""
        self._last, self._searched, self._shown_at = progress, progress.seconds, self._now()

    def __rich__(self) -> str:
        last, now, is_compiling = self._last, self._now(), bool(COMPILING)
        passed, self._shown_at = now - self._shown_at, now
        self._compiled += passed * is_compiling
        self._searched += passed * (not is_compiling)
        step = f"compiling {self._compiled:.1f} s" if is_compiling else last.step if last else self._opening
        text = f"{step:<17} {self._searched:.1f}{self._limit} s"
        if last:
            text += f"  cycle {last.cycle}  cost {number(last.cost)}"
            text += "" if last.gap is None else f"  gap {last.gap:.3f}%"
        return text


@contextlib.contextmanager
def live_progress(
    quiet: bool, time_limit: float | None, opening: str = "starting"
) -> Iterator[Callable[[Progress], None] | None]:
    """Show a live line on a terminal, and yield the call that updates it. Elsewhere, or if `quiet`, yield None."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    line = ProgressLine(time_limit, opening)
    with Console(stderr=True, highlight=False).status(line, refresh_per_second=5):
        yield line.update


@contextlib.contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Let Ctrl-C and SIGTERM ask the search to stop, so that the best solution is still saved.

    Until a search has first asked whether to stop there is nothing to save, and they end the command at once.
    """
    asked, is_searching = threading.Event(), threading.Event()

    def request(*_: object) -> None:
        asked.set()
        if not is_searching.is_set():
            raise KeyboardInterrupt

    def should_stop() -> bool:
        is_searching.set()
        return asked.is_set()

    before = {kind: signal.signal(kind, request) for kind in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield should_stop
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)

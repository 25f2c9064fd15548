"""Search time, which is wall time less compilation, and work, which is counted and so the same in every run."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

CALL_SECONDS = 0.25  # kernels cannot be interrupted, so each call is sized to about this
OVERRUN = 0.15  # of a time limit, which work that cannot be interrupted may take beyond it
COMPILING: set["Clock"] = set()
"""The clocks that wait for a kernel now."""


class Clock:
    def __init__(self, time_limit: float | None = None, should_stop: Callable[[], bool] | None = None) -> None:
        self.time_limit = math.inf if time_limit is None else time_limit
        self.compile_seconds = 0.0
        self.kernel_seconds = 0.0
        """The part of the search time that was spent waiting for devices."""
        self.work = 0
        """Resources visited, by one decoder call or in one scenario's step of an ascent."""
        self._should_stop = should_stop
        self._interrupted = False
        self._start = time.perf_counter()
        self._deadline = self.time_limit

    @property
    def seconds(self) -> float:
        """The time of the search so far, without compilation."""
        return time.perf_counter() - self._start - self.compile_seconds

    @property
    def remaining(self) -> float:
        """The seconds until the current deadline."""
        return self._deadline - self.seconds

    def reserve(self, seconds: float) -> None:
        """Expire so early that these seconds of winding up overrun the time limit by little."""
        if seconds > (allowed := OVERRUN * self.time_limit):
            self._deadline -= min(seconds - allowed, allowed)  # the estimate may include what only a first call takes

    def limit_for(self, fraction: float) -> float | None:
        """The time limit of a search that has its own clock, and may use this fraction of the time that is left."""
        return None if self.time_limit == math.inf else max(fraction * self.remaining, 0)

    @property
    def interrupted(self) -> bool:
        """Whether the user has asked to stop."""
        self._interrupted = self._interrupted or bool(self._should_stop and self._should_stop())
        return self._interrupted

    @property
    def expired(self) -> bool:
        """Whether the time is up, or the user has asked to stop."""
        return self.interrupted or self.remaining <= 0

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        """Count the time inside as compilation."""
        start = time.perf_counter()
        COMPILING.add(self)
        try:
            yield
        finally:
            COMPILING.discard(self)
            self.compile_seconds += time.perf_counter() - start

    @contextlib.contextmanager
    def waiting(self) -> Iterator[None]:
        """Count the time inside as waiting for the devices."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.kernel_seconds += time.perf_counter() - start

    def limited_to(self, fraction: float) -> contextlib.AbstractContextManager[None]:
        """Let a step use only this fraction of the time that is left."""
        return self._until(self.seconds + fraction * self.remaining)

    def sparing(self, seconds: float) -> contextlib.AbstractContextManager[None]:
        """Let a step use the time that is left but for these seconds."""
        return self._until(self._deadline - seconds)

    @contextlib.contextmanager
    def _until(self, deadline: float) -> Iterator[None]:
        outer = self._deadline
        self._deadline = min(outer, deadline)
        try:
            yield
        finally:
            self._deadline = outer


class Pace:
    """Splits a kernel's loop into short calls. The split never changes a result."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.seconds_per_unit: float | None = None

    def spans(self, start: int, stop: int, weight: float = 1.0) -> Iterator[tuple[int, int]]:
        """Ranges that cover `start` to `stop`, or end with the time."""
        while start < stop and not self._clock.expired:
            seconds = min(CALL_SECONDS, self._clock.remaining)
            count = 1 if self.seconds_per_unit is None else int(seconds / (self.seconds_per_unit * weight))
            end = min(stop, start + max(count, 1))
            before = self._clock.seconds
            yield start, end
            self.seconds_per_unit = max(self._clock.seconds - before, 1e-6) / ((end - start) * weight)
            start = end

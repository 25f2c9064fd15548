"""Holding a process to some cores, and reading its memory."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def pinned(cores: int) -> Iterator[None]:
    """Hold every thread to this many cores, so that helper threads cannot borrow another."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return

    def pin(allowed: list[int]) -> None:
        for thread in Path("/proc/self/task").iterdir():
            with contextlib.suppress(OSError):
                os.sched_setaffinity(int(thread.name), allowed)

    before = sorted(os.sched_getaffinity(0))
    pin(before[:cores])
    try:
        yield
    finally:
        pin(before)


def megabytes(max_rss: float) -> float:
    return max_rss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)

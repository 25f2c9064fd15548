"""Timing on a noisy machine."""

import contextlib
import os
import platform
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from evfw_jax import Solution
from evfw_jax.device.cache import processor
from evfw_jax.device.devices import available_cores
from evfw_jax.device.memory import machine_memory

ROUNDS = 5


def best_seconds(calls: dict[str, Callable[[], object]], seconds: float = 0.2) -> dict[str, float]:
    """Each call's best mean time over several rounds. They take turns, so that noise hits all alike."""
    best = dict.fromkeys(calls, float("inf"))
    for _ in range(ROUNDS):
        for name, call in calls.items():
            start, count = time.perf_counter(), 0
            while count == 0 or time.perf_counter() - start < seconds:
                call()
                count += 1
            best[name] = min(best[name], (time.perf_counter() - start) / count)
    return best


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


def seconds_by_step(solution: Solution) -> dict[str, float]:
    seconds, last = defaultdict(float), 0.0
    for entry in solution.history:
        seconds[entry.step] += entry.seconds - last
        last = entry.seconds
    return dict(seconds)


def megabytes(max_rss: float) -> float:
    return max_rss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def environment() -> dict[str, object]:
    versions = {"python": platform.python_version()}
    for package in ("evfw_jax", "jax", "jaxlib", "numpy", "rustworkx"):
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    hardware = {
        "processor": processor().get("model name"),
        "cores": available_cores(),
        "memory_gb": machine_memory() / 1e9,
    }
    return {"hardware": hardware | {"system": platform.platform()}, "versions": versions}

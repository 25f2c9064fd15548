"""Timing on a noisy machine, and saying which machine it was."""

import platform
import time
from collections.abc import Callable, Mapping
from importlib import metadata
from typing import Any

import evfw_jax
from evfw_jax.device.cache import processor
from evfw_jax.device.devices import available_cores
from evfw_jax.device.memory import GIGABYTE, machine_memory

ROUNDS = 5
PACKAGES = "jax", "jaxlib", "numpy", "scipy", "optax"


def best_seconds(calls: Mapping[str, Callable[[], object]], seconds: float = 0.2) -> dict[str, float]:
    """Give each call's best mean time over several rounds of at least `seconds`.

    The calls take turns, so that noise hits all alike.
    """
    best = dict.fromkeys(calls, float("inf"))
    for _ in range(ROUNDS):
        for name, call in calls.items():
            start = time.perf_counter()
            count = 0
            while count == 0 or time.perf_counter() - start < seconds:
                call()
                count += 1
            best[name] = min(best[name], (time.perf_counter() - start) / count)
    return best


def environment() -> dict[str, dict[str, Any]]:
    """Describe this machine, and the versions of what a time depends on."""
    machine = {
        "processor": processor().get("model name") or platform.machine(),
        "cores": available_cores(),
        "memory_gb": round(machine_memory() / GIGABYTE, 1),
        "system": platform.platform(),
    }
    versions = {"evfw_jax": evfw_jax.__version__, "python": platform.python_version()}
    return {"machine": machine, "versions": versions | {package: metadata.version(package) for package in PACKAGES}}

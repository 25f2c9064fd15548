"""Which devices to use."""

import contextlib
import logging
import math
import os
from pathlib import Path
from typing import Any

import jax

from evfw_jax.errors import InputError

Device = Any


_share = {"cores": math.inf, "processes": 1}


def share_machine(cores: int, processes: int) -> None:
    """Tell a batch worker how many cores are its own, and how many processes divide the memory."""
    _share.update(cores=cores, processes=processes)


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return int(min(cores, _share["cores"]))


def _make_cores_devices() -> None:
    """One XLA device runs on one core. A host program's own choice of device count stands."""
    chosen = jax.config.values["jax_num_cpu_devices"] >= 0
    if not chosen and "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        with contextlib.suppress(RuntimeError):  # JAX has started already
            jax.config.update("jax_num_cpu_devices", available_cores())


def select_devices(device: str, cores: int | None) -> list[Device]:
    _make_cores_devices()
    if device != "cpu":
        bridge = logging.getLogger("jax._src.xla_bridge")
        level = bridge.level
        bridge.setLevel(logging.CRITICAL)  # it logs a traceback for a CUDA plugin that finds no GPU
        try:
            return list(jax.local_devices(backend="gpu"))
        except RuntimeError:
            if device == "gpu":
                raise InputError(
                    "device: expected a GPU, but JAX finds none; install the cuda12 or cuda13 extra on a machine"
                    " with an NVIDIA GPU, or use the device cpu"
                ) from None
        finally:
            bridge.setLevel(level)
    return list(jax.local_devices(backend="cpu"))[:cores]


def sharing_processes() -> int:
    return int(_share["processes"])

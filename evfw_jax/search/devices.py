"""Which devices to use, and how much memory."""

import contextlib
import logging
import math
import os
from pathlib import Path
from typing import Any

import jax

from evfw_jax.model.errors import InputError

Device = Any
GIGABYTE = 10**9
RUNTIME_BYTES = 600 * 10**6  # Python, JAX and its compiler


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


def machine_memory() -> int:
    """Bytes of physical memory, or of a container's or `ulimit -v` cap if that is less."""
    sizes = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, ValueError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((size for size in sizes if size > 0), default=8 * GIGABYTE)


def working_memory(gigabytes: float | None, costs: int, devices: list[Device]) -> int:
    """Bytes left for kernels and duals, given the process's budget and the number of scenario costs."""
    budget = 0.75 * machine_memory() / _share["processes"] if gigabytes is None else gigabytes * GIGABYTE
    # For each cost: float64 and float32 copies, chromosomes of this and the best cycle, guide costs and masks.
    resident = RUNTIME_BYTES + 48 * costs
    if gigabytes is not None and budget < resident:
        raise InputError(
            f"memory: expected at least {math.ceil(resident / 10**7) / 100:g} GB for this instance, found {gigabytes:g}"
        )
    left = max(budget - resident, 0)
    if devices[0].platform != "cpu":
        limit = min((device.memory_stats() or {}).get("bytes_limit", 4 * GIGABYTE) for device in devices)
        left = min(left, 0.7 * limit * len(devices) - 12 * costs)
    return int(max(left, 0))

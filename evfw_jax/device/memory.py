"""How much memory a run may use."""

import contextlib
import math
import os
from typing import Any

from evfw_jax.device.cgroups import memory_limit
from evfw_jax.device.quota import QUOTA
from evfw_jax.errors import InputError

GIGABYTE = 10**9
USABLE_MEMORY = 0.75
RUNTIME_BYTES = 600 * 10**6  # Python, JAX and its compiler


def machine_memory() -> int:
    """Bytes of physical memory, or of a container's or `ulimit -v` cap if that is less."""
    sizes = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return int(min(min((size for size in sizes if size > 0), default=8 * GIGABYTE), memory_limit()))


def working_memory(gigabytes: float | None, costs: int, devices: list[Any]) -> int:
    """Bytes left for kernels and duals, given the process's budget and the number of scenario costs."""
    available = min(machine_memory() / QUOTA.processes, QUOTA.memory_bytes)
    budget = USABLE_MEMORY * available if gigabytes is None else gigabytes * GIGABYTE
    # For each cost: float64 and float32 copies, chromosomes of this and the best cycle, guide costs and masks.
    resident = RUNTIME_BYTES + 48 * costs
    if gigabytes is not None and budget < resident:
        least = math.ceil(resident / 10**7) / 100
        raise InputError(f"memory: expected at least {least:g} GB for this instance, found {gigabytes:g}")
    left = max(budget - resident, 0)
    if devices[0].platform != "cpu":
        limit = min((device.memory_stats() or {}).get("bytes_limit", 4 * GIGABYTE) for device in devices)
        left = min(left, 0.7 * limit * len(devices) / QUOTA.gpu_users - 12 * costs)
    return int(max(left, 0))

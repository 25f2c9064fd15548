"""The limits that a container or a batch system has put on this process, in either version of Linux's cgroups."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """Our group and all above it, since each one's limit binds. A container may show only the upper ones."""
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers == "" or controller in controllers.split(","):
                for folder in (PurePosixPath(group), *PurePosixPath(group).parents):
                    yield root / "sys/fs/cgroup" / (controllers and controller) / folder.relative_to("/")


def _numbers(folder: Path, *names: str) -> list[int]:
    """Nothing where there is no such file, or no limit."""
    with contextlib.suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


def memory_limit(root: Path = Path("/")) -> float:
    """Give the least limit in bytes of this process's control groups, which are sought under `root`."""
    names = "memory.max", "memory.limit_in_bytes"
    sizes = (size for group in _groups("memory", root) for name in names for size in _numbers(group, name))
    return min(sizes, default=math.inf)


def core_limit(root: Path = Path("/")) -> float:
    """Give their least quota of cores, rounded up."""
    groups = _groups("cpu", root)
    quotas = (_numbers(at, "cpu.max") or _numbers(at, "cpu.cfs_quota_us", "cpu.cfs_period_us") for at in groups)
    return min((math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2), default=math.inf)


def machine_cores() -> int:
    """Count the cores that this process may run on, as far as its group's limit lets it use them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(cores, core_limit()))

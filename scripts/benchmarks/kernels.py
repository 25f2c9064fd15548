"""Where each kernel's time goes in a solve on one CPU core, by JAX's profiler.

python -m scripts.benchmarks.kernels FILE [--problem PROBLEM] [--method paper] [--time-limit 1]

A native loop has the name of the function that it belongs to, and XLA names the rest. Tracing slows short operations.
"""

import argparse
import re
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import jax

import evfw_jax
from scripts.common.data import print_table

SHOWN = 7
CONTAINERS = ("while", "conditional", "call")  # their operations are listed too


def nanoseconds(folder: str) -> dict[str, Counter[str]]:
    by_kernel: dict[str, Counter[str]] = defaultdict(Counter)
    for plane in jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb")))).planes:
        for event in (event for line in plane.lines for event in line.events):
            name = re.sub(r"^(vmap_)?jit_|(_*\.\d+|\.clone)+$", "", event.name)
            if (kernel := dict(event.stats).get("hlo_module")) and name not in CONTAINERS:
                by_kernel[kernel.removeprefix("jit_")][name] += event.duration_ns
    return by_kernel


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file")
    parser.add_argument("--problem")
    parser.add_argument("--method", default="guided")
    parser.add_argument("--time-limit", type=float, default=1)
    options = parser.parse_args()
    instance = evfw_jax.read(options.file, options.problem)
    settings = {"time_limit": options.time_limit, "device": "cpu", "cores": 1}
    evfw_jax.solve(instance, options.method, **settings)  # compiles
    tracing = jax.profiler.ProfileOptions()
    tracing.python_tracer_level = 0
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder, profiler_options=tracing):
            search = evfw_jax.solve(instance, options.method, **settings).seconds["search"]
        by_kernel = nanoseconds(folder)
    rows: list[list[object]] = []
    for kernel, times in by_kernel.items():
        shares = ", ".join(f"{name} {time / times.total():.0%}" for name, time in times.most_common(SHOWN))
        rows.append([kernel, f"{times.total() / 1e9 / search:.0%}", shares])
    print_table(["Kernel", "Share of the search", "Its operations"], rows)


if __name__ == "__main__":
    main()

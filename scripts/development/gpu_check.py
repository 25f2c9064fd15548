"""Compile every kernel with XLA's GPU compiler, for two A100s, on a machine that has none. `make gpu-check` runs this.

The kernels cannot be run. It fails if one needs more memory than its budget, or scatters fewer than 32 bits.
It then runs their form for a GPU on the CPU, and counts how often each method would wait for the device.
"""

import functools
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any
from unittest import mock

import jax
import numpy as np
from jax import lax
from jax.core import Tracer
from jax.experimental import topologies
from jax.extend.core import Literal
from jax.stages import Compiled

from evfw_jax import Instance, Params
from evfw_jax.bound.formulation_dual import formulation_dual
from evfw_jax.bound.relaxation import Relaxation, needed_bytes
from evfw_jax.device.clock import Clock
from evfw_jax.device.kernel import DeviceGroup, Kernel, _compiled
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.formats.instances import read
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.instance import under
from evfw_jax.model.settings import Settings
from evfw_jax.model.terms import Terms
from evfw_jax.model.transformation import waived
from evfw_jax.steps.brkga import Brkga
from evfw_jax.steps.neighbours import MOST_NEIGHBOURS, neighbours
from evfw_jax.steps.recourse import Recourse
from scripts.common.data import print_table

GPUS, BUDGET = 2, 4 * 10**9
FEW, SOME, MANY = 10, 64, 1000  # scenarios
SMALL = ("grid:6x6", "set-cover:40x60", "facility-location:10x30", "tour:30")
LARGE = ("grid:18x17", "set-cover:200x1000", "facility-location:50x50", "tour:100")  # the grid is as large as lin10
MANY_TERMINALS, ORIENTED = 200, "ascent with levies"
WAITING_METHODS, WAITS_GAP = ("buy-none", "paper", "guided"), 0.5
A100 = """
platform_name: "CUDA"
device_description_str: "A100"
gpu_device_info {
  cuda_compute_capability { major: 8 minor: 0 }
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912  shared_memory_per_core: 167936
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  l2_cache_size: 41943040  device_memory_size: 80000000000  memory_bandwidth: 2039000000000
}
"""


class Called(Exception):
    """Carries the first kernel that a step calls, and its arguments."""


def compiled(step: Callable[[], object], gpus: list[Any]) -> Compiled:
    def call(kernel: Kernel, *arrays: Any) -> None:
        raise Called(kernel, arrays)

    try:
        with mock.patch.object(Kernel, "__call__", call):
            step()
    except Called as called:
        kernel, arrays = called.args
    kernel._devices = replace(kernel._devices, jax_devices=gpus[: len(kernel._devices)])
    return kernel.lowered(jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), arrays)).compile()


def steps(instance: Instance) -> Iterator[tuple[str, Callable[[], object], float]]:
    """Each kernel's name, a step that calls it, and its budget on one device."""
    scenarios = Scenarios(instance, DeviceGroup(jax.devices("cpu"), "gpu", Clock(), False), Params().population, BUDGET)
    costs, seeds = scenarios.costs, np.zeros((instance.scenarios, 2), np.uint32)
    recourse, chosen = Recourse(scenarios), costs < 0
    yield "recourse", recourse.decode_plainly, BUDGET / GPUS
    yield "BRKGA", lambda: Brkga(scenarios, Params()).run(costs, chosen, chosen[0], 1, seeds), BUDGET / GPUS
    yield "neighbours", lambda: neighbours(scenarios, chosen, costs, seeds, MOST_NEIGHBOURS, 1), BUDGET / GPUS
    duals = {"ascent": instance.problem.dual(costs, GPUS, "gpu")}
    if instance.scenarios <= FEW:
        duals["ascent on the formulation"] = formulation_dual(instance.problem, costs, GPUS, "gpu")
    if duals["ascent"] and duals["ascent"].trees:
        duals[ORIENTED] = duals["ascent"]
    for name, dual in duals.items():
        start = functools.partial(Relaxation, scenarios, dual, lambda: False, oriented=name == ORIENTED)
        yield f"start of the {name}", start, needed_bytes(dual)
        yield name, functools.partial(start().ascend, 1, 1, 0.1), needed_bytes(dual)


def waits(instance: Instance, method: str) -> tuple[int, int]:
    """Run a GPU's kernels on a CPU. Count their calls, and the tests of loops whose length depends on the data."""
    counts, call, loop, ranged = Counter[str](), Kernel.__call__, lax.while_loop, lax.fori_loop

    def counted_call(kernel: Kernel, *arrays: Any) -> Any:
        counts["calls"] += 1
        return call(kernel, *arrays)

    def counted(function: Callable[..., Any]) -> Callable[..., Any]:
        def and_count(*arguments: Any) -> Any:
            jax.debug.callback(lambda: counts.update(tests=1))  # without an argument, `vmap` leaves it one call
            return function(*arguments)

        return and_count

    def counted_loop(goes_on: Any, turn: Any, state: Any) -> Any:
        return counted(loop)(goes_on, counted(turn), state)

    def counted_range(start: Any, stop: Any, step: Any, state: Any) -> Any:
        if all(not isinstance(end, Tracer) or isinstance(getattr(end, "val", None), Literal) for end in (start, stop)):
            return ranged(start, stop, step, state)
        return counted(ranged)(start, stop, counted(step), state)

    _compiled.clear()  # a known kernel would count for an earlier call
    loops = mock.patch.multiple(lax, while_loop=counted_loop, fori_loop=counted_range)
    with loops, mock.patch.object(Kernel, "__call__", counted_call):
        find_plan(instance, replace(Settings.checked(method, gap=WAITS_GAP, cores=1, cache=False), backend="gpu"))
    return counts["calls"], counts["tests"]


def main() -> None:
    jax.config.update("jax_num_cpu_devices", GPUS)
    topology = topologies.get_topology_desc(platform="cuda", target_config=A100, topology=f"1x1x{GPUS}")
    rows, failed = [], False
    instances = [
        generate(random_base(base, 1), Recipe(scenarios=count))
        for bases, count in ((SMALL, FEW), (LARGE, MANY))
        for base in bases
    ]
    counted = [(instance, method) for instance in instances[: len(SMALL)] for method in WAITING_METHODS]
    counted.append((generate(random_base(SMALL[0], 1), Recipe(scenarios=SOME)), "guided"))
    instances.append(generate(random_base(LARGE[0], 1, MANY_TERMINALS), Recipe(scenarios=FEW)))
    instances[-1].name += " with packed hills"
    for base, count in ((SMALL[0], FEW), (LARGE[0], MANY)):
        with_prizes = generate(random_base(base, 1), Recipe(scenarios=count, prize=3))
        instances.append(under(with_prizes, Terms(budget=1000, risk=0.5)))
        instances[-1].name += " with prizes, a budget and risk"
    instances.append(under(generate(random_base(SMALL[-1], 1), Recipe(scenarios=FEW)), Terms(budget=1000, risk=0.5)))
    instances[-1].name += " with a budget and risk"
    for instance in [*instances, *map(read, sys.argv[1:])]:
        for name, step, budget in steps(waived(instance).instance):
            kernel = compiled(step, topology.devices)
            memory, text = kernel.memory_analysis(), kernel.as_text()
            needed = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
            needed -= memory.alias_size_in_bytes
            loops = [line for line in text.splitlines() if " while(" in line]
            narrow, unordered = (
                len(re.findall(rf"= ({kinds})\[\S* scatter\(", text)) for kinds in ("[us]8|[us]16|pred", "f32")
            )
            waiting = sum("known_trip_count" not in line for line in loops)
            rows.append(
                [
                    instance.name,
                    name,
                    f"{needed / 1e6:.1f}",
                    f"{budget / 1e6:.1f}",
                    f"{waiting} of {len(loops)}",
                    narrow,
                    unordered,
                ]
            )
            failed |= needed > budget or narrow > 0
    print_table(
        ["Instance", "Kernel", "MB on a GPU", "Budget", "Loops that wait", "Narrow scatters", "Float scatters"], rows
    )
    rows = [[instance.name, method, *waits(instance, method)] for instance, method in counted]
    print_table(["Instance", "Method", "Waits for a kernel", "Waits inside kernels, for a loop's condition"], rows)
    sys.exit(failed)


if __name__ == "__main__":
    main()

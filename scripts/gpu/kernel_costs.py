"""What each kernel of an instance would cost on a card: its memory, traffic, registers and spills."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np

from evfw_jax import Instance, Params
from evfw_jax.bound import device_dual
from evfw_jax.bound.formulation_dual import formulation_dual
from evfw_jax.bound.placement import needed_bytes
from evfw_jax.device import self_check
from evfw_jax.device.clock import Clock
from evfw_jax.device.forms import Form
from evfw_jax.device.kernel import DeviceGroup, Kernel
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.experiments import workloads
from evfw_jax.experiments.workloads import Workload
from evfw_jax.model.transformation import with_penalties
from evfw_jax.problems.steiner.dual.in_degree import InDegreeTerm
from evfw_jax.problems.steiner.dual.model import SteinerDual
from evfw_jax.steps.recourse import Recourse
from scripts.gpu.cards import Assembly, Card, assembled, atomic_instructions, built
from scripts.gpu.instances import FEW
from scripts.gpu.traffic import Counts, traffic
from scripts.gpu.turns import Turns, named_loops

BUDGET = 4 * 10**9  # bytes, for all cards together


class Job(NamedTuple):
    name: str
    workload: Callable[[], Workload]
    budget: float
    """Bytes on one card."""
    is_start: bool = False
    """Whether it is the kernel that the workload calls as it is made, and not the one that it runs."""
    decodes: bool = True


class Cost(NamedTuple):
    """Of one call on one card."""

    job: Job
    form: Form
    lanes: float
    """Decodings or neighbours, without padding."""
    memory: int
    counts: Counts | None
    assembly: Assembly
    narrow_scatters: int
    """Those of fewer than 32 bits, whose atomic operations are loops."""


@contextlib.contextmanager
def _trusting() -> Iterator[None]:
    """Let fused kernels skip their self-checks, since they cannot run here."""
    with (
        mock.patch.object(self_check, "agrees_with_xla", return_value=True),
        mock.patch.object(device_dual, "agrees_with_xla", return_value=True),
    ):
        yield


def dealt(instance: Instance, form: Form, cards: int) -> Scenarios:
    """Deal the scenarios as for so many cards."""
    devices = DeviceGroup(jax.devices("cpu")[:cards], form, Clock(), use_cache=False)
    with _trusting():
        scenarios = Scenarios(with_penalties(instance).instance, devices, Params().population, BUDGET)
    if devices.failures:
        raise RuntimeError(f"a fused kernel {devices.failures[0]}")
    return scenarios


def jobs(scenarios: Scenarios) -> Iterator[Job]:
    """List a call of each kernel."""
    cards, problem = len(scenarios.devices), scenarios.instance.problem
    one_trial = Workload(Recourse(scenarios).decode_plainly, len(scenarios.costs))
    yield Job("recourse", lambda: workloads.recourse_costs(scenarios), BUDGET / cards)
    yield Job("recourse of one trial", lambda: one_trial, BUDGET / cards)
    yield Job("BRKGA", lambda: workloads.generations(scenarios, 1), BUDGET / cards)
    yield Job("neighbours", lambda: workloads.neighbour_draws(scenarios), BUDGET / cards)
    dual = scenarios.instance.structure.dual(scenarios.costs, cards, "gpu")
    ascents = [("ascent", dual, [])] if dual else []
    if isinstance(dual, SteinerDual):
        ascents.append(("ascent with in-degree multipliers", dual, [InDegreeTerm(dual.model)]))
    if len(scenarios.costs) <= FEW and scenarios.instance.resources <= 10**3:
        ascents.append(("ascent on the formulation", formulation_dual(problem, scenarios.costs, cards, "gpu"), []))
    for name, own, terms in ascents:
        steps = functools.partial(workloads.ascent_steps, scenarios, own, 1, terms)
        yield Job(f"start of the {name}", steps, needed_bytes(own), is_start=True, decodes=False)
        yield Job(name, steps, needed_bytes(own), decodes=False)


def measured_turns(instance: Instance) -> dict[str, Turns]:
    """Run each job in the XLA form on the CPU. A fused form has no loop that the XLA form lacks."""
    turns = {}
    for job in jobs(scenarios := dealt(instance, "xla", 1)):
        turns[job.name] = Turns()
        scenarios.devices.kernels.clear()
        with turns[job.name].counted():
            workload = job.workload()
            if not job.is_start:
                workload.call()
    return turns


def cost_of(job: Job, scenarios: Scenarios, card: Card, turns: Turns | None) -> Cost:
    """Compile a job's kernel for this card. Its traffic is counted if the `turns` of its loops are known."""
    with _recorded() as calls:
        workload = job.workload()
        if not job.is_start:
            workload.call()
    kernel, arrays = calls[-1]
    kernel._devices = replace(kernel._devices, jax_devices=card.devices(len(kernel._devices)))
    with named_loops():
        build = built(kernel.lowered(arrays))
    hlo, memory = build.compiled.as_text(), build.compiled.memory_analysis()
    counts = turns and traffic(hlo, turns)
    if counts:
        counts["atomics"] += sum(map(atomic_instructions, build.fused_ptx))
    needed = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    return Cost(
        job=job,
        form="fused" if "mosaic_gpu" in hlo else "xla",
        lanes=workload.done / (len(scenarios.chunks) * len(scenarios.devices)),
        memory=needed - memory.alias_size_in_bytes,
        counts=counts,
        assembly=assembled(build.xla_ptx + build.fused_ptx),
        narrow_scatters=len(re.findall(r"= ([us]8|[us]16|pred)\[\S* scatter\(", hlo)),
    )


@contextlib.contextmanager
def _recorded() -> Iterator[list[tuple[Kernel, tuple[Any, ...]]]]:
    """Note each call of a kernel with its arguments, and answer it with zeros."""
    calls = []

    def call(kernel: Kernel, *arrays: Any) -> Any:
        calls.append((kernel, arrays))
        plain = Kernel(
            replace(kernel._devices, form="xla"), kernel._function, kernel._static, kernel._in_specs, kernel._out_specs
        )
        return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), plain.lowered(arrays).out_info)

    with mock.patch.object(Kernel, "launched", call), _trusting():
        yield calls

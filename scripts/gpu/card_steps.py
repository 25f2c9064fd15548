"""One step of `make gpu-test`, in a process of its own. It adds to its file after each measurement."""

import argparse
import hashlib
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import evfw_jax
from evfw_jax import Instance
from evfw_jax.api import solve_with
from evfw_jax.device.devices import select_devices
from evfw_jax.experiments import workloads
from evfw_jax.experiments.benchmark import ASCENT_STEPS, opened, per_second
from evfw_jax.experiments.timing import best_seconds, environment
from evfw_jax.methods.result import finding_of
from evfw_jax.model.params import Params
from evfw_jax.model.settings import Settings
from evfw_jax.steps.relaxed import dual_for
from scripts.gpu.instances import BY_NAME

GENERATIONS = 5  # in one timed call of the BRKGA
TURNS = 1000  # of the loop that times a wait for the host
Findings = Iterator[dict[str, Any]]
"""What a step knows so far."""


def machine(_: Instance, settings: Settings) -> Findings:
    """Give the versions, and the two limits that every estimate needs: the bandwidth, and a loop's wait."""
    [device, *_] = select_devices(settings.device, None)[0]
    capability = getattr(device, "compute_capability", None)
    yield {**environment(), "device": device.device_kind, "compute_capability": capability}
    block = jax.device_put(np.zeros(2**20 if device.platform == "cpu" else 2**28, np.int32), device)
    turns = jax.device_put(np.int32(TURNS), device)
    add = jax.jit(lambda array: array + 1)
    count = jax.jit(lambda stop: jax.lax.while_loop(lambda turn: turn < stop, lambda turn: turn + 1, jnp.int32(0)))
    calls = {"add": lambda: add(block).block_until_ready(), "count": lambda: count(turns).block_until_ready()}
    seconds = best_seconds(calls, 0.05)
    yield {"per_second": {"MB": 2 * block.nbytes / 1e6 / seconds["add"], "waits": TURNS / seconds["count"]}}


def kernels(instance: Instance, settings: Settings) -> Findings:
    """Time each kernel. The answer stands for the results of those that give the same on every device."""
    search = opened(instance, settings)
    scenarios = search.scenarios
    yield {"kernels": scenarios.devices.form, "notes": finding_of(search.run, "").notes}
    jobs = {
        "recourse decodings": lambda: workloads.recourse_costs(scenarios),
        "BRKGA decodings": lambda: workloads.generations(scenarios, GENERATIONS),
        "neighbours": lambda: workloads.neighbour_draws(scenarios),
        "ascent steps": lambda: workloads.ascent_steps(scenarios, dual_for(search), ASCENT_STEPS),
    }
    answers, rates, first_seconds = {}, {}, {}
    for name, job in jobs.items():
        start = time.perf_counter()
        workload = job()
        result = workload.call()
        first_seconds[name] = time.perf_counter() - start
        if result is not None:
            answers[name] = _digest(result)
        rates[name] = per_second(workload)
        yield {"answer": answers, "per_second": rates, "first_call_seconds": first_seconds}


def solving(method: str) -> Callable[[Instance, Settings], Findings]:
    """Give the task of a whole solve by this method."""

    def solve(instance: Instance, settings: Settings) -> Findings:
        settings = replace(settings, method=method, params=Params.for_method(method))
        solution = solve_with(instance, settings)
        keys = "seconds", "lower_bound", "gap", "stop_reason", "device", "kernels", "notes"
        answer = _digest(solution.first_stage, solution.second_stage)
        cost = evfw_jax.check(instance, solution)
        yield {"answer": answer, "cost": cost, **{key: getattr(solution, key) for key in keys}}
        if method == "guided" and solution.kernels != "cpu":
            again = solve_with(instance, settings)
            is_same = _digest(again.first_stage, again.second_stage) == answer
            yield {"repeats": is_same and again.lower_bound == solution.lower_bound}

    return solve


def _digest(*arrays: np.ndarray) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


TASKS = {"machine": machine, "kernels": kernels, "paper": solving("paper"), "guided": solving("guided")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("device", choices=["cpu", "gpu"])
    parser.add_argument("instance", choices=BY_NAME)
    parser.add_argument("output", type=Path)
    options = parser.parse_args()
    instance = BY_NAME[options.instance]()
    result = {"instance": instance.name}
    for findings in TASKS[options.task](instance, Settings.checked(device=options.device)):
        result |= findings
        partial = options.output.with_suffix(".part")  # the parent may end this process at any time
        partial.write_text(json.dumps(result))
        partial.replace(options.output)


if __name__ == "__main__":
    main()

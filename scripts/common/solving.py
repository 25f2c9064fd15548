"""Solving in a process of its own, and reaching the parts of a solve."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import evfw_jax
from evfw_jax import Instance, Solution
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.device.scenarios import Scenarios
from evfw_jax.methods.exact import solve_plainly
from evfw_jax.methods.fixing import searched
from evfw_jax.methods.result import finding_of, solution_of
from evfw_jax.model.settings import Settings
from evfw_jax.model.transformation import Transformation
from evfw_jax.steps.opening import with_first_plan
from evfw_jax.steps.run import Run
from evfw_jax.steps.search import Search
from scripts.common.measuring import megabytes

# A child inherits its parent's peak memory, so a small process stands between this one and the one that is measured.
WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*arguments: object, **variables: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes of one `evfw` process."""
    words = [sys.executable, "-m", "evfw_jax", *map(str, arguments)]
    done = subprocess.run([sys.executable, "-c", WATCHER, *words], stdout=subprocess.PIPE, env=os.environ | variables)
    if done.returncode:
        sys.exit(f"failed: {' '.join(words)}")
    seconds, memory = map(float, done.stdout.split())
    return seconds, megabytes(memory)


def solved_apart(scratch: Path, file: Path, *flags: object) -> tuple[Solution, float]:
    _, memory = command("solve", file, *flags, "-o", scratch / "solution.json")
    solution = Solution.load(scratch / "solution.json")
    evfw_jax.check(evfw_jax.read(file), solution)
    return solution, memory


def search_of(instance: Instance, device: str = "auto", cores: int | None = None) -> Search:
    return Search(Run(instance, Settings.checked("paper", device=device, cores=cores)), Transformation(instance))


def by_plain_form(instance: Instance, **settings: Any) -> Solution:
    """What HiGHS makes of the whole extensive form, with no multipliers and nothing fixed."""
    run = Run(instance, Settings.checked("exact", **settings))
    search = with_first_plan(Search(run, searched(run.instance, run.settings.terms, None)))
    return Solution.of(solution_of(finding_of(run, solve_plainly(search))))


def relaxation_of(scenarios: Scenarios, optimizer: object = None) -> Relaxation:
    dual = scenarios.instance.structure.dual(scenarios.costs, len(scenarios.devices), scenarios.devices.backend)
    assert dual
    return Relaxation(scenarios, dual, lambda: True, optimizer)

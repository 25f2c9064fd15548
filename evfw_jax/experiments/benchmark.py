"""What `evfw benchmark` measures: the throughput of the kernels, and whole solves, on one kind of device."""

from dataclasses import replace
from typing import Any

from evfw_jax.api import solve_with
from evfw_jax.device.devices import described, our_jax_settings
from evfw_jax.device.kernel import forget_kernels
from evfw_jax.experiments.timing import best_seconds
from evfw_jax.experiments.workloads import Workload, ascent_steps, recourse_costs
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.methods.fixing import searched
from evfw_jax.model.instance import Instance
from evfw_jax.model.params import Params
from evfw_jax.model.settings import Settings
from evfw_jax.model.structure import has_formulation
from evfw_jax.steps.opening import with_first_plan
from evfw_jax.steps.relaxed import dual_for
from evfw_jax.steps.run import Run
from evfw_jax.steps.search import Search

GENERATED = {"grid:14x14": 500, "set-cover:100x300": 200, "facility-location:20x40": 200, "tour:30": 100}
"""A base for each problem, and its scenarios."""
METHODS = "guided", "paper"
ASCENT_STEPS = 20  # in one timed call
ROUND_SECONDS = 0.1


def generated_instances() -> list[Instance]:
    """Draw an instance of each problem, always the same."""
    return [generate(random_base(base, 1), Recipe(scenarios=count)) for base, count in GENERATED.items()]


def measured(instance: Instance, settings: Settings) -> dict[str, Any]:
    """Solve an instance by each method and time its kernels, with the device, cores and time limit of the settings."""
    solves = {method: _first_solve(instance, settings, method) for method in METHODS}
    with our_jax_settings():
        search = opened(instance, settings)
        dual = dual_for(search) if has_formulation(search.instance.problem) else None
        return {
            "instance": instance.name,
            "problem": instance.problem.name,
            "scenarios": instance.scenarios,
            "resources": instance.resources,
            "device": described(search.scenarios.devices.jax_devices),
            "kernels": search.scenarios.devices.form,
            "decodings_per_second": per_second(recourse_costs(search.scenarios)),
            "ascent_steps_per_second": dual and per_second(ascent_steps(search.scenarios, dual, ASCENT_STEPS)),
            "solves": solves,
        }


def opened(instance: Instance, settings: Settings) -> Search:
    """Give a search as `paper` begins it, so with finite prices and little padding, and with no time limit."""
    run = Run(instance, replace(settings, method="paper", time_limit=None))
    return with_first_plan(Search(run, searched(run.instance, run.settings.terms, None)))


def per_second(workload: Workload) -> float:
    """Count the decodings, neighbours or steps in a second. A first call, which may compile, is not timed."""
    workload.call()
    return workload.done / best_seconds({"call": workload.call}, ROUND_SECONDS)["call"]


def _first_solve(instance: Instance, settings: Settings, method: str) -> dict[str, Any]:
    """Solve as a new process with an empty cache would, so that every kernel is compiled."""
    forget_kernels()
    solution = solve_with(instance, replace(settings, method=method, params=Params.for_method(method), cache=False))
    return {key: getattr(solution, key) for key in ("seconds", "cost", "gap", "stop_reason", "notes")}

"""A first plan for very many scenarios: the first stage of a sample of them, completed in all."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evfw_jax.errors import InputError
from evfw_jax.methods.result import Finding
from evfw_jax.model.instance import Instance
from evfw_jax.model.slicing import sliced
from evfw_jax.steps.search import Search


class SamplingParams(NamedTuple):
    costs: int = 40_000  # a sample has so many scenarios times resources,
    sizes: tuple[int, int] = 32, 256  # but at least and at most so many scenarios
    gap: float = 0.5  # in percent; another sample would differ by more than this leaves undecided
    sweeps: int = 600  # the most work for it, which is about two ascents
    time_share: float = 0.2


PARAMS = SamplingParams()


def start_from_a_sample(search: Search, find_plan: Callable[..., Finding]) -> None:
    """Solve a sample with `find_plan`, and offer what the decoder makes of its first stage in all scenarios."""
    run, instance, clock = search.run, search.run.instance, search.run.clock
    size = int(np.clip(PARAMS.costs // max(instance.resources, 1), *PARAMS.sizes))
    # Evenly spaced quantiles draw each scenario as often as its probability asks for, give or take one.
    order = run.random.permutation(instance.scenarios)
    cumulative = np.cumsum(instance.probability[order])
    drawn = order[np.searchsorted(cumulative, (np.arange(size) + 0.5) / size * cumulative[-1])]
    problem = sliced(instance.problem, drawn, instance.scenarios)
    sample = Instance(problem, instance.first_stage_cost, instance.second_stage_cost[drawn])
    limits = {"time_limit": clock.limit_for(PARAMS.time_share), "gap": PARAMS.gap, "sweeps": PARAMS.sweeps}
    settings = replace(run.settings, method="guided", certifies=False, stake_of=None, **limits)  # type: ignore[arg-type]
    with contextlib.suppress(InputError):  # within its limits, it may find no plan that keeps to a budget
        found = find_plan(sample, settings, should_stop=lambda: clock.interrupted)
        clock.compile_seconds += found.compile_seconds
        clock.kernel_seconds += found.kernel_seconds
        if found.first_stage.any():
            first_stage = search.transformation.restrict((found.first_stage, run.answer.plan().chosen))[0]
            search.refit(search.recourse.decode(search.recourse.true_costs, first_stage), first_stage)

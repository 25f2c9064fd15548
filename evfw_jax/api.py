"""`solve` and `evaluate`: checking the arguments, and running a method."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from evfw_jax.errors import InputError
from evfw_jax.formats.solution_file import Solution
from evfw_jax.methods.evaluation import price_first_stage
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.check import check, first_stage_for, masks_for
from evfw_jax.model.instance import Instance, obstacle_to
from evfw_jax.model.params import Params
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress, SolutionData
from evfw_jax.model.transformation import Purchases

if TYPE_CHECKING:
    from optax import GradientTransformation


def solve(
    instance: Instance,
    method: str = "guided",
    seed: int = 1,
    time_limit: float | None = None,
    *,
    params: Params | None = None,
    gap: float | None = None,
    start: Solution | None = None,
    optimizer: "GradientTransformation | None" = None,
    device: str = "auto",
    cores: int | None = None,
    memory: float | None = None,
    cache: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Solution:
    """Decide what to buy now and in each scenario.

    `time_limit` is in seconds of search, `gap` in percent and `memory` in GB. The result is never worse than
    `start`. `should_stop` is asked between kernels; once it says yes, the best solution so far is returned.
    `optimizer` is any elementwise one of Optax, which then minimises the negated bound in place of our RMSProp.
    """
    settings = Settings.checked(method, seed, params, time_limit, gap, device, cores, memory, cache)
    return solve_with(instance, replace(settings, optimizer=optimizer), start, on_progress, should_stop)


def solve_with(
    instance: Instance,
    settings: Settings,
    start: Solution | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    save: Callable[[SolutionData], None] | None = None,
) -> Solution:
    """Solve with checked settings. `save` is given the best solution so far about once a minute."""
    _expect("instance", instance, Instance)
    known = None if start is None else _purchases(instance, start, "start")
    found = find_plan(instance, settings, on_progress, should_stop, start=known, save=save)
    return Solution(**vars(solution_of(found)))


def evaluate(
    instance: Instance,
    solution: Solution,
    seed: int = 1,
    time_limit: float | None = None,
    *,
    device: str = "auto",
    cores: int | None = None,
    memory: float | None = None,
    cache: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Solution:
    """Hold a solution's first stage fixed and complete it in the scenarios of `instance`.

    The guided method does that, and the result's `lower_bound` holds for this first stage. Its `buy_none` gets the
    same search, so that its `saving` is the first stage's own.
    """
    _expect("instance", instance, Instance)
    _expect("solution", solution, Solution)
    first_stage = first_stage_for(instance, solution)
    if (unsold := first_stage & np.isinf(instance.first_stage_cost)).any():
        raise InputError(f"expected a first stage that this instance sells, found resource {unsold.argmax() + 1}")
    if obstacle := obstacle_to(instance, first_stage):
        raise InputError(f"expected a first stage that can be completed, found that {obstacle}")
    known = _purchases(instance, solution, "solution")[1] if solution.fingerprint == instance.fingerprint else None
    settings = Settings.checked("guided", seed, None, time_limit, None, device, cores, memory, cache)
    found = price_first_stage(instance, first_stage, known, settings, on_progress, should_stop)
    return Solution(**vars(solution_of(found)))


def _purchases(instance: Instance, solution: Solution, name: str) -> Purchases:
    _expect(name, solution, Solution)
    check(instance, solution)
    first_stage, second_stage = masks_for(instance, solution)
    return first_stage, second_stage | first_stage


def _expect(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: expected {kind.__name__}, found {type(value).__name__}")

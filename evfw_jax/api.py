"""`solve` and `evaluate`: checking the arguments, and running a method."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from evfw_jax.device.devices import our_jax_settings
from evfw_jax.errors import InputError
from evfw_jax.formats.solution_file import Solution
from evfw_jax.methods.checkpoints import Checkpoints
from evfw_jax.methods.choice import search
from evfw_jax.methods.result import result_of
from evfw_jax.model.check import check, first_stage_for, masks_for
from evfw_jax.model.instance import Instance, obstacle_to
from evfw_jax.model.params import Params
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress, SolutionData
from evfw_jax.steps.run import Run


def solve(
    instance: Instance,
    method: str = "guided",
    seed: int = 1,
    time_limit: float | None = None,
    *,
    params: Params | None = None,
    gap: float | None = None,
    start: Solution | None = None,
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
    """
    settings = Settings.checked(method, seed, params, time_limit, gap, device, cores, memory, cache)
    return solve_with(instance, settings, start, on_progress, should_stop)


def solve_with(
    instance: Instance,
    settings: Settings,
    start: Solution | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    save: Callable[[SolutionData], None] | None = None,
) -> Solution:
    """`save` is given the best solution so far about once a minute."""
    _expect("instance", instance, Instance)
    if start is not None:
        _expect("start", start, Solution)
        check(instance, start)
    with guarded():
        run = Run(instance, settings, on_progress, should_stop)
        if start is not None:
            with run.step("start"):
                first_stage, second_stage = masks_for(instance, start)
                run.best.offer(first_stage, second_stage | first_stage)
        if save:
            run.journal.listeners.append(Checkpoints(run, save))
        return Solution(**vars(result_of(run, search(run))))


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
    from evfw_jax.methods.evaluation import price_first_stage

    _expect("instance", instance, Instance)
    _expect("solution", solution, Solution)
    first_stage = first_stage_for(instance, solution)
    for resource in np.flatnonzero(first_stage & np.isinf(instance.first_stage_cost))[:1]:
        raise InputError(f"expected a first stage that this instance sells, found resource {resource + 1}")
    if obstacle := obstacle_to(instance, first_stage):
        raise InputError(f"expected a first stage that can be completed, found that {obstacle}")
    known = None
    if solution.fingerprint == instance.fingerprint:
        check(instance, solution)
        known = masks_for(instance, solution)[1] | first_stage
    settings = Settings.checked("guided", seed, None, time_limit, None, device, cores, memory, cache)
    with guarded():
        return Solution(**vars(price_first_stage(instance, first_stage, known, settings, on_progress, should_stop)))


def _expect(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: expected {kind.__name__}, found {type(value).__name__}")


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Around any search: our own settings of JAX, and a clear error if memory runs out."""
    try:
        with our_jax_settings():
            yield
    except (MemoryError, RuntimeError) as error:
        exhausted = any(word in str(error).lower() for word in ("resource_exhausted", "out of memory", "bad_alloc"))
        if not (exhausted or isinstance(error, MemoryError)):
            raise
        raise InputError("out of memory: set a lower budget with --memory GB (memory= in Python)") from None

"""The cost of a given first stage, beside that of buying nothing now, with the same search for both."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evfw_jax.methods.result import Finding
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.instance import Instance, obstacle_to
from evfw_jax.model.objective import Chosen, FirstStage
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.steps.opening import NO_SAVING


def price_first_stage(
    instance: Instance,
    first_stage: FirstStage,
    known: Chosen | None,
    settings: Settings,
    on_progress: Callable[[Progress], None] | None,
    should_stop: Callable[[], bool] | None,
) -> Finding:
    """Complete a first stage, from the `known` sets that do so if there are any, and then complete nothing."""
    nothing, limit = np.zeros_like(first_stage), settings.time_limit
    obstacle = obstacle_to(instance, nothing)
    compares = not obstacle and first_stage.any()
    own = replace(settings, time_limit=limit / 2) if limit and compares else settings
    start = None if known is None else (first_stage, known)
    found = waiting = find_plan(instance, own, on_progress, should_stop, start=start, hold=first_stage)
    if compares:
        # Each may use the other's sets, so that luck in the search is not taken for a saving.
        rest = replace(settings, time_limit=limit and max(limit - found.search_seconds, 0))
        waiting = find_plan(instance, rest, None, should_stop, start=(nothing, found.chosen), hold=nothing)
        found = found._replace(
            chosen=instance.objective.cheaper_sets(first_stage, found.chosen, waiting.chosen),
            stop_reason=(waiting if waiting.stop_reason in ("interrupted", "time-limit") else found).stop_reason,
            search_seconds=found.search_seconds + waiting.search_seconds,
            compile_seconds=found.compile_seconds + waiting.compile_seconds,
        )
        if limit is not None:
            found.notes.append("half of the time limit went to pricing the plan, and half to pricing buy-none")
    if obstacle:
        found.notes.append(NO_SAVING.format(obstacle))
    if found.bound is not None:
        found.notes.append("the lower bound is on the cost of this first stage; another may cost less")
    buy_none = None if obstacle else instance.cost(nothing, waiting.chosen)
    return found._replace(settings=replace(settings, method="evaluate"), buy_none=buy_none)

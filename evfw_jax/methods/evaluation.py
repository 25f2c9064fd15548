"""The cost of a given first stage, beside that of buying nothing now, with the same search for both."""

import dataclasses
from collections.abc import Callable

import numpy as np
from jaxtyping import Bool

from evfw_jax.device.clock import Clock
from evfw_jax.device.devices import select_devices
from evfw_jax.methods.completion import Completion, complete
from evfw_jax.methods.result import provenance
from evfw_jax.model.instance import Instance, obstacle_to
from evfw_jax.model.prices import Chosen
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress, SolutionData
from evfw_jax.model.structure import Explaining
from evfw_jax.steps.best import Plan
from evfw_jax.steps.refit import cheaper_sets


def price_first_stage(
    instance: Instance,
    first_stage: Bool[np.ndarray, " resource"],
    known: Chosen | None,
    settings: Settings,
    on_progress: Callable[[Progress], None] | None,
    should_stop: Callable[[], bool] | None,
) -> SolutionData:
    """`known` are sets that complete the first stage, if the caller has any."""
    devices, notes = select_devices(settings.device, settings.cores)
    notes += instance.problem.remarks() if isinstance(instance.problem, Explaining) else []
    clock, nothing = Clock(settings.time_limit), np.zeros_like(first_stage)

    def completed(held: Bool[np.ndarray, " resource"], start: Chosen | None, share: float) -> Completion:
        limited = dataclasses.replace(settings, time_limit=clock.limit_for(share))
        listener = on_progress if held is first_stage else None
        found = complete(instance, held, limited, start, listener, should_stop)
        clock.compile_seconds += found.compile_seconds
        return found

    obstacle = obstacle_to(instance, nothing)
    compares = not obstacle and first_stage.any()
    priced = waiting = completed(first_stage, known, 0.5 if compares else 1)
    chosen = priced.second_stage
    if compares:
        # Each may use the other's sets, so that luck in the search is not taken for a saving.
        waiting = completed(nothing, chosen | first_stage, 1)
        chosen = cheaper_sets(instance, Plan(first_stage, chosen, priced.cost), waiting.second_stage)
        if settings.time_limit is not None:
            notes.append("half of the time limit went to pricing the plan, and half to pricing buy-none")
    if obstacle:
        notes.append(f"no saving is given, since buying nothing now is not feasible: {obstacle}")
    if priced.bound is not None:
        notes.append("the lower bound is on the cost of this first stage; another may cost less")
    cost = instance.cost(first_stage, chosen)
    return SolutionData(
        first_stage=first_stage.copy(),
        second_stage=chosen & ~first_stage,
        cost=cost,
        lower_bound=None if priced.bound is None else min(priced.bound, cost),
        buy_none=None if obstacle else waiting.cost,
        stop_reason=waiting.stop_reason if waiting.stop_reason in ("interrupted", "time-limit") else priced.stop_reason,
        history=priced.history or (Progress("reduce", 0, clock.seconds, cost, priced.bound),),
        notes=tuple(dict.fromkeys([*notes, *priced.notes])),
        **provenance(instance, dataclasses.replace(settings, method="evaluate"), devices, clock),
    )

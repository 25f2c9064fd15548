"""Completing a given first stage: the guided method on what is left to buy."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import ProblemError
from evfw_jax.methods.guided import guided_steps, solve_guided
from evfw_jax.methods.schedule import Step
from evfw_jax.model.instance import Instance
from evfw_jax.model.prices import Chosen
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import Progress
from evfw_jax.model.structure import Reducible, Reduction
from evfw_jax.steps.reduce import WORTH_REDUCING
from evfw_jax.steps.refit import cheaper_sets, refit
from evfw_jax.steps.run import Run


class Completion(NamedTuple):
    second_stage: Chosen
    cost: float
    """With the first stage's."""
    bound: float | None
    """No completion of this first stage costs less."""
    stop_reason: str = "gap"
    history: tuple[Progress, ...] = ()
    notes: tuple[str, ...] = ()
    compile_seconds: float = 0


def complete(
    instance: Instance,
    first_stage: Bool[np.ndarray, " resource"],
    settings: Settings,
    known: Chosen | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    steps: Callable[[Run], list[Step]] = guided_steps,
) -> Completion:
    """Find what each scenario buys after this first stage. No scenario pays more than for its `known` set."""
    rest = _rest(instance, first_stage)
    paid, chosen = instance.cost(first_stage, rest.settled), rest.settled.copy()
    if rest.instance is None:
        return Completion(_verified(instance, first_stage, chosen), paid, paid)

    def whole(progress: Progress) -> Progress:
        bound = None if progress.lower_bound is None else paid + progress.lower_bound
        return dataclasses.replace(progress, cost=paid + progress.cost, lower_bound=bound)

    listener = on_progress and (lambda progress: on_progress(whole(progress)))
    run = Run(rest.instance, settings, listener, should_stop, paid=paid)
    if known is not None:
        with run.step("start"):
            refit(run, cheaper_sets(rest.instance, run.answer.plan, (known | first_stage)[:, rest.kept]))
    stop_reason = solve_guided(run, steps)
    chosen[:, rest.kept] = run.answer.plan.chosen
    cost, bound = instance.cost(first_stage, chosen), run.answer.shown_bound()
    return Completion(
        _verified(instance, first_stage, chosen),
        cost,
        None if bound is None else min(paid + bound, cost),
        stop_reason,
        tuple(map(whole, run.journal.history)),
        tuple(run.journal.notes),
        run.clock.compile_seconds,
    )


def _rest(instance: Instance, first_stage: Bool[np.ndarray, " resource"]) -> Reduction:
    """An instance in which nothing is for sale now and the first stage is free, and what is settled outside it."""
    problem, later = instance.problem, np.where(first_stage, 0, instance.second_stage_cost)
    held = Instance(problem, np.full(instance.resources, math.inf), later, instance.probability, instance.name)
    if isinstance(problem, Reducible):
        reduction = problem.reduction(held, first_stage)
        if len(reduction.kept) <= (1 - WORTH_REDUCING) * instance.resources:
            return reduction
    return Reduction(held, np.arange(instance.resources), np.zeros(later.shape, bool))


def _verified(instance: Instance, first_stage: Bool[np.ndarray, " resource"], chosen: Chosen) -> Chosen:
    """What the sets add to the first stage, once they are found feasible on the caller's own instance."""
    feasible = instance.problem.feasible_scenarios(chosen | first_stage)
    if not feasible.all():
        name = type(instance.problem).__name__
        raise ProblemError(f"{name}: its reduction gave an infeasible set for scenario {np.argmin(feasible) + 1}")
    return chosen & ~first_stage

"""The cost of a given first stage, beside that of buying nothing now and that of foresight, with one search for all.

With the first stage held, the scenarios are independent. So the searches minimise the mean, also under risk.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from evfw_jax.methods.result import Finding
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.figures import spent_now
from evfw_jax.model.instance import Instance, judged_by, obstacle_to, plan_value, under
from evfw_jax.model.objective import Chosen, FirstStage
from evfw_jax.model.settings import Settings
from evfw_jax.model.slicing import sliced
from evfw_jax.model.solution import Progress
from evfw_jax.model.terms import Terms
from evfw_jax.steps.answer import checked_bound
from evfw_jax.steps.opening import NO_SAVING

Costs = Float[np.ndarray, " scenario"]


class _Turns:
    """Searches that share a time limit evenly, each with what those before it left."""

    def __init__(self, settings: Settings, count: float, should_stop: Callable[[], bool] | None) -> None:
        self._settings, self._left, self._should_stop = settings, count, should_stop
        self.findings: list[Finding] = []

    def take(self, instance: Instance, part: float = 1, budget: float | None = None, **options: Any) -> Finding:
        limit, used = self._settings.time_limit, sum(found.search_seconds for found in self.findings)
        limit = limit and max(limit - used, 0) * part / max(self._left, part)
        settings = replace(self._settings, time_limit=limit, terms=Terms(budget))
        self.findings.append(find_plan(instance, settings, should_stop=self._should_stop, **options))
        self._left -= part
        return self.findings[-1]


def price_first_stage(
    instance: Instance,
    first_stage: FirstStage,
    known: Chosen | None,
    settings: Settings,
    foresight: bool,
    on_progress: Callable[[Progress], None] | None,
    should_stop: Callable[[], bool] | None,
) -> Finding:
    """Complete a first stage that meets the resolved terms, from the `known` sets that do so if there are any."""
    nothing, terms = np.zeros_like(first_stage), settings.terms
    obstacle, judged = obstacle_to(instance, nothing), under(instance, terms)
    compares = bool(not obstacle and first_stage.any())
    turns = _Turns(replace(settings, gap=settings.gap / _leverage(terms)), 1 + compares + foresight, should_stop)
    start = None if known is None else (first_stage, known)
    found = waiting = turns.take(instance, on_progress=on_progress, start=start, hold=first_stage)
    if compares:
        # Each may use the other's sets, so that luck in the search is not taken for a saving.
        waiting = turns.take(instance, start=(nothing, found.chosen), hold=nothing)
        own, other = (instance.recourse_costs(first_stage, each.chosen) for each in (found, waiting))
        found = found._replace(chosen=np.where((other <= own)[:, None], waiting.chosen, found.chosen))
    costs = spent_now(instance, first_stage) + instance.recourse_costs(first_stage, found.chosen)
    found = found._replace(bound=_with_risk(judged, terms, costs, found.bound)[1])
    if foresight:
        value, bound = _with_risk(judged, terms, *_with_foresight(instance, found, terms.budget, turns))
        found = found._replace(foresight=value, foresight_bound=checked_bound(instance, bound, value))
    if settings.time_limit is not None and (compares or foresight):
        others = " and ".join(["buy-none"] * compares + ["foresight"] * foresight)
        found.notes.append(f"the time limit was shared evenly by the searches for the plan and for {others}")
    found.notes.extend(terms.remarks())
    if obstacle:
        found.notes.append(NO_SAVING.format(obstacle))
    if found.bound is not None:
        found.notes.append("the lower bound is on the cost of this first stage; another may cost less")
    cut_short = [each.stop_reason for each in turns.findings if each.stop_reason in ("interrupted", "time-limit")]
    return found._replace(
        instance=judged,
        settings=replace(settings, method="evaluate"),
        buy_none=None if obstacle else plan_value(judged, nothing, waiting.chosen),
        stop_reason=[found.stop_reason, *cut_short][-1],
        search_seconds=sum(each.search_seconds for each in turns.findings),
        compile_seconds=sum(each.compile_seconds for each in turns.findings),
        kernel_seconds=sum(each.kernel_seconds for each in turns.findings),
    )


def _with_foresight(
    instance: Instance, plan: Finding, budget: float | None, turns: _Turns
) -> tuple[Costs, float | None]:
    """Find what each scenario would cost if it were known today, and a bound on the mean of that."""
    now, later, nothing = instance.first_stage_cost, instance.second_stage_cost, np.zeros(instance.resources, bool)
    if budget is None:
        informed = Instance(instance.problem, now, np.minimum(now, later), instance.probability)
        known = judged_by(instance.problem, plan.first_stage, plan.chosen)
        found = turns.take(informed, start=(nothing, known), hold=nothing)
        return informed.recourse_costs(nothing, found.chosen), found.bound
    costs, bounds = np.zeros((2, instance.scenarios))
    for scenario in np.arange(instance.scenarios)[:, None]:  # each has the budget to itself
        alone = Instance(sliced(instance.problem, scenario, instance.scenarios), now, later[scenario])
        found = turns.take(alone, 1 / instance.scenarios, budget, start=(plan.first_stage, plan.chosen[scenario]))
        costs[scenario], bounds[scenario] = alone.cost(found.first_stage, found.chosen), found.bound or 0
    return costs, math.fsum(instance.probability * bounds) or None


def _leverage(terms: Terms) -> float:
    """Give the most that a scenario weighs in the objective, over its probability."""
    return 1 - terms.risk + terms.risk / terms.risk_tail


def _with_risk(judged: Instance, terms: Terms, costs: Costs, mean_bound: float | None) -> tuple[float, float | None]:
    """Compute the objective of these costs, and turn a bound on the mean of the least ones into one on theirs."""
    nothing = np.zeros(judged.resources, bool)
    mean, value = judged.objective.mean_of(nothing, costs), judged.objective.value_of(nothing, costs)
    if mean_bound is None or not terms.risk:
        return value, mean_bound
    return value, max(mean_bound, value - _leverage(terms) * (mean - mean_bound))

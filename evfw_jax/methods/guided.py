"""The guided method: a list of steps for `Schedule`, with a relaxation to start from and to measure against."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from evfw_jax.device.devices import available_cores
from evfw_jax.methods.loop import run_cycles
from evfw_jax.methods.paper import PaperSteps
from evfw_jax.methods.schedule import Schedule, Step
from evfw_jax.model.capping import NEEDLESS
from evfw_jax.model.params import Params
from evfw_jax.model.structure import Coordinating, Prized, has_formulation, has_own_dual
from evfw_jax.model.transformation import reduced
from evfw_jax.steps.brkga import brkga_near
from evfw_jax.steps.consensus import consensus, coordinated, hopeful
from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.improve import PARAMS, has_many_scenarios, improve
from evfw_jax.steps.local_search import search_anew, search_near
from evfw_jax.steps.neighbours import expect_neighbours
from evfw_jax.steps.opening import with_capped_prices
from evfw_jax.steps.relaxed import RelaxedSteps
from evfw_jax.steps.run import Run
from evfw_jax.steps.search import Search

TRIAL_SWEEPS = 500  # about what a first dive, split or generation takes, with its passes


def guided_steps(search: Search) -> list[Step]:
    problem, pool = search.instance.problem, PlanPool(search)
    relaxed = RelaxedSteps(search, pool)
    # A small instance's first ascents are short, and seldom leave work for the other steps.
    has_bound = has_formulation(problem)
    is_small = has_bound and relaxed.is_small
    is_quick = is_small and relaxed.is_quick  # so that a rounded plan comes first
    opening, late = 1 + is_quick, 2 + (is_small and not has_many_scenarios(search))
    sells_now = bool(np.isfinite(search.objective.now).any())  # if not, the scenarios have nothing to agree on
    has_prizes = isinstance(search.run.instance.problem, Prized)

    trial = TRIAL_SWEEPS * search.objective.later.size

    def first_plan(effort: int) -> None:
        plan = search.best
        if search.proof and has_many_scenarios(search):  # it would take long, and a rounded plan is far better
            return
        if sells_now:
            plan = (hopeful if has_prizes else consensus)(search, plan)
        improve(search, plan, 1 if is_quick else PARAMS.passes, min_gain=PARAMS.opening_gain)

    def improve_best(effort: int) -> None:
        improve(search, search.best, effort * PARAMS.passes, effort * PARAMS.idle_passes)

    def coordinate(effort: int) -> None:
        for _ in range(effort):
            if not search.run.stop_reason:
                pool.admit(next(plans))

    def search_locally(effort: int) -> None:
        pool.admit(search_near(search, search.best))
        for _ in range(effort * search.is_coupled):
            if not search.run.stop_reason:
                pool.admit(search_anew(search, search.best))

    def breed(effort: int) -> None:
        pool.admit(brkga_near(search, search.best))

    if has_bound:
        is_short = relaxed.has_short_visits
        short, long = lambda: is_short() and not relaxed.is_climbing(), lambda: not is_short()
        deepening: dict[str, Any] = {"longest_rest": math.inf, "deepens": True}
        guides = [
            Step("relaxation", relaxed.ascend, **deepening, applies=relaxed.may_ascend),
            Step("rounding", relaxed.round, finishes=True),
            Step("alignment", relaxed.align, **deepening, next_work=trial, applies=relaxed.may_align),
            Step("improve", improve_best, due=late, longest_rest=3),
            Step("diving", relaxed.dive, due=late, longest_rest=1, next_work=trial, applies=long),
            Step("branching", relaxed.branch, due=late, longest_rest=7, next_work=trial, applies=long),
            # An aligned plan is seldom beaten, so the rest of the gap is the bound's, and all goes to the districts.
            Step("branching", relaxed.branch, due=late, next_work=trial, applies=short),
        ]
    else:
        guides = [Step("improve", improve_best)]
    if not has_own_dual(problem):  # a user's formulation may be too weak to steer by
        guides += [
            Step("local-search", search_locally, due=1 + has_bound, longest_rest=3),
            Step("second-stage", breed, due=1 + has_bound, longest_rest=3),
        ]
    common = None
    if sells_now and isinstance(problem, Coordinating):
        common = problem.common_costs(search.prices(search.best))
    if common is not None:
        plans = coordinated(search, common)
        # With prizes its plans serve too many, and are good only in parts: so a rounded plan comes first.
        guides.insert(0, Step("coordination", coordinate, due=late if has_prizes else opening, longest_rest=1))
    return [
        Step("consensus", first_plan, due=opening, once=True),
        *guides,
        Step("evolution", pool.evolve, due=late, next_work=trial),
    ]


def solve_guided(search: Search, steps: Callable[[Search], list[Step]] | None = None) -> str:
    """Refit, cap and reduce, then schedule our steps or the given ones. Returns why the search stopped."""
    run, problem = search.run, search.instance.problem
    if not (has_bound := has_formulation(problem)):
        run.notes.append(f"no lower bound: the problem {problem.name!r} has no formulation")
    if not (problem.improve or search.is_coupled or has_bound):
        return _repeat_the_paper(search)
    _note_unused_params(run)
    with run.step("refit"):
        search.refit(search.best.chosen, search.best.first_stage)
        search = with_capped_prices(search, NEEDLESS)
    if not run.stop_reason or search.instance.resources == 0:
        with run.step("reduce"):
            search = search.followed_by(search.transformation.then(reduced(search.instance)))
            if search.instance.resources == 0:
                search.offer_bound(0)
    if not run.stop_reason and available_cores() > 1:
        expect_neighbours(search.scenarios, search.best.chosen)
    stop_reason = run_cycles(run, Schedule(search, (steps or guided_steps)(search)))
    if has_bound and run.answer.bound is None and run.answer.cost and not any("bound" in n for n in run.notes):
        run.notes.append("no lower bound: there was no time for one")
    return stop_reason


def _repeat_the_paper(search: Search) -> str:
    """Run EvFW itself, for a problem that has only a decoder: again and again if there is a time limit to use."""
    run = search.run
    while (stop_reason := run_cycles(run, PaperSteps(search))) == "converged" and run.settings.time_limit is not None:
        pass
    return stop_reason


def _note_unused_params(run: Run) -> None:
    unused = {"cycles_since_improvement": "", "tail_factor": ""}
    if run.settings.time_limit is not None:
        unused["cycles_since_best"] = " under a time limit"
    if has_own_dual(run.instance.problem):
        unused |= dict.fromkeys(["population", "elite_fraction", "mutant_fraction", "elite_bias", "generations"], "")
    for name, when in unused.items():
        if getattr(run.settings.params, name) != getattr(Params(), name):
            run.notes.append(f"guided does not use --{name.replace('_', '-')}{when}; the paper's methods do")

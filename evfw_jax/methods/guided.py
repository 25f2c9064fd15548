"""The guided method: a list of steps for `Schedule`, with a relaxation to start from and to measure against."""

import math
from collections.abc import Callable

import numpy as np

from evfw_jax.methods.loop import evolve
from evfw_jax.methods.paper import PaperSteps
from evfw_jax.methods.schedule import Schedule, Step
from evfw_jax.model.params import Params
from evfw_jax.model.problem import Problem
from evfw_jax.model.structure import Coordinating
from evfw_jax.steps.brkga import evolve_sets
from evfw_jax.steps.consensus import consensus
from evfw_jax.steps.coordination import Coordination
from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.improve import improve
from evfw_jax.steps.local_search import search_near
from evfw_jax.steps.neighbours import expect_neighbours
from evfw_jax.steps.reduce import reduce
from evfw_jax.steps.refit import refit
from evfw_jax.steps.relaxed import RelaxedSteps
from evfw_jax.steps.run import Run

PASSES, IDLE_PASSES = 8, 4
OPENING_GAIN = 0.002  # the first plan is improved while a pass gains this share of its cost


def guided_steps(run: Run) -> list[Step]:
    best, pool = run.best, PlanPool(run)
    relaxed = RelaxedSteps(run, pool)
    # A small instance's first ascents are short, and seldom leave work for the other steps.
    is_small = has_dual(run) and relaxed.is_small
    is_quick = is_small and relaxed.is_quick  # so that a rounded plan comes first
    opening, late = 1 + is_quick, 2 + is_small
    sells_now = bool(np.isfinite(run.instance.first_stage_cost).any())  # if not, the scenarios have nothing to agree on

    def first_plan(effort: int) -> None:
        plan = consensus(run, best.plan) if sells_now else best.plan
        improve(run, plan, 1 if is_quick else PASSES, min_gain=OPENING_GAIN)

    def improve_best(effort: int) -> None:
        improve(run, best.plan, effort * PASSES, effort * IDLE_PASSES)

    if has_dual(run):
        guides = [
            Step("relaxation", relaxed.ascend, longest_rest=math.inf, deepens=True),
            Step("rounding", relaxed.round, finishes=True),
            Step("improve", improve_best, due=late, longest_rest=3),
            Step("diving", relaxed.dive, due=late, longest_rest=1),
            Step("branching", relaxed.branch, due=late, longest_rest=7),
        ]
    else:
        guides = [
            Step("improve", improve_best),
            Step("local-search", lambda _: pool.admit(search_near(run, best.plan)), longest_rest=3),
            Step("second-stage", lambda _: pool.admit(evolve_sets(run, best.plan)), longest_rest=3),
        ]
    problem = run.instance.problem
    if sells_now and isinstance(problem, Coordinating) and (common := problem.common_costs(run.prices)) is not None:
        guides.insert(0, Step("coordination", Coordination(run, pool, common), due=opening, longest_rest=1))
    return [Step("consensus", first_plan, due=opening, once=True), *guides, Step("evolution", pool.evolve, due=late)]


def has_dual(run: Run) -> bool:
    return type(run.instance.problem).dual is not Problem.dual


def solve_guided(run: Run, steps: Callable[[Run], list[Step]] = guided_steps) -> str:
    """A test or an ablation may pass other steps."""
    if not run.instance.problem.improve:
        return _repeat_the_paper(run)
    _note_unused_params(run)
    with run.step("refit"):
        refit(run, run.best.plan.chosen)
        run.cap_prices()
    if not run.stop_reason:
        with run.step("reduce"):
            reduce(run)
    expect_neighbours(run.scenarios, run.best.plan.chosen)
    stop_reason = evolve(run, Schedule(run, steps(run)))
    if has_dual(run) and run.answer.shown_bound() is None and not any("bound" in note for note in run.journal.notes):
        run.journal.note("no lower bound: there was no time for one")
    return stop_reason


def _repeat_the_paper(run: Run) -> str:
    """A problem that has only a decoder gets EvFW itself, again and again if there is a time limit to use."""
    while (stop_reason := evolve(run, PaperSteps(run))) == "converged" and run.settings.time_limit is not None:
        pass
    return stop_reason


def _note_unused_params(run: Run) -> None:
    unused = ["cycles_since_improvement", "tail_factor"]
    if run.settings.time_limit is not None:
        unused += ["cycles_since_best"]
    if has_dual(run):
        unused += ["population", "elite_fraction", "mutant_fraction", "elite_bias", "generations"]
    for name in unused:
        if getattr(run.settings.params, name) != getattr(Params(), name):
            when = " under a time limit" * (name == "cycles_since_best")
            run.journal.note(f"guided does not use --{name.replace('_', '-')}{when}; the paper's methods do")

"""The plain exact method: HiGHS solves the whole extensive form. It is for problems that have no dual of their own."""

import math

from evfw_jax.device.devices import available_cores
from evfw_jax.errors import InputError, ProblemError
from evfw_jax.mip.extensive_form import ExtensiveForm, Scaling
from evfw_jax.mip.highs import Found, Limits, Solve
from evfw_jax.model.capping import NEEDLESS
from evfw_jax.model.formulation import within_size
from evfw_jax.model.solution import HIGHS
from evfw_jax.model.structure import formulations, has_formulation
from evfw_jax.steps.opening import with_capped_prices
from evfw_jax.steps.search import Search

RESCALE = 2  # a plan this many times cheaper than the one that set the scale is proven again at its own


def solve_plainly(search: Search) -> str:
    """Let HiGHS go on from a search's first plan. Returns why it stopped."""
    if not has_formulation(problem := search.instance.problem):
        raise InputError(f"method: the exact method needs a formulation, which {problem.name!r} lacks")
    run = search.run
    with run.step("exact"):
        _offer_bound(search, 0.0)
        scale = math.inf
        while not run.stop_reason and search.best.cost * RESCALE < scale:
            search = with_capped_prices(search, NEEDLESS)
            scale = search.best.cost
            if not _solve_at_scale(search):
                return run.stop_reason or "time-limit"
    return run.stop_reason or "stalled"


def _solve_at_scale(search: Search) -> bool:
    """Say whether HiGHS has finished."""
    run, instance, settings = search.run, search.instance, search.run.settings
    parts = within_size(formulations(instance.problem, instance.scenarios, instance.resources))
    form = ExtensiveForm(search.objective, parts, Scaling(search.best.cost, search.scenarios.unit))
    threads = min(settings.cores or available_cores(), available_cores())
    limits = Limits(math.inf, lambda: run.clock.remaining, run.keep_going, threads, settings.seed)
    violated = instance.structure.violated if instance.structure.separates else None
    # A formulation that rules out the known plan then shows in a bound above its cost.
    cutoff = search.best.cost * (1 + 1e-5) - search.transformation.offset
    solve = Solve(form, cutoff, limits, violated, is_lean=False)
    for found in solve.steps():
        if found:
            _offer_plan(search, found)
        _offer_bound(search, solve.bound)
        if run.answer.gap_closed:
            break
    return solve.is_solved


def _offer_plan(search: Search, found: Found) -> None:
    problem, chosen = search.instance.problem, found.chosen
    if not (feasible := problem.feasible_scenarios(chosen)).all():
        raise ProblemError(
            f"{type(problem).__name__}: its formulation of scenario {feasible.argmin() + 1} (index {feasible.argmin()})"
            " allows a set that is_feasible rejects"
        )
    if search.offer(found.first_stage, chosen).cost == math.inf:  # over the budget, by a tolerance
        search.refit(chosen)


def _offer_bound(search: Search, bound: float) -> None:
    search.answer.offer_bound(search.transformation.offset + bound, HIGHS)

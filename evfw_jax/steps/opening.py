"""How every method opens: a first feasible plan, and caps on the prices that this plan shows to be too high."""

import math

import numpy as np

from evfw_jax.errors import InputError
from evfw_jax.model.capping import ABSURD, CappingParams, capped
from evfw_jax.model.instance import obstacle_to, sets_within
from evfw_jax.steps.search import Search

NO_SAVING = "no saving is given, since we found no plan that buys nothing now: {}"


def with_first_plan(search: Search) -> Search:
    """Find the plan that waits for the scenario, or any if that is infeasible. Returns the search to go on with."""
    run, objective, problem = search.run, search.objective, search.instance.problem
    nothing, sold_later = np.zeros(len(objective.now), bool), np.isfinite(objective.later)
    if obstacle := obstacle_to(search.instance, nothing):
        if run.settings.method == "buy-none":
            verdict = "found no plan" if search.instance.structure.touring else "is not feasible"
            raise InputError(f"method: buy-none {verdict}: {obstacle}")
        run.notes.append(NO_SAVING.format(obstacle))
        chosen = sets_within(problem, sold_later | np.isfinite(objective.now))
        search.offer(np.isfinite(objective.now) & chosen.any(axis=0), chosen)
        return with_capped_prices(search, ABSURD)
    # The decoder needs finite prices, and caps need a plan: so failing those, buy all that is sold.
    decodes = sold_later.size and sold_later.all()
    search.offer(nothing, search.recourse.decode_plainly() if decodes else sets_within(problem, sold_later))
    waiting = with_capped_prices(search, ABSURD._replace(must_wait=True))
    run.buy_none = run.answer.plan().cost
    if waiting is search or run.settings.method == "buy-none":
        return waiting
    return with_capped_prices(waiting.followed_by(search.transformation), ABSURD)


def with_capped_prices(search: Search, caps: CappingParams) -> Search:
    """Cap the prices of a search. At lower ones the decoder may find a much cheaper plan, which lowers them again."""
    uncapped, last_cost = search.transformation, math.inf
    while (cost := uncapped.instance.objective.value(*uncapped.restrict(search.answer.plan()[:2]))) < last_cost / 2:
        search, last_cost = search.followed_by(uncapped.then(capped(uncapped.instance, cost, caps))), cost
        if search.transformation is uncapped:
            break
        chosen = search.recourse.decode_plainly()
        search.offer(search.best.first_stage if caps.must_wait else search.objective.best_first_stage(chosen), chosen)
    return search

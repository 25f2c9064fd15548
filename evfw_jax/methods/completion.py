"""Cheap sets for every scenario under several price lists, with the same search for each."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from evfw_jax.model.prices import Chosen
from evfw_jax.steps.best import Plan
from evfw_jax.steps.improve import THRIFT, better_sets
from evfw_jax.steps.run import Run

Costs = Float[np.ndarray, " resource"]


def completions(run: Run, price_lists: Sequence[Costs], passes: int) -> list[Chosen]:
    """No price may be above the instance's later one. Time can only end the search after a whole round."""
    scenarios, alike = run.scenarios, _first_proportional(price_lists)
    later = run.instance.second_stage_cost
    costs = {number: np.minimum(price_lists[number], later) + THRIFT * later for number in alike}
    nothing = np.zeros(run.instance.resources, bool)
    sets = {
        number: run.recourse.decode(run.recourse.seeing(scenarios.in_unit(costs[number])), nothing) for number in costs
    }
    for _ in range(passes):
        better = {number: better_sets(run, sets[number], costs[number], costs[number]) for number in costs}
        if not run.keep_going():
            break
        sets = better
    for chosen in sets.values():
        run.answer.verified(Plan(nothing, chosen, 0))
    # Each list may take any list's set, so that luck in the search is not taken for a difference between them.
    found = np.array(list(sets.values()))
    cheapest = (np.einsum("lsr,r->ls", found, prices).argmin(axis=0) for prices in price_lists)
    return [found[which, np.arange(len(which))] for which in cheapest]


def _first_proportional(price_lists: Sequence[Costs]) -> list[int]:
    """Lists that differ by a factor have the same best sets, and need one search."""
    shapes = [prices / (prices.sum() or 1) for prices in price_lists]
    firsts = (next(at for at, other in enumerate(shapes) if np.allclose(shape, other, 1e-9, 0)) for shape in shapes)
    return sorted(set(firsts))

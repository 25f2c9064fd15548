"""Better sets, at marginal costs.

In a pass, each scenario draws neighbours of its set, at what each resource would add to the whole plan's cost, and
takes their cheaper pieces. A resource that the others pay for is free to it, and one that it alone tips into the first
stage is dear, so the first stage moves with the sets. All scenarios move at once, and one may count on a resource that
another leaves. Crossing the result with the old plan keeps only the regions that gained.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.prices import Chosen, Prices
from evfw_jax.model.problem import Problem
from evfw_jax.model.structure import Piecewise
from evfw_jax.steps.best import Plan
from evfw_jax.steps.crossover import crossed, with_cheaper_pieces
from evfw_jax.steps.focus import has_many_scenarios, unsettled
from evfw_jax.steps.neighbours import MOST_NEIGHBOURS, neighbours
from evfw_jax.steps.refit import refit
from evfw_jax.steps.run import Run

THRIFT = 1e-7  # of the later price, added to marginal costs: between two free ways, the shorter is better
RESOURCES_PER_CHANGE = 24  # a set this many times larger has room for one more neighbour's pieces
FEWEST_NEIGHBOURS, NEIGHBOURS_WORK = 4, 2048  # large sets get fewer neighbours, since each changes many places
# A pass is idle if it gains less than these shares of the cost and of its unproven part.
MIN_GAIN, SLIGHT_GAIN = 5e-5, 0.01


def improved_sets(
    run: Run,
    chosen: Chosen,
    prices: Prices,
    steering: Float[np.ndarray, "scenario resource"] | float = 1,
    among: Int[np.ndarray, " some"] | None = None,
) -> Chosen:
    """One pass, at any prices. `steering` multiplies the costs at which neighbours are drawn, but not judged."""
    costs = prices.marginal(chosen) + THRIFT * prices.later
    return crossed(run.instance.problem, prices, chosen, better_sets(run, chosen, costs, costs * steering, among))


def better_sets(
    run: Run,
    chosen: Chosen,
    costs: Float[np.ndarray, "scenario resource"],
    drawn_at: Float[np.ndarray, "scenario resource"],
    among: Int[np.ndarray, " some"] | None = None,
) -> Chosen:
    """Each scenario, or each of `among`, on its own takes the cheaper pieces of some neighbours."""
    problem, size = run.instance.problem, max(int(chosen.sum()) // len(chosen), 1)
    wanted = min(max(NEIGHBOURS_WORK // size, FEWEST_NEIGHBOURS), MOST_NEIGHBOURS)
    kept = 1 + size // RESOURCES_PER_CHANGE * isinstance(problem, Piecewise)
    scenarios = run.scenarios if among is None else run.scenarios.only(among)
    drawn = neighbours(scenarios, chosen, scenarios.in_unit(drawn_at), run.fresh_seeds(), wanted, kept)
    return _merged(problem, chosen, drawn, costs)


def _merged(
    problem: Problem,
    chosen: Chosen,
    drawn: Bool[np.ndarray, "scenario kept resource"],
    costs: Float[np.ndarray, "scenario resource"],
) -> Chosen:
    """First each neighbour's gains on the set, then those of two at a time, as in a knock-out."""
    owner = np.arange(len(chosen)).repeat(drawn.shape[1])
    sets = with_cheaper_pieces(problem, owner, chosen[owner], drawn.reshape(len(owner), -1), costs)
    left = np.flatnonzero((sets != chosen[owner]).any(axis=1))
    while True:
        seat = np.arange(len(left)) - np.searchsorted(owner[left], owner[left])
        guests = np.flatnonzero(seat % 2)
        if len(guests) == 0:
            break
        hosts = left[guests - 1]
        sets[hosts] = with_cheaper_pieces(problem, owner[hosts], sets[hosts], sets[left[guests]], costs)
        left = np.delete(left, guests)
    merged = chosen.copy()
    merged[owner[left]] = sets[left]
    return merged


def improve(
    run: Run,
    plan: Plan,
    passes: int,
    patience: int = 1,
    *,
    steering: Float[np.ndarray, "scenario resource"] | float = 1,
    min_gain: float = MIN_GAIN,
) -> Plan:
    """At most this many passes, and no more after `patience` in a row have been idle."""
    idle, patience = 0, 1 if has_many_scenarios(run) else patience  # so many draws are not idle by chance
    for _ in range(passes if run.instance.problem.improve else 0):
        if idle >= patience or not run.keep_going() or run.best.proven_optimal or run.best.is_good_enough:
            break
        before, plan = plan, refit(run, improved_sets(run, plan.chosen, run.prices, steering, unsettled(run, plan)))
        slight = min(min_gain * before.cost, SLIGHT_GAIN * run.best.unproven)
        idle = idle + 1 if plan.cost >= before.cost - slight else 0
    return plan

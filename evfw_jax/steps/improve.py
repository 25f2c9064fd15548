"""Better sets, at marginal costs.

In a pass, each scenario draws neighbours of its set, at what each resource would add to the whole plan's cost, and
takes their cheaper pieces. A resource that the others pay for is free to it, and one that it alone tips into the first
stage is dear, so the first stage moves with the sets. All scenarios move at once, and one may count on a resource that
another leaves. Crossing the result with the old plan keeps only the regions that gained.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.objective import Chosen, Objective
from evfw_jax.model.problem import Problem
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.crossover import crossed, with_cheaper_pieces
from evfw_jax.steps.neighbours import neighbours
from evfw_jax.steps.search import Search


class ImproveParams(NamedTuple):
    passes: int = 8  # on the best plan, for each unit of effort,
    idle_passes: int = 4  # and the idle ones in a row that end them
    opening_gain: float = 0.002  # the first plan is improved while a pass gains this share of its cost
    tie_break: float = 1e-7  # of the later price, added to marginal costs: of two free ways, the shorter is better
    resources_per_change: int = 24  # a set this many times larger has room for one more neighbour's pieces
    fewest_neighbours: int = 4
    neighbours_work: int = 2048  # a set's size times its neighbours: those of a large set each change many places
    min_gain: float = 5e-5  # a pass is idle if it gains less than this share of the cost,
    slight_gain: float = 0.01  # and than this share of the unproven part
    covered: float = 0.9  # the share of the gap that the scenarios of a focused pass must hold
    most_unsettled: float = 0.6  # the share of the scenarios that they may be


PARAMS = ImproveParams()


def improved_sets(
    search: Search,
    chosen: Chosen,
    objective: Objective,
    steering: Float[np.ndarray, "scenario resource"] | float = 1,
    among: Int[np.ndarray, " some"] | None = None,
) -> Chosen:
    """Make one pass, at any prices. `steering` multiplies the costs at which neighbours are drawn, but not judged."""
    if search.run.clock.expired:
        return chosen
    costs = objective.marginal(chosen) + PARAMS.tie_break * objective.later
    better = better_sets(search, chosen, costs, costs * steering, among)
    return crossed(search.instance.problem, objective, chosen, better) if search.regime.crosses else better


def better_sets(
    search: Search,
    chosen: Chosen,
    costs: Float[np.ndarray, "scenario resource"],
    drawn_at: Float[np.ndarray, "scenario resource"],
    among: Int[np.ndarray, " some"] | None = None,
) -> Chosen:
    """Let each scenario, or each of `among`, on its own take the cheaper pieces of some neighbours."""
    problem, size = search.instance.problem, max(int(chosen.sum()) // len(chosen), 1)
    wanted = min(max(PARAMS.neighbours_work // size, PARAMS.fewest_neighbours), search.regime.most_neighbours)
    kept = 1 + size // PARAMS.resources_per_change * search.instance.structure.tuning.has_pieces
    scenarios = search.scenarios if among is None else search.scenarios.only(among)
    drawn = neighbours(scenarios, chosen, scenarios.in_unit(drawn_at), search.fresh_seeds(), wanted, kept)
    return _merged(problem, chosen, drawn, costs)


def _merged(
    problem: Problem,
    chosen: Chosen,
    drawn: Bool[np.ndarray, "scenario kept resource"],
    costs: Float[np.ndarray, "scenario resource"],
) -> Chosen:
    """Take first each neighbour's gains on the set, then those of two at a time, as in a knock-out."""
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


def unsettled(search: Search, plan: Candidate) -> Int[np.ndarray, " some"] | None:
    """Find the fewest scenarios that hold nearly all of this plan's gap, if they are few. The rest can gain little."""
    objective, proof = search.objective, search.proof
    if proof is None or not search.regime.focuses:
        return None
    excess = objective.recourse_costs(*plan[:2]) - search.prover.least_recourse(proof, plan.first_stage)
    excess *= search.prices(plan).probability
    order = np.argsort(-excess, kind="stable")[: int(PARAMS.most_unsettled * len(excess))]
    enough = np.cumsum(excess[order]) >= PARAMS.covered * (plan.cost - proof.bound)
    return order[: enough.argmax() + 1] if enough.any() else None


def improve(
    search: Search,
    plan: Candidate,
    passes: int,
    patience: int = 1,
    *,
    steering: Float[np.ndarray, "scenario resource"] | float = 1,
    min_gain: float = PARAMS.min_gain,
) -> Candidate:
    """Make at most this many passes, and no more after `patience` in a row have been idle."""
    answer = search.answer
    idle = 0
    for _ in range(passes):
        is_idle = idle >= min(patience, search.regime.most_patience)
        if is_idle or not search.run.keep_going() or answer.proven_optimal or answer.is_good_enough:
            break
        before, plan = plan, _after_a_pass(search, plan, steering)
        slight = min(min_gain * before.cost * (answer.stake / answer.cost), PARAMS.slight_gain * answer.unproven)
        idle = idle + 1 if plan.cost >= before.cost - slight else 0
    return plan


def _after_a_pass(
    search: Search, plan: Candidate, steering: Float[np.ndarray, "scenario resource"] | float
) -> Candidate:
    """Under a budget or risk the prices only stand for the objective. If they mislead, hold the first stage."""
    prices, among = search.prices(plan), unsettled(search, plan)
    after = search.refit(improved_sets(search, plan.chosen, prices, steering, among), plan.first_stage)
    if search.is_coupled and not after.beats(plan.cost) and not search.run.clock.expired:
        held = prices.holding(plan.first_stage)
        after = search.refit(improved_sets(search, plan.chosen, held, steering, among), plan.first_stage)
    return after

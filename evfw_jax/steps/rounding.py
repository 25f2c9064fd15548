"""From the relaxation's fractional solution to a plan: at once by thresholds, or bit by bit in a dive."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.model.knapsack import filled
from evfw_jax.model.objective import Chosen
from evfw_jax.steps.answer import Candidate
from evfw_jax.steps.improve import better_sets
from evfw_jax.steps.recourse import Guide
from evfw_jax.steps.search import Search


class RoundingParams(NamedTuple):
    thresholds: tuple[float, ...] = (0.5, 0.9, 0.7, 0.6, 0.4, 0.3, 0.2, 0.1)
    steering: float = 0.99  # a fully used resource looks this much cheaper to the decoder
    undecided: float = 0.1  # a value must be this far from 0 and 1 for a dive to commit to it


class DiveParams(NamedTuple):
    rounds: int = 8
    committed_share: float = 0.15  # of the undecided values, in a round
    noise: float = 0.1  # in their order, so that each dive ends elsewhere and is better in other regions
    settling: tuple[int, float, float] = 50, 0.05, 0.005  # a round's steps, and their first and last temperature


PARAMS = RoundingParams()
COARSE, FINE = DiveParams(), DiveParams(rounds=40, committed_share=0.02, noise=0.05, settling=(40, 0.03, 0.005))


def rounded(search: Search, relaxation: Relaxation) -> Candidate:
    """Buy what the relaxation buys above the best threshold, and decode with its use as the chromosomes.

    A threshold is judged after the refit. Of two tied ways it may then buy both, and keep the one that the sets take.
    """
    used = relaxation.used()
    plan = _at_best_threshold(search, relaxation, search.recourse.guide(1 - used, PARAMS.steering))
    if not (passes := search.instance.structure.tuning.following_passes):
        return plan
    # At marginal costs, the other scenarios would hold a set where it has strayed from its guide.
    chosen, costs = plan.chosen, search.objective.later * (1 - PARAMS.steering * np.clip(used, 0, 1))
    for _ in range(passes):
        if search.run.keep_going():
            chosen = better_sets(search, chosen, costs, costs)
    return search.refit(chosen, plan.first_stage)


def _at_best_threshold(search: Search, relaxation: Relaxation, guide: Guide) -> Candidate:
    bought = relaxation.bought()
    thresholds = PARAMS.thresholds if search.regime.tries_thresholds else PARAMS.thresholds[:1]
    trials = _distinct(bought > np.array(thresholds)[:, None])
    if search.is_coupled:
        order, price = np.argsort(-bought, kind="stable"), relaxation.first_stage_cost
        trials = _distinct([filled(order[trial[order]], price, relaxation.budget) for trial in trials])
        plans = (search.refit(search.recourse.decode(guide, trial), trial) for trial in _in_time(search, trials))
        return min(plans, key=lambda plan: plan.cost)
    decoded = _decodings(search, guide, trials)
    return search.refit(min(decoded, key=lambda chosen: search.objective.by_resource(chosen).sum()))


def _distinct(trials: Iterable[Bool[np.ndarray, " resource"]]) -> Bool[np.ndarray, "trial resource"]:
    """Give each once, in sorted order. `np.unique` would make a field of every resource."""
    return np.array([np.frombuffer(trial, bool) for trial in sorted({trial.tobytes() for trial in trials})])


def _decodings(search: Search, guide: Guide, trials: Bool[np.ndarray, "trial resource"]) -> Iterator[Chosen]:
    """Decode after each trial, and in some regimes also after each new first stage that refitting those gives."""
    refits = []
    for trial in _in_time(search, trials):
        yield (chosen := search.recourse.decode(guide, trial))
        if search.regime.decodes_refits:
            refits.append(search.objective.best_first_stage(chosen))
    if refits and not search.run.clock.expired:
        distinct = _distinct(refits)
        untried = distinct[~(distinct[:, None] == trials).all(axis=2).any(axis=1)]
        yield from (search.recourse.decode(guide, trial) for trial in _in_time(search, untried))


def _in_time(search: Search, trials: Bool[np.ndarray, "trial resource"]) -> Iterator[Bool[np.ndarray, " resource"]]:
    """Yield the middle trial in any case, and then the others until the time is up."""
    for number, trial in enumerate(np.roll(trials, -(len(trials) // 2), axis=0)):
        if number == 0 or not search.run.clock.expired:
            yield trial


def dive(search: Search, relaxation: Relaxation, params: DiveParams = COARSE) -> Candidate:
    """Make some fractional choices free, those of the first stage first; ascend, repeat, and then round."""
    now, later, random = relaxation.first_stage_cost.copy(), search.scenarios.costs.copy(), search.run.random
    for _ in range(params.rounds):
        if (first := _committed(params, random, relaxation.bought()[None], now[None])[0]).any():
            _commit(relaxation, now, first)
        elif (second := _committed(params, random, relaxation.used(), later)).any():
            later[second] = 0
        else:
            break
        relaxation.ascend(*params.settling, now=now, later=later)
    return rounded(search, relaxation)


def _commit(relaxation: Relaxation, now: Float[np.ndarray, " resource"], first: Bool[np.ndarray, " resource"]) -> None:
    """Change the prices so that these are bought now. Under a budget, what no longer fits is then not for sale."""
    if relaxation.budget == np.inf:
        now[first] = 0
        return
    price = relaxation.first_stage_cost
    now[filled(np.flatnonzero(first), price, relaxation.budget - price[now < 0].sum())] = -np.inf
    now[now > max(relaxation.budget - price[now < 0].sum(), 0)] = np.inf


def _committed(
    params: DiveParams,
    random: np.random.Generator,
    values: Float[np.ndarray, "row resource"],
    prices: Float[np.ndarray, "row resource"],
) -> Bool[np.ndarray, "row resource"]:
    """Mark in each row the largest of the undecided values."""
    row, resource = np.nonzero((np.minimum(values, 1 - values) > PARAMS.undecided) & (prices > 0))
    order = np.lexsort((random.normal(-values[row, resource], params.noise), row))
    first = np.arange(len(row)) - np.searchsorted(row, row) <= params.committed_share * np.bincount(row)[row]
    committed = np.zeros(values.shape, bool)
    committed[row[first], resource[order][first]] = True
    return committed

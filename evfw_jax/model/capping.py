"""Stand-ins for prices so high that no good plan pays them, such as 1e12 or infinity for "not to be had".

Fixed-point lengths, temperatures and a solver's tolerances are all relative to the costs that they meet, so one absurd
price would blur the others. An expected price is only ever lowered, so a bound for the stand-in holds for the instance.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.limits import MAX_COST
from evfw_jax.model.instance import Instance

FAINT = 1e-3  # of an even share of the probability; a cap in a less likely scenario would be absurd itself


class Capped(NamedTuple):
    instance: Instance
    only_now: Bool[np.ndarray, "scenario resource"]
    """Where the later price was lowered, and buying now is cheaper still."""


def capped(instance: Instance, must_wait: bool, budget: float, markup: float, all_markups: bool) -> Capped | None:
    """No expected price above `budget`, nor later above `markup` times today's. None if that changes nothing.

    Without `all_markups`, the second rule is only for infinite prices. With `must_wait`, nothing is bought now.
    """
    now, later, probability = instance.first_stage_cost, instance.second_stage_cost, instance.probability
    rival, is_infinite = np.full(len(now), np.inf) if must_wait else now, np.isinf(later)
    is_faint = (probability < FAINT / len(probability)) & (later.max(axis=1, initial=0) > budget)
    if is_faint.any():
        # Only probability times price counts. So a faint scenario gets an even share, at prices as much lower.
        weights = np.where(is_faint, 1 / len(probability), probability)
        factor = np.divide(probability, weights, out=np.ones(len(weights)), where=is_faint) * weights.sum()
        later = np.multiply(later, factor[:, None], out=later.copy(), where=~is_infinite)
        probability = weights / weights.sum()
    by_markup = np.where(is_infinite | all_markups, markup * rival, np.inf)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        limit = np.fmin(np.minimum(by_markup, budget) / probability[:, None], MAX_COST)
    too_dear_now = np.isfinite(now) & (now > budget)
    if not (too_dear_now.any() or is_faint.any() or (later > limit).any()):
        return None
    cheaper = np.where(too_dear_now, budget, now), np.minimum(later, limit)
    stand_in = Instance(instance.problem, *cheaper, probability, instance.name)
    return Capped(stand_in, (later > limit) & (rival <= probability[:, None] * limit))

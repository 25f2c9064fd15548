"""Stand-ins for prices so high that no good plan pays them, such as 1e12 or infinity for "not to be had".

Fixed-point lengths, temperatures and a solver's tolerances are all relative to the costs that they meet, so one absurd
price would blur the others. An expected price is only ever lowered, so a bound for the stand-in holds for the instance.
"""

from typing import NamedTuple

import numpy as np

from evfw_jax.limits import MAX_COST
from evfw_jax.model.instance import Instance
from evfw_jax.model.transformation import Transformation


class CappingParams(NamedTuple):
    multiple: float  # no expected price stays above this many times a known plan's cost
    all_markups: bool  # whether `markup` also holds for finite prices
    markup: float = 4  # no expected later price stays above this many times today's
    must_wait: bool = False  # nothing is bought now, so today's prices cap no later one
    faint: float = 1e-3  # of an even share of the probability; a cap in a less likely scenario would be absurd itself


ABSURD = CappingParams(1e4, all_markups=False)
NEEDLESS = CappingParams(4, all_markups=True)  # not for the paper's methods, whose decoder would choose other sets


def capped(instance: Instance, known_cost: float, caps: CappingParams) -> Transformation:
    """Lower the prices that are too high for any plan as cheap as a known one."""
    now, later, probability = instance.first_stage_cost, instance.second_stage_cost, instance.probability
    rival, is_infinite = np.full(len(now), np.inf) if caps.must_wait else now, np.isinf(later)
    ceiling = caps.multiple * known_cost
    is_faint = (probability < caps.faint / len(probability)) & (later.max(axis=1, initial=0) > ceiling)
    if is_faint.any():
        # Only probability times price counts. So a faint scenario gets an even share, at prices as much lower.
        weights = np.where(is_faint, 1 / len(probability), probability)
        factor = np.divide(probability, weights, out=np.ones(len(weights)), where=is_faint) * weights.sum()
        later = np.multiply(later, factor[:, None], out=later.copy(), where=~is_infinite)
        probability = weights / weights.sum()
    by_markup = np.where(is_infinite | caps.all_markups, caps.markup * rival, np.inf)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        limit = np.fmin(np.minimum(by_markup, ceiling) / probability[:, None], MAX_COST)
    too_dear_now = np.isfinite(now) & (now > ceiling)
    if not (too_dear_now.any() or is_faint.any() or (later > limit).any()):
        return Transformation(instance)
    cheaper = np.where(too_dear_now, ceiling, now), np.minimum(later, limit)
    stand_in = Instance(instance.problem, *cheaper, probability, instance.name)
    # Where a later price was lowered and buying now is cheaper still, a lifted plan buys now, and so costs no more.
    only_now = (later > limit) & (rival <= probability[:, None] * limit)
    return Transformation(stand_in, lambda plan: (plan[0] | (plan[1] & only_now).any(axis=0), plan[1]))

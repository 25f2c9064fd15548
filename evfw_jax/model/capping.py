"""Stand-ins for prices so high that no good plan pays them, such as 1e12 or infinity for "not to be had".

Fixed-point lengths, temperatures and a solver's tolerances are all relative to the costs that they meet, so one absurd
price would blur the others. An expected price is only ever lowered, so a bound for the stand-in holds for the instance.
"""

from typing import NamedTuple

import numpy as np

from evfw_jax.limits import MAX_COST
from evfw_jax.model.instance import Instance, stand_in
from evfw_jax.model.transformation import Transformation


class CappingParams(NamedTuple):
    multiple: float  # no expected price stays above this many times a known plan's cost
    all_markups: bool  # whether `markup` also holds for finite prices
    markup: float = 4  # no expected later price stays above this many times today's
    must_wait: bool = False  # nothing is bought now, so today's prices cap no later one
    faint: float = 1e-3  # of an even share of the probability; a cap in a less likely scenario would be absurd itself


TRACE = 1e-10  # of the tail: what scenarios of probability 0 get under risk, so that their infinite prices count
ABSURD = CappingParams(1e4, all_markups=False)
NEEDLESS = CappingParams(4, all_markups=True)  # not for the paper's methods, whose decoder would choose other sets


def capped(instance: Instance, known_cost: float, caps: CappingParams) -> Transformation:
    """Lower the prices that are too high for any plan as cheap as a known one."""
    now, later, probability = instance.first_stage_cost, instance.second_stage_cost, instance.probability
    objective, ceiling, is_infinite = instance.objective, caps.multiple * known_cost, np.isinf(later)
    # Under a budget or risk, buying now instead may be barred, or not pay.
    rival = np.full(len(now), np.inf) if caps.must_wait or objective.is_coupled else now
    is_faint, share = probability < caps.faint / len(probability), 1 / len(probability)
    if objective.risk:  # more probability would thin out the tail
        is_faint, share = probability == 0, TRACE * objective.risk.tail / len(probability)
    is_faint &= later.max(axis=1, initial=0) > ceiling
    if is_faint.any():
        # Only probability times price counts. So a faint scenario gets an even share, at prices as much lower.
        weights = np.where(is_faint, share, probability)
        factor = np.divide(probability, weights, out=np.ones(len(weights)), where=is_faint) * weights.sum()
        later = np.multiply(later, factor[:, None], out=later.copy(), where=~is_infinite)
        probability = weights / weights.sum()
    by_markup = np.where(is_infinite | caps.all_markups, caps.markup * rival, np.inf)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        limit = np.fmin(np.minimum(by_markup, ceiling) / probability[:, None], MAX_COST)
    too_dear_now = np.isfinite(now) & (now > ceiling)
    if not (too_dear_now.any() or is_faint.any() or (later > limit).any()):
        return Transformation(instance)
    now = np.where(too_dear_now, ceiling, now)
    cheaper = stand_in(instance.problem, objective, now=now, later=np.minimum(later, limit), probability=probability)
    # Where a later price was lowered and buying now is cheaper still, a lifted plan buys now, and so costs no more.
    only_now = (later > limit) & (rival <= probability[:, None] * limit)
    return Transformation(cheaper, lambda plan: (plan[0] | (plan[1] & only_now).any(axis=0), plan[1]))

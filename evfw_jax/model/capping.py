"""Stand-ins for prices so high that no good plan pays them, such as 1e12 or infinity for "not to be had".

Fixed-point lengths, temperatures and a solver's tolerances are all relative to the costs that they meet, so one absurd
price would blur the others. A price is only ever lowered, so a bound for the stand-in holds for the instance too.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.limits import MAX_COST
from evfw_jax.model.instance import Instance

LEAST_PROBABILITY = 1e-18  # of a scenario that cannot happen, but must still be served without infinite prices


class Capped(NamedTuple):
    instance: Instance
    only_now: Bool[np.ndarray, "scenario resource"]
    """Where the later price was lowered, and buying now is cheaper still."""


def capped(
    instance: Instance, held: Bool[np.ndarray, " resource"] | None, budget: float, markup: float, all_markups: bool
) -> Capped | None:
    """No expected price above `budget`, nor later above `markup` times today's. None if that changes nothing.

    Without `all_markups`, the second rule is only for infinite prices. A `held` first stage is the only one allowed.
    """
    now, later, probability = instance.first_stage_cost, instance.second_stage_cost, instance.probability
    rival = now if held is None else np.where(held, 0, np.inf)
    weight, is_infinite = np.maximum(probability, LEAST_PROBABILITY)[:, None], np.isinf(later)
    by_markup = np.where(is_infinite | all_markups, markup * rival, np.inf)
    limit = np.minimum(np.minimum(by_markup, budget) / weight, MAX_COST)
    too_dear_now = np.isfinite(now) & (now > budget)
    if not (too_dear_now.any() or (later > limit).any()):
        return None
    cheaper = np.minimum(later, limit)
    impossible = (probability == 0) & is_infinite.any(axis=1)
    cheaper[impossible] *= is_infinite[impossible]
    probability = np.where(impossible, LEAST_PROBABILITY, probability)
    stand_in = Instance(instance.problem, np.where(too_dear_now, budget, now), cheaper, probability, instance.name)
    return Capped(stand_in, (later > limit) & (rival <= weight * limit))

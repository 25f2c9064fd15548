"""Dives: commit to some of the relaxation's fractional choices, ascend again, and repeat until it is a plan.

A choice is committed by making it free. Purchases of the first stage come first, and then each scenario's own. Noise in
their order makes each dive end elsewhere, so each is better than the best plan in other regions.
"""

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.steps.best import Plan
from evfw_jax.steps.rounding import rounded
from evfw_jax.steps.run import Run

ROUNDS, COMMITTED_SHARE, NOISE = 8, 0.15, 0.1
BLENDED = 0.1  # a value this far from 0 and 1 is undecided
SETTLING = 50, 0.05, 0.005  # steps, and the first and last temperature


def dive(run: Run, relaxation: Relaxation) -> Plan:
    now, later = relaxation.first_stage_cost.copy(), run.scenarios.costs.copy()
    for _ in range(ROUNDS):
        if (first := _committed(run, relaxation.bought()[None], now[None])[0]).any():
            now[first] = 0
        elif (second := _committed(run, relaxation.used(), later)).any():
            later[second] = 0
        else:
            break
        relaxation.ascend(*SETTLING, now=now, later=later)
    return rounded(run, relaxation)


def _committed(
    run: Run, values: Float[np.ndarray, "row resource"], prices: Float[np.ndarray, "row resource"]
) -> Bool[np.ndarray, "row resource"]:
    """In each row, the largest of the undecided values."""
    row, resource = np.nonzero((np.minimum(values, 1 - values) > BLENDED) & (prices > 0))
    order = np.lexsort((run.random.normal(-values[row, resource], NOISE), row))
    first = np.arange(len(row)) - np.searchsorted(row, row) <= COMMITTED_SHARE * np.bincount(row)[row]
    committed = np.zeros(values.shape, bool)
    committed[row[first], resource[order][first]] = True
    return committed

"""Draws the scenarios onto common resources, by a fading discount on what they nearly buy first.

It needs no relaxation and one decoding a round, so it gives a good plan early at any size.
"""

import numpy as np

from evfw_jax.steps.best import Plan
from evfw_jax.steps.refit import refit
from evfw_jax.steps.run import Run

DISCOUNTS = (0.99, 0.99, 0.97, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
UNCOMMITTED_ROUNDS = 5  # before these are over, nothing counts as bought


def consensus(run: Run, plan: Plan) -> Plan:
    best = None
    for round_, discount in enumerate(DISCOUNTS):
        alleles = (0.5 - 0.5 * np.minimum(run.prices.promise(plan.chosen), 1) ** 2).astype(np.float32)
        free = plan.first_stage & (round_ >= UNCOMMITTED_ROUNDS)
        plan = refit(run, run.recourse.decode(run.recourse.guide(alleles, discount), free))
        best = plan if best is None or plan.cost < best.cost else best
        if not run.keep_going():
            break
    return best or plan

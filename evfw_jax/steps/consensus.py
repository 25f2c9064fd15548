"""Drawing the scenarios onto common resources. It needs no relaxation, so it gives a good plan early."""

import numpy as np

from evfw_jax.steps.answer import NO_PLAN, Candidate
from evfw_jax.steps.search import Search

DISCOUNTS = 0.99, 0.99, 0.97, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1
UNCOMMITTED_ROUNDS = 5  # before these are over, nothing counts as bought


def consensus(search: Search, plan: Candidate) -> Candidate:
    """Decode again and again from a plan, with a fading discount on what the scenarios nearly buy first."""
    best = NO_PLAN
    for round_, discount in enumerate(DISCOUNTS):
        alleles = (0.5 - 0.5 * np.minimum(search.prices(plan).charge_ratio(plan.chosen), 1) ** 2).astype(np.float32)
        free = plan.first_stage & (round_ >= UNCOMMITTED_ROUNDS)
        plan = search.refit(search.recourse.decode(search.recourse.guide(alleles, discount), free))
        best = plan if plan.cost < best.cost else best
        if not search.run.keep_going():
            break
    return best

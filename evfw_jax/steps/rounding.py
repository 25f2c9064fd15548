"""From the relaxation's fractional solution to a plan."""

import numpy as np

from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.steps.best import Plan
from evfw_jax.steps.refit import refit
from evfw_jax.steps.run import Run

THRESHOLDS = (0.5, 0.9, 0.7, 0.6, 0.4, 0.3, 0.2, 0.1)
STEERING = 0.99  # a fully used resource looks this much cheaper to the decoder


def rounded(run: Run, relaxation: Relaxation) -> Plan:
    """Buy what the relaxation buys above the best threshold, and decode with its use as the chromosomes.

    A threshold is judged after the refit. Of two tied ways it may then buy both, and keep the one that the sets take.
    """
    guide = run.recourse.guide(1 - relaxation.used(), STEERING)
    trials = np.unique(relaxation.bought() > np.array(THRESHOLDS)[:, None], axis=0)
    decoded = (run.recourse.decode(guide, trial) for trial in trials)
    return refit(run, min(decoded, key=lambda chosen: run.prices.by_resource(chosen).sum()))

import numpy as np
from pytest import approx
from scipy import stats

from evfw_jax.planning.pricing import Outcomes


def test_the_interval_is_students_and_the_worst_tenth_is_the_mean_of_the_dearest():
    costs = np.random.default_rng(1).exponential(size=30)
    outcomes = Outcomes({}, np.full(30, 1 / 30), np.zeros(0), True)
    assert outcomes.interval(costs) == approx(tuple(stats.ttest_1samp(costs, 0).confidence_interval(0.95)))
    assert outcomes.worst(costs) == approx(np.sort(costs)[-3:].mean())

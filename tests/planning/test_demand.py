import numpy as np
import pytest
from pytest import approx
from scipy.stats import multivariate_normal, norm

from evfw_jax.planning.demand import Chances

CHANCE = np.array([0.3, 0.6, 0.3, 0.05, 0, 1])
PLACES = np.array([[0, 0], [30, 40], [-100, 0], [5000, 0], [1, 1], [2, 2]]) + 17.0


@pytest.mark.parametrize("correlation", [0, 100])
@pytest.mark.parametrize("way", ["draw", "draw_evenly"])
def test_neighbours_decide_alike_and_keep_their_chances(correlation, way):
    asked = getattr(Chances(CHANCE, PLACES, correlation), way)(np.random.default_rng(1), 20_000)
    assert asked.mean(axis=0) == approx(CHANCE, abs=0.01 if way == "draw" else 1e-4)
    assert not asked[:, 4].any() and asked[:, 5].all()
    for other, distance in ((1, 50), (2, 100), (3, 5000)):
        alike = np.exp(-((distance / correlation) ** 2)) if correlation else 0
        both = multivariate_normal([0, 0], [[1, alike], [alike, 1]]).cdf(norm.ppf(CHANCE[[0, other]]))
        assert (asked[:, 0] & asked[:, other]).mean() == approx(both, abs=0.008)

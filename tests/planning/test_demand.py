import numpy as np
import pytest
from pytest import approx
from scipy.stats import multivariate_normal, norm

from evfw_jax.planning.town.demand import Chances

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


@pytest.mark.parametrize("correlation", [0, 100])
def test_weights_undo_the_attention_to_rare_decisions(correlation):
    chance = np.array([0.001, 0.6, 0.998, 0.05, 0, 1])
    demand = Chances(chance, PLACES, correlation)
    asked, weight = demand.draw_weighted(np.random.default_rng(1), 20_000, 1.0 * (demand.rare_chance > 0))
    assert asked[:, 0].mean() > 0.08 and weight.mean() == approx(1, abs=0.005)
    assert np.abs(weight @ asked / weight.sum() - chance) / np.maximum(np.minimum(chance, 1 - chance), 1e-9) == approx(
        np.zeros(6), abs=0.05
    )
    alike = np.exp(-0.25) if correlation else 0
    both = multivariate_normal([0, 0], [[1, -alike], [-alike, 1]], abseps=1e-9).cdf([norm.ppf(0.001), norm.ppf(0.4)])
    assert weight @ (asked[:, 0] & ~asked[:, 1]) / weight.sum() == approx(both, abs=4e-5)

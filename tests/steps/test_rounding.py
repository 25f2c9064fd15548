from types import SimpleNamespace

import numpy as np
import pytest
from helpers import medium_steiner, relaxation_of, search_of, with_only

import evfw_jax
from evfw_jax.steps.rounding import dive, rounded


def test_one_of_two_tied_ways_is_bought():
    """Either way costs 2 now and both 4, so before a refit it looks best to wait for the direct edge at 3."""
    edges, terminals = [(0, 1), (1, 3), (0, 2), (2, 3), (0, 3)], [[True, False, False, True]] * 2
    instance = evfw_jax.steiner_instance(edges, [1, 1, 1, 1, 9], [[5, 5, 5, 5, 3]] * 2, terminals)
    halves = np.array([0.5, 0.5, 0.5, 0.5, 0], np.float32)
    relaxation = SimpleNamespace(bought=lambda: halves, used=lambda: np.array([halves, halves]))
    assert rounded(search_of(instance), relaxation).cost == 2


def triangles(count):
    """The relaxation buys half of every set, and a plan two of each three."""
    sets = [[3 * at + corner, 3 * at + (corner + 1) % 3] for at in range(count) for corner in range(3)]
    prices = np.tile([1.1, 1, 1.2], count)
    return evfw_jax.set_cover_instance(sets, prices, [5 * prices] * 2, np.ones((2, 3 * count)))


def test_a_dive_decides_what_the_relaxation_left_fractional():
    relaxation, search = relaxation_of(triangles(2)), search_of(triangles(2))
    relaxation.ascend(300, 0.3, 0.001)
    assert relaxation.bought() == pytest.approx(0.5, abs=0.05)
    plan, bought = dive(search, relaxation), relaxation.bought()
    assert (bought.reshape(2, 3).max(axis=1) > 0.9).all() and plan.first_stage.sum() == 4


def test_diving_alone_makes_a_plan_of_the_relaxation():
    instance = medium_steiner()
    without, diving = (with_only(["relaxation", *more], instance) for more in ([], ["diving"]))
    assert evfw_jax.check(instance, diving) < 0.95 * without.cost

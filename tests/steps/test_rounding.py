from types import SimpleNamespace

import numpy as np

import evfw_jax
from evfw_jax.model.settings import Settings
from evfw_jax.steps.rounding import rounded
from evfw_jax.steps.run import Run


def test_one_of_two_tied_ways_is_bought():
    """Either way costs 2 now and both 4, so before a refit it looks best to wait for the direct edge at 3."""
    edges, terminals = [(0, 1), (1, 3), (0, 2), (2, 3), (0, 3)], [[True, False, False, True]] * 2
    instance = evfw_jax.steiner_instance(edges, [1, 1, 1, 1, 9], [[5, 5, 5, 5, 3]] * 2, terminals)
    halves = np.array([0.5, 0.5, 0.5, 0.5, 0], np.float32)
    relaxation = SimpleNamespace(bought=lambda: halves, used=lambda: np.array([halves, halves]))
    assert rounded(Run(instance, Settings.checked(cores=1)), relaxation).cost == 2

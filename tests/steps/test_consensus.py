import numpy as np
import pytest
from helpers import optimum_by_enumeration, with_only

import evfw_jax


def test_coordination_alone_moves_a_rings_opening_in_all_scenarios_at_once():
    """Each scenario on its own opens the ring at its widest gap, and so they build all of it between them."""
    ring, asked = [(node, (node + 1) % 8) for node in range(8)], np.random.default_rng(3).random((6, 8)) < 0.5
    instance = evfw_jax.steiner_instance(ring, np.full(8, 10), np.full((6, 8), 30), asked, source=0)
    solution = with_only(["coordination"], instance)
    before = next(entry.cost for entry in solution.history if entry.step == "reduce")
    assert solution.cost == pytest.approx(optimum_by_enumeration(instance)) and solution.cost < 0.95 * before

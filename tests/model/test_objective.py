import itertools

import numpy as np
import pytest
from helpers import random_steiner
from hypothesis import given, settings
from hypothesis import strategies as st


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_a_marginal_cost_is_what_one_more_use_adds_to_the_best_first_stage(seed):
    instance = random_steiner(seed)
    chosen = np.random.default_rng(seed).random((3, 11)) < 0.5
    objective = instance.objective
    firsts = np.array(list(itertools.product([False, True], repeat=11)))

    def least(sets):
        return (firsts @ objective.now + ~firsts @ (objective.probability @ (objective.later * sets))).min()

    assert instance.cost(objective.best_first_stage(chosen), chosen) == pytest.approx(least(chosen))
    assert objective.by_resource(chosen).sum() == pytest.approx(least(chosen))
    for (scenario, resource), marginal in np.ndenumerate(objective.marginal(chosen)):
        place = np.outer(np.arange(3) == scenario, np.arange(11) == resource)
        added = least(chosen | place) - least(chosen & ~place)
        assert objective.probability[scenario] * marginal == pytest.approx(added, abs=1e-9)

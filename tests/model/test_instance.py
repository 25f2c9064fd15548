import dataclasses

import pytest
from helpers import FIGURE1, SOLUTION

import evfw_jax


def with_probability(total):
    return evfw_jax.set_cover_instance([[0]], [1], [[2], [2]], [[1], [1]], [0.5, total - 0.5])


@pytest.mark.parametrize(("near", "far"), [(0.991, 0.989), (1.009, 1.011)])
def test_probabilities_are_rescaled_within_one_percent_and_refused_beyond(near, far):
    assert with_probability(near).probability == pytest.approx([0.5 / near, 1 - 0.5 / near])
    with pytest.raises(evfw_jax.InputError, match="sum to 1 within 1%"):
        with_probability(far)


@pytest.mark.parametrize(("key", "message"), [("lower_bound", "exceeds the cost"), ("cost", "the true cost")])
def test_a_figure_that_is_a_millionth_too_high_fails_the_check(key, message):
    solution = evfw_jax.Solution.load(SOLUTION)
    with pytest.raises(evfw_jax.CheckError, match=message):
        evfw_jax.check(evfw_jax.read(FIGURE1), dataclasses.replace(solution, **{key: solution.cost * (1 + 1e-6)}))

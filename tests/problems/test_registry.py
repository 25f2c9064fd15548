import pytest
from helpers import BUILDERS

import evfw_jax
from evfw_jax.formats.instances import instance_text, parse_instance
from evfw_jax.problems.registry import PROBLEMS, built_in_name


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_registered_problem_has_its_formats_and_is_under_contract(name):
    instance = BUILDERS[name](1)
    assert instance.problem.name == built_in_name(instance.problem) == name
    assert parse_instance(instance_text(instance), "f", "f", name).fingerprint == instance.fingerprint


def test_a_users_problem_is_not_taken_for_ours_by_its_name():
    class Mine(evfw_jax.HostProblem):
        name, heuristic, is_feasible = "steiner", None, None

    with pytest.raises(evfw_jax.InputError, match="no file format"):
        instance_text(evfw_jax.Instance(Mine(), [1], [[1]]))

import numpy as np
import pytest
from helpers import random_facility_location, random_set_cover, random_steiner, serves
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.steps.crossover import crossed, with_cheaper_pieces


def feasible_sets(instance, random):
    """Each scenario drops resources in random order, as long as it is served, and keeps a few that it could drop."""
    chosen = np.ones(instance.second_stage_cost.shape, bool)
    for scenario, mask in enumerate(chosen):
        for resource in random.permutation(instance.resources):
            mask[resource] = False
            mask[resource] = random.random() < 0.05 or not instance.problem.is_feasible(scenario, mask)
    return chosen


LARGER = {
    "steiner": lambda seed: random_steiner(seed, nodes=25, edges=36),
    "set-cover": lambda seed: random_set_cover(seed, sets=30, elements=16),
    "facility-location": random_facility_location,
}


@pytest.mark.parametrize("build", LARGER.values(), ids=LARGER)
@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_children_are_feasible_and_no_worse_than_either_parent(build, seed):
    instance, random = build(seed), np.random.default_rng(seed)
    problem, later = instance.problem, instance.second_stage_cost
    objective = instance.objective
    old, new = feasible_sets(instance, random), feasible_sets(instance, random)
    merged, child = with_cheaper_pieces(problem, np.arange(3), old, new, later), crossed(problem, objective, old, new)
    assert all(serves(problem, scenario, sets[scenario]) for sets in (merged, child) for scenario in range(3))
    assert ((later * merged).sum(axis=1) <= np.minimum((later * old).sum(axis=1), (later * new).sum(axis=1))).all()
    assert objective.by_resource(child).sum() <= min(objective.by_resource(sets).sum() for sets in (old, new)) + 1e-9


def test_a_child_takes_a_different_region_from_each_parent():
    instance = evfw_jax.steiner_instance([(0, 1), (0, 1), (1, 2), (1, 2)], [1, 5, 1, 5], [[9] * 4] * 2, [[1, 0, 1]] * 2)
    objective = instance.objective
    old = np.array([[True, False, False, True]] * 2)
    assert crossed(instance.problem, objective, old, ~old).tolist() == [[True, False, True, False]] * 2

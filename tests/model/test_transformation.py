import numpy as np
import pytest
from helpers import optimum_by_enumeration, random_steiner, serves
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.model.capping import NEEDLESS, capped
from evfw_jax.model.transformation import Transformation, fixed, reduced


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans(), st.permutations(["cap", "reduce"]))
def test_transformations_in_any_order_keep_the_optimum_and_lift_plans_to_no_dearer_ones(seed, holds, order):
    plain, random = random_steiner(seed, nodes=7, edges=8, lowest=1), np.random.default_rng(seed)
    later = np.where(random.random((3, 8)) < 0.2, 1e12, plain.second_stage_cost)
    instance = evfw_jax.Instance(plain.problem, plain.first_stage_cost, later, plain.probability)
    first_stage = (random.random(8) < 0.3) | (later == 1e12).any(axis=0)
    optimum = optimum_by_enumeration(instance, list(enumerate(first_stage)) if holds else ())
    whole = fixed(instance, first_stage, ~first_stage) if holds else Transformation(instance)
    for name in order:
        inner = whole.instance
        free = inner.second_stage_cost.max(axis=0, initial=0) == 0
        whole = whole.then(capped(inner, optimum + 1, NEEDLESS) if name == "cap" else reduced(inner, free))
    inner = whole.instance
    assert whole.offset + (optimum_by_enumeration(inner) if inner.resources else 0) == pytest.approx(optimum)

    plan = whole.restrict((first_stage & holds, np.ones((3, 8), bool)))
    lifted = whole.lift(plan)
    assert all(serves(instance.problem, scenario, mask) for scenario, mask in enumerate(lifted[1]))
    assert not holds or (lifted[0] == first_stage).all()
    assert optimum * (1 - 1e-12) <= instance.cost(*lifted)
    if whole.offset + inner.cost(*plan) < 4 * optimum:
        assert instance.cost(*lifted) <= (whole.offset + inner.cost(*plan)) * (1 + 1e-12)


def test_a_transformation_that_changes_nothing_leaves_the_very_value():
    ring = evfw_jax.steiner_instance([(0, 1), (1, 2), (2, 0)], [1, 1, 1], [[2, 2, 2]], [[1, 1, 1]])
    same = Transformation(ring)
    assert same.then(reduced(ring)).then(capped(ring, 4, NEEDLESS)) is same

import numpy as np
import pytest
from helpers import BUILDERS, linear_relaxation, optimum_by_enumeration, relaxation_of, triangle_cover
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.steps.branches import Branches


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_a_branchs_proof_nears_the_optimum_of_its_first_stages_from_below(build, seed):
    instance, random = build(seed), np.random.default_rng(seed)
    relaxation, sold = relaxation_of(instance), np.flatnonzero(np.isfinite(instance.first_stage_cost))
    fixed = tuple(zip(random.choice(sold, 3, replace=False), [True, False, random.random() < 0.5], strict=True))
    optimum, now = optimum_by_enumeration(instance, fixed), relaxation.first_stage_cost.copy()
    relaxation.ascend(300, 0.3, 0.001)
    assert relaxation.bound(fixed) <= optimum * (1 + 1e-12)
    for resource, is_bought in fixed:
        now[resource] = -np.inf if is_bought else np.inf
    relaxation.ascend(2000, 0.3, 0.0001, now=now)
    assert 0.999 * linear_relaxation(instance, fixed) <= relaxation.bound(fixed) <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("now", [(1, 1, 1), (1, 1.1, 1.3)])
def test_the_least_bound_of_all_branches_rises_to_the_optimum_and_never_past_it(now):
    instance = triangle_cover(now)
    relaxation, optimum, bounds = relaxation_of(instance), optimum_by_enumeration(instance), []
    relaxation.ascend(300, 0.3, 0.001)
    branches = Branches(relaxation.branching(), relaxation.root())
    while branches.trees[0].least_open < np.inf:
        branches.visit(lambda bound: False)
        bounds.append(branches.bound)
        assert evfw_jax.verify(instance, branches.certificate()) >= branches.bound
    assert bounds[0] < 0.85 * optimum and 0.999 * optimum < bounds[-1] == max(bounds) <= optimum * (1 + 1e-12)


def test_a_leaf_with_nothing_to_split_on_gets_a_longer_ascent_before_it_is_closed():
    instance, bounds = triangle_cover((1, 1.1, 1.3)), []
    for has_short_visits in (True, False):  # short visits have none
        relaxation = relaxation_of(instance)
        relaxation.ascend(300, 0.3, 0.001)
        branches = Branches(relaxation.branching(), relaxation.root())
        branches.ascent, branches.has_short_visits = (20, 0.1, 0.01), has_short_visits
        while branches.trees[0].least_open < np.inf:
            branches.visit(lambda bound: False)
        bounds.append(branches.bound)
    assert bounds[0] < bounds[1] <= evfw_jax.verify(instance, branches.certificate())
    assert bounds[1] <= optimum_by_enumeration(instance)


def test_a_branch_bound_above_the_cost_is_an_error_and_no_proof(monkeypatch):
    true = Branches.bound.fget
    monkeypatch.setattr(Branches, "bound", property(lambda branches: 1.01 * true(branches)))
    with pytest.raises(evfw_jax.ProblemError, match="above the cost"):
        evfw_jax.solve(triangle_cover())

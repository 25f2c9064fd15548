import numpy as np
import pytest
from helpers import (
    BUILDERS,
    linear_relaxation,
    medium_steiner,
    optimum_by_enumeration,
    relaxation_of,
    triangle_cover,
    with_only,
)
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
    relaxation.search.refit(np.ones((2, 3), bool))
    relaxation.ascend(300, 0.3, 0.001)
    branches = Branches(relaxation.branching(), relaxation.root())
    while branches.trees[0].least_open < np.inf:
        branches.visit(lambda bound: bound > 0.9999 * optimum)
        bounds.append(branches.bound)
        assert evfw_jax.verify(instance, branches.certificate()) >= branches.bound
    assert bounds[0] < 0.85 * optimum and 0.999 * optimum < bounds[-1] == max(bounds) <= optimum * (1 + 1e-12)


def test_a_leaf_with_nothing_to_split_on_is_finished_unless_visits_are_short():
    instance, bounds = triangle_cover((1, 1.1, 1.3)), []
    for has_short_visits in (True, False):
        relaxation = relaxation_of(instance)
        relaxation.search.refit(np.ones((2, 3), bool))
        relaxation.ascend(300, 0.3, 0.001)
        branches = Branches(relaxation.branching(), relaxation.root())
        branches.ascent, branches.has_short_visits = (20, 0.1, 0.01), has_short_visits
        while branches.trees[0].least_open < np.inf:
            branches.visit(relaxation.search.answer.closes_gap)
        bounds.append(branches.bound)
    assert bounds[0] < bounds[1] <= evfw_jax.verify(instance, branches.certificate())
    assert bounds[1] == pytest.approx(optimum_by_enumeration(instance), rel=1e-9)


def test_margins_fix_more_whole_purchases_at_little_cost_to_the_bound():
    relaxation = relaxation_of(medium_steiner(2))
    relaxation.ascend(600, 0.2, 0.0002)
    checker, margin, found = relaxation.search.prover.checker, 0.3, []
    for margins in (None, relaxation.branching().margins(margin)):
        with relaxation.aside():
            relaxation.ascend(600, 0.02, 0.0002, margins=margins)
            value, to_buy, to_wait = checker.flips(relaxation.proof().evidence.sums, checker.choices(()))
            is_whole = relaxation.fractionality() < 0.1
            found.append((value, np.count_nonzero(is_whole & (np.maximum(to_buy, to_wait) < margin))))
    (plain_bound, plain_open), (bound, still_open) = found
    assert still_open <= 0.6 * plain_open > 2 and bound == pytest.approx(plain_bound, rel=2e-3)


def test_a_branch_bound_above_the_cost_is_an_error_and_no_proof(monkeypatch):
    true = Branches.bound.fget
    monkeypatch.setattr(Branches, "bound", property(lambda branches: 1.01 * true(branches)))
    with pytest.raises(evfw_jax.ProblemError, match="above the cost"):
        with_only(["relaxation", "branching"], triangle_cover())

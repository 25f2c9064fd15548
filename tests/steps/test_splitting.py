"""The guided method where waiting is dear and streets are meshed."""

import pytest
from helpers import search_of, with_only
from meshes import dear_grid, directed, rings, rings_optimum

import evfw_jax
from evfw_jax.bound.placement import needed_bytes
from evfw_jax.bound.tree import LEAF_BYTES
from evfw_jax.problems.steiner import splitting
from evfw_jax.problems.steiner import steps as steiner_steps
from evfw_jax.problems.steiner.dual import branches
from evfw_jax.problems.steiner.splitting import DistrictSplitting
from evfw_jax.problems.steiner.steps import SteinerRelaxedSteps
from evfw_jax.steps.evolution import PlanPool
from evfw_jax.steps.opening import with_first_plan


@pytest.fixture
def split(monkeypatch):
    """Gives a search and its branching, whose first districts are a ring each."""
    monkeypatch.setattr(splitting, "FIRST_SIZE", 3)
    monkeypatch.setattr(branches, "PARAMS", branches.PARAMS._replace(steps=200))

    def start(instance, spare=None, **terms):
        relaxation = directed(instance, **terms)
        relaxation.ascend(600, 0.2, 0.0005, regrowths=2 * bool(relaxation.dual.regrow))
        search = with_first_plan(relaxation.search)
        search.proof = relaxation.proof()
        if spare is not None:
            search.run.memory = needed_bytes(relaxation.dual) + spare
        return search, relaxation, DistrictSplitting(search, relaxation, search.is_coupled)

    return start


def test_districts_grow_until_one_tree_proves_the_optimum_and_finds_it(split):
    instance, plans = rings(2), []
    (search, _, steps), optimum = split(instance), rings_optimum(instance)
    assert steps.has_short_visits
    for _ in range(3):  # the districts, their joined tree, and one from the root
        steps.branch(20, lambda plan: plans.append(plan) or plan)
        assert evfw_jax.verify(instance, search.answer.certificate) == pytest.approx(search.answer.bound)
    assert min(plan.cost for plan in plans) == pytest.approx(optimum)
    assert not steps.has_short_visits and 0.999 * optimum < search.answer.bound <= optimum * (1 + 1e-12)


def test_a_budget_and_risk_get_one_tree(split):
    instance, terms = rings(1, prized=True), {"budget": 55, "risk": 0.5, "risk_tail": 0.4}
    search, relaxation, steps = split(instance, **terms)
    steps.branch(5, lambda plan: plan)
    assert not steps.has_short_visits
    assert 1.005 * relaxation.bound() < search.answer.bound <= rings_optimum(instance, **terms) * (1 + 1e-12)


def test_the_leaves_get_only_the_memory_that_the_dual_leaves(split):
    search, relaxation, steps = split(rings(2), spare=2.5 * LEAF_BYTES)
    steps.branch(1, lambda plan: plan)
    assert search.answer.bound == pytest.approx(relaxation.bound(), rel=1e-12)
    assert search.run.notes == ["branching ended, since its leaves had used up their memory"]


def test_on_a_grid_an_alignment_finds_the_plan_and_districts_narrow_its_gap():
    instance = dear_grid(12, 8)
    plain, aligned = (with_only(["relaxation", "rounding", *more], instance) for more in ([], ["alignment"]))
    branched = with_only(["relaxation", "rounding", "alignment", "branching"], instance, gap=aligned.gap / 3)
    assert evfw_jax.check(instance, aligned) < plain.cost and branched.gap < 0.7 * aligned.gap


def test_a_dual_that_began_without_in_degree_multipliers_gets_them_when_it_is_stuck(monkeypatch):
    monkeypatch.setattr(steiner_steps, "PARAMS", steiner_steps.PARAMS._replace(dear=10, stuck_purchases=20))
    search, bounds = search_of(dear_grid(12, 8)), []
    steps = SteinerRelaxedSteps(search, PlanPool(search))
    for effort in (1, 2, 4):
        steps.ascend(effort)
        bounds.append(search.answer.bound)
        assert steps.may_align() == (effort == 4)
    assert bounds[2] > 1.005 * bounds[1]


def test_other_steps_wait_for_an_ascent_that_still_climbs_but_never_while_it_waits_for_them(monkeypatch):
    search = with_first_plan(search_of(dear_grid(12, 8)))
    steps = SteinerRelaxedSteps(search, PlanPool(search))
    for effort in (0.05, 2):
        steps.ascend(effort)
    steps.align(1)
    assert steps.is_climbing() and not steps.may_align()
    with monkeypatch.context() as patch:
        patch.setattr(DistrictSplitting, "gain_at_stake", search.answer.cost)
        assert not steps.may_ascend() and not steps.is_climbing()
    steps.ascend(2)
    assert not steps.is_climbing() and steps.may_align()

"""What the search relies on, for every problem."""

import chex
import jax
import numpy as np
import pytest
from helpers import BUILDERS, cost_of, linear_relaxation, optimum_by_enumeration, search_of, serves, tensors_of
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.arrays import padded
from evfw_jax.model.instance import sets_within
from evfw_jax.model.settings import Settings
from evfw_jax.steps.improve import improved_sets

pytestmark = pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
seeds = st.integers(0, 10**6)


@settings(max_examples=20)
@given(seeds)
def test_feasibility_agrees_with_a_plain_test(build, seed):
    instance = build(seed)
    masks = np.random.default_rng(seed).random((instance.scenarios, instance.resources)) < 0.6
    expected = [serves(instance.problem, scenario, mask) for scenario, mask in enumerate(masks)]
    assert instance.problem.feasible_scenarios(masks).tolist() == expected
    assert [instance.problem.is_feasible(scenario, mask) for scenario, mask in enumerate(masks)] == expected


def test_a_scenario_decodes_the_same_alone_and_batched(build):
    search = search_of(build(3))
    tensors, decode = tensors_of(search), jax.jit(search.instance.problem.decode)
    for scenario, costs in enumerate(padded(search.scenarios.costs, search.scenarios.width)):
        alone = decode(tensors.shared, tensors.demands[scenario], costs)
        chex.assert_equal_shape([alone, costs])
        assert (np.asarray(alone)[: search.instance.resources] == search.best.chosen[scenario]).all()


@settings(max_examples=10)
@given(seeds)
def test_improving_stays_feasible_and_never_costs_more(build, seed):
    search = search_of(build(seed))
    more = np.random.default_rng(seed).random(search.best.chosen.shape) < 0.5
    start = sets_within(search.instance.problem, search.best.chosen | more)
    improved = improved_sets(search, start, search.objective)
    assert all(serves(search.instance.problem, scenario, mask) for scenario, mask in enumerate(improved))
    assert search.objective.by_resource(improved).sum() <= search.objective.by_resource(start).sum() + 1e-9


@settings(max_examples=10)
@given(seeds)
def test_bound_then_exact_then_cost(build, seed):
    instance = build(seed)
    exact = evfw_jax.solve(instance, "exact", cores=1).cost
    assert exact == pytest.approx(optimum_by_enumeration(instance), rel=1e-9)

    found = find_plan(instance, Settings.checked(cores=1))
    for solution in (solution_of(found), evfw_jax.solve(instance, "paper", cores=1)):
        assert all(
            serves(instance.problem, s, mask | solution.first_stage) for s, mask in enumerate(solution.second_stage)
        )
        assert solution.cost == pytest.approx(cost_of(instance, solution), rel=1e-12)
        assert exact <= solution.cost * (1 + 1e-12)
    assert 0.999 * linear_relaxation(instance) <= (found.bound or 0) <= exact * (1 + 1e-12)  # as it was proven


def test_evaluating_holds_the_first_stage(build):
    instance = build(4)
    solution = evfw_jax.solve(instance, cores=1)
    dearer = evfw_jax.Instance(
        instance.problem, 10 * instance.first_stage_cost, instance.second_stage_cost, instance.probability
    )
    priced = evfw_jax.evaluate(dearer, solution, cores=1)
    extra = 9 * instance.first_stage_cost[solution.first_stage].sum()
    assert extra > 0 and (priced.first_stage == solution.first_stage).all()
    assert evfw_jax.check(dearer, priced) == pytest.approx(solution.cost + extra)


@settings(max_examples=10)
@given(seeds, st.sampled_from(["", ".gz"]))
def test_an_instance_survives_writing_and_reading(build, tmp_path, seed, suffix):
    plain = build(seed)
    costs = plain.first_stage_cost * 1e-7 / 3, plain.second_stage_cost * 1e17 / 7
    instance = evfw_jax.Instance(plain.problem, *costs, plain.probability, name='a "b"\nEND')
    evfw_jax.write(instance, tmp_path / f"copy{suffix}", "Nodes 3\nEOF")
    assert evfw_jax.read(tmp_path / f"copy{suffix}").fingerprint == instance.fingerprint

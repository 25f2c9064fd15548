import itertools

import numpy as np
import pytest
from helpers import random_steiner, relaxation_of, serves

import evfw_jax
from evfw_jax.model.settings import Settings
from evfw_jax.steps.focus import unsettled
from evfw_jax.steps.improve import improved_sets
from evfw_jax.steps.neighbours import neighbours
from evfw_jax.steps.refit import refit
from evfw_jax.steps.run import Run

HARD = [3, 40, 41, 77]


def stars():
    """Two corners of a triangle cost 5 to join. Three cost 9 through its centre, and 10 in the decoder's tree."""
    edges, costs = [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)], np.array([5, 5, 5, 3, 3, 3])
    terminals = [[True, True, scenario in HARD, False] for scenario in range(80)]
    return evfw_jax.steiner_instance(edges, 2 * costs, [costs] * 80, terminals)


def proven(instance):
    run, relaxation = Run(instance, Settings.checked(cores=1)), relaxation_of(instance)
    relaxation.ascend(600, 0.35, 0.0001)
    run.proof = relaxation.proof()
    return run


def test_the_unsettled_scenarios_are_those_with_a_better_set():
    run = proven(stars())
    some = unsettled(run, run.best.plan)
    assert sorted(some) == HARD
    plan = refit(run, improved_sets(run, run.best.plan.chosen, run.prices, among=some))
    assert plan.cost == pytest.approx((76 * 5 + 4 * 9) / 80)


def test_all_scenarios_take_part_if_all_hold_some_of_the_gap():
    run = Run(stars(), Settings.checked(cores=1))
    assert unsettled(run, run.best.plan) is None
    run.proof = relaxation_of(run.instance).proof()._replace(bound=0, worth=np.zeros(80))
    assert unsettled(run, run.best.plan) is None


@pytest.mark.parametrize("seed", range(3))
def test_no_set_costs_less_than_the_least_recourse(seed):
    instance = random_steiner(seed, nodes=5, edges=7, lowest=1)
    first_stage = np.random.default_rng(seed).random(7) < 0.3
    masks = np.array(list(itertools.product([False, True], repeat=7)))
    for scenario, least in enumerate(proven(instance).proof.least_recourse(first_stage)):
        costs = (masks & ~first_stage) @ instance.second_stage_cost[scenario]
        assert (
            least
            <= min(c for c, mask in zip(costs, masks, strict=True) if serves(instance.problem, scenario, mask)) + 1e-9
        )


@pytest.mark.parametrize("cores", [1, 3])
def test_some_scenarios_draw_what_they_would_among_all(cores):
    run = Run(random_steiner(1, nodes=30, edges=70, scenarios=90, lowest=5), Settings.checked(cores=cores))
    some, chosen, seeds = np.arange(90) % 3 == 1, run.best.plan.chosen, run.fresh_seeds()
    whole, part = (
        neighbours(scenarios, chosen, scenarios.costs, seeds, 16, 1)[:, 0]
        for scenarios in (run.scenarios, run.scenarios.only(np.flatnonzero(some)))
    )
    assert (part[some] == whole[some]).all() and (part[~some] == chosen[~some]).all() and (part != chosen).any()

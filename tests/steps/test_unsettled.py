import itertools

import numpy as np
import pytest
from helpers import random_steiner, relaxation_of, search_of, serves

import evfw_jax
from evfw_jax.steps.improve import improved_sets, unsettled
from evfw_jax.steps.neighbours import neighbours

HARD = [3, 40, 41, 77]


def stars():
    """Two corners of a triangle cost 5 to join. Three cost 9 through its centre, and 10 in the decoder's tree."""
    edges, costs = [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)], np.array([5, 5, 5, 3, 3, 3])
    terminals = [[True, True, scenario in HARD, False] for scenario in range(80)]
    return evfw_jax.steiner_instance(edges, 2 * costs, [costs] * 80, terminals)


def proven(instance):
    search, relaxation = search_of(instance), relaxation_of(instance)
    relaxation.ascend(600, 0.35, 0.0001)
    search.proof = relaxation.proof()
    return search


def test_the_unsettled_scenarios_are_those_with_a_better_set():
    search = proven(stars())
    some = unsettled(search, search.best)
    assert sorted(some) == HARD
    plan = search.refit(improved_sets(search, search.best.chosen, search.objective, among=some))
    assert plan.cost == pytest.approx((76 * 5 + 4 * 9) / 80)


def test_all_scenarios_take_part_if_all_hold_some_of_the_gap():
    search = search_of(stars())
    assert unsettled(search, search.best) is None
    search.proof = relaxation_of(search.instance).proof()._replace(bound=0)
    search.prover.least_recourse = lambda *_: np.zeros(80)
    assert unsettled(search, search.best) is None


@pytest.mark.parametrize("seed", range(3))
def test_no_set_costs_less_than_the_least_recourse(seed):
    instance = random_steiner(seed, nodes=5, edges=7, lowest=1)
    first_stage = np.random.default_rng(seed).random(7) < 0.3
    masks = np.array(list(itertools.product([False, True], repeat=7)))
    search = proven(instance)
    for scenario, least in enumerate(search.prover.least_recourse(search.proof, first_stage)):
        costs = (masks & ~first_stage) @ instance.second_stage_cost[scenario]
        assert (
            least
            <= min(c for c, mask in zip(costs, masks, strict=True) if serves(instance.problem, scenario, mask)) + 1e-9
        )


@pytest.mark.parametrize("cores", [1, 3])
def test_some_scenarios_draw_what_they_would_among_all(cores):
    search = search_of(random_steiner(1, nodes=30, edges=70, scenarios=90, lowest=5), cores=cores)
    some, chosen, seeds = np.arange(90) % 3 == 1, search.best.chosen, search.fresh_seeds()
    whole, part = (
        neighbours(scenarios, chosen, scenarios.costs, seeds, 16, 1)[:, 0]
        for scenarios in (search.scenarios, search.scenarios.only(np.flatnonzero(some)))
    )
    assert (part[some] == whole[some]).all() and (part[~some] == chosen[~some]).all() and (part != chosen).any()

import itertools

import numpy as np
import pytest
from helpers import random_steiner, search_of

import evfw_jax
from evfw_jax.steps.improve import improve
from evfw_jax.steps.neighbours import neighbours


def test_a_scenario_moves_onto_what_the_others_pay_for():
    # Alone, the third scenario prefers the second edge. The first is bought for the other two anyway.
    later = [[20, 99], [20, 99], [20, 6]]
    search = search_of(evfw_jax.steiner_instance([(0, 1), (0, 1)], [10, 50], later, [[1, 1]] * 3))
    assert search.refit(search.best.chosen).cost == pytest.approx(12)
    assert improve(search, search.best, 1).cost == pytest.approx(10)


def test_one_pass_gains_in_many_places_of_a_large_tree():
    # A chain of 60 triangles. The decoder takes two sides for 10, and the centre would join the corners for 9.
    edges, costs = [], []
    for first in range(0, 180, 3):
        corners, centre = (first, first + 1, first + 3), first + 2
        edges += [*itertools.combinations(corners, 2), *((corner, centre) for corner in corners)]
        costs += [5, 5, 5, 3, 3, 3]
    instance = evfw_jax.steiner_instance(edges, costs, [costs], [np.arange(181) % 3 != 2])
    search = search_of(instance)
    assert search.run.buy_none == 600 and improve(search, search.best, 1).cost <= 570
    assert improve(search, search.best, 50, patience=10).cost == 540


def test_neighbours_do_not_depend_on_chunks_or_devices():
    drawn = []
    for options in ({"cores": 1}, {"cores": 3}):
        search = search_of(random_steiner(1, nodes=30, edges=70, scenarios=30, lowest=5), **options)
        drawn.append(
            neighbours(search.scenarios, search.best.chosen, search.scenarios.costs, search.fresh_seeds(), 16, 3)
        )
    assert (drawn[0] == drawn[1]).all() and (drawn[0][:, 0] != search.best.chosen).any()
    assert (np.diff(np.einsum("skr,sr->sk", drawn[0], search.instance.second_stage_cost)) >= 0).all()

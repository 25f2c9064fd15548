import numpy as np
from helpers import medium_steiner, search_of

from evfw_jax.steps.local_search import LocalSearch, mean_allele_order


def algorithm_3(search, guide, order):
    """One resource at a time, priced on the host."""

    def total(first_stage):
        return search.instance.cost(first_stage, search.recourse.decode(guide, first_stage))

    bought, acquired = np.zeros(search.instance.resources, bool), []
    for resource in order:
        trial = bought | (np.arange(len(bought)) == resource)
        if total(trial) <= total(bought) + 1e-9:
            bought = trial
            acquired.append(resource)
    for resource in acquired:
        trial = bought & (np.arange(len(bought)) != resource)
        if total(trial) < total(bought) - 1e-9:
            bought = trial
    return bought, len(acquired) - bought.sum()


def test_windows_pick_the_first_stage_of_algorithm_3():
    removed = 0
    for seed in range(6):
        search, random = search_of(medium_steiner(seed)), np.random.default_rng(seed)
        chromosomes = random.random(search.scenarios.costs.shape, np.float32)
        guide, order = (
            search.recourse.guide(chromosomes, 0.7),
            mean_allele_order(chromosomes, search.instance.probability),
        )
        plain, removals = algorithm_3(search, guide, order)
        removed += removals
        for guess in (plain & False, plain, random.random(len(plain)) < 0.5):
            local = LocalSearch(search, guide, plain & False, search.objective)
            assert (local.run(order, guess) == plain).all()
    assert removed > 0


def test_resources_come_by_increasing_mean_allele_with_ties_in_file_order():
    chromosomes = np.array([[0.5, 0.75, 0.5, 0.0], [0.5, 0.0, 0.5, 0.75]], np.float32)
    assert mean_allele_order(chromosomes, np.array([0.75, 0.25])).tolist() == [3, 0, 2, 1]

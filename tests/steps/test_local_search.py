import numpy as np
from helpers import medium_steiner

from evfw_jax.model.settings import Settings
from evfw_jax.steps.local_search import LocalSearch, mean_allele_order
from evfw_jax.steps.run import Run


def algorithm_3(run, guide, order):
    """One resource at a time, priced on the host."""

    def total(first_stage):
        return run.instance.cost(first_stage, run.recourse.decode(guide, first_stage))

    bought, acquired = np.zeros(run.instance.resources, bool), []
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
        run, random = Run(medium_steiner(seed), Settings.checked(cores=1)), np.random.default_rng(seed)
        chromosomes = random.random(run.scenarios.costs.shape, np.float32)
        guide, order = run.recourse.guide(chromosomes, 0.7), mean_allele_order(chromosomes, run.instance.probability)
        plain, removals = algorithm_3(run, guide, order)
        removed += removals
        for guess in (plain & False, plain, random.random(len(plain)) < 0.5):
            search = LocalSearch(run.scenarios, run.recourse, guide, plain & False, lambda: True)
            assert (search.run(order, guess) == plain).all()
    assert removed > 0


def test_resources_come_by_increasing_mean_allele_with_ties_in_file_order():
    chromosomes = np.array([[0.5, 0.75, 0.5, 0.0], [0.5, 0.0, 0.5, 0.75]], np.float32)
    assert mean_allele_order(chromosomes, np.array([0.75, 0.25])).tolist() == [3, 0, 2, 1]

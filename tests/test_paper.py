import itertools

import jax
import numpy as np
import pytest
from helpers import FIGURE1, medium_steiner, same_solution

import evfw_jax
from evfw_jax import InputError, Params
from evfw_jax.model.settings import Settings
from evfw_jax.search import clock
from evfw_jax.search.brkga import Population, Rates, next_generation
from evfw_jax.search.convergence import Convergence
from evfw_jax.search.local_search import LocalSearch, mean_allele_order
from evfw_jax.search.run import Run


def test_figure1():
    solution = evfw_jax.solve(evfw_jax.read(FIGURE1), "paper")
    assert solution.cost == pytest.approx(47.1197, abs=5e-5)
    assert np.flatnonzero(solution.first_stage).tolist() == [1, 8]
    assert (solution.lower_bound, solution.stop_reason) == (None, "converged")
    steps = [entry.step for entry in solution.history]
    assert steps == ["buy-none", *["local-search", "second-stage"] * solution.history[-1].cycle, "tail"]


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


def test_a_generation_is_elites_mutants_and_biased_children():
    size, width = 25, 4000
    marked = np.repeat(np.arange(2, 2 + size, dtype=np.float32)[:, None], width, axis=1)
    ranking = np.random.default_rng(1).permutation(size).astype(np.int32)
    population = jax.tree.map(jax.numpy.asarray, Population(marked, ranking[None]))
    rates = Rates(np.int32(3), np.int32(5), np.float32(0.4), np.float32(0.7))
    seeds = jax.numpy.array([[1, 2]], np.uint32)
    new = np.asarray(next_generation(population, seeds, jax.numpy.int32(1), rates))
    assert (new[:3] == marked[ranking[:3]]).all()
    assert np.histogram(new[3:8], bins=10, range=(0, 1))[0] == pytest.approx(2000, rel=0.1)
    assert np.abs(np.corrcoef(new[3:8]) - np.eye(5)).max() < 0.06
    for child in new[8:]:
        from_elite = np.isin(child - 2, ranking[:3])
        assert len(set(child[from_elite])) == len(set(child[~from_elite])) == 1
        assert from_elite.mean() == pytest.approx(0.4, abs=0.03)
    first = np.asarray(next_generation(population, seeds, jax.numpy.int32(0), rates))
    assert (first[0] == marked[ranking[0]]).all() and (first[1:] < 1).all()


@pytest.mark.parametrize(
    ("limits", "costs"),
    [((0, 0), [100]), ((3, 2), [100, 99.95, 99.9]), ((3, 2), [100, 110, 105, 102]), ((3, 2), [100, 101, 90, 91, 92])],
)
def test_the_loop_stops_when_a_counter_reaches_its_limit(limits, costs):
    counters = Convergence(Params(cycles_since_best=limits[0], cycles_since_improvement=limits[1]))
    assert [counters.reached_after(cost) for cost in costs] == [False] * (len(costs) - 1) + [True]


def test_one_seed_gives_one_solution_whatever_the_cores_chunks_or_call_lengths(monkeypatch):
    instance = medium_steiner()
    one = evfw_jax.solve(instance, "paper", seed=5, cores=1)
    assert same_solution(one, evfw_jax.solve(instance, "paper", seed=5, cores=3))
    assert same_solution(one, evfw_jax.solve(instance, "paper", seed=5, cores=1, memory=0.6001))
    monkeypatch.setattr(clock, "CALL_SECONDS", 0)
    assert same_solution(one, evfw_jax.solve(instance, "paper", seed=5, cores=1))


def test_a_small_memory_budget_means_more_chunks():
    chunks = [len(Run(medium_steiner(), Settings.checked(cores=1, memory=gb)).scenarios.chunks) for gb in (8, 0.6001)]
    assert chunks[0] == 1 < chunks[1]


def test_all_bits_of_the_seed_count():
    draws = [Run(medium_steiner(), Settings.checked(seed=seed, cores=1)).fresh_seeds() for seed in (1, 2**32 + 1)]
    assert not (draws[0] == draws[1]).any()


@pytest.mark.parametrize("method", ["paper", "guided"])
def test_stopping_at_any_moment_leaves_a_checked_solution(method):
    instance = medium_steiner()
    for moment in (0, 2, 5, 9):
        asked = itertools.count()
        solution = evfw_jax.solve(instance, method, gap=0, cores=1, should_stop=lambda a=asked, m=moment: next(a) >= m)
        assert solution.stop_reason == "interrupted"
        assert evfw_jax.check(instance, solution) <= solution.buy_none


def test_the_time_limit_ends_a_step_that_would_run_for_hours():
    instance = medium_steiner()
    solution = evfw_jax.solve(instance, "paper", time_limit=1, params=Params(generations=10**6), cores=1)
    assert (solution.stop_reason, solution.history[-1].cycle) == ("time-limit", 1)
    assert evfw_jax.check(instance, solution) <= solution.buy_none


@pytest.mark.parametrize(
    "wrong",
    [
        {"elite_fraction": 0.5, "mutant_fraction": 0.5},
        {"elite_fraction": 0},
        {"perturbation": 1.5},
        {"perturbation": float("nan")},
        {"population": 2.5},
        {"generations": 0},
    ],
)
def test_impossible_parameters_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Params(**wrong)


@pytest.mark.parametrize(
    "wrong",
    [
        {"seed": -1},
        {"seed": 2**63},
        {"time_limit": -1},
        {"method": "best"},
        {"cores": 0},
        {"gap": 101},
        {"memory": 0.1},
    ],
)
def test_impossible_options_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        evfw_jax.solve(evfw_jax.read(FIGURE1), **wrong)

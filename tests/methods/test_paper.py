import itertools

import numpy as np
import pytest
from helpers import FIGURE1, medium_steiner, same_solution, search_of

import evfw_jax
from evfw_jax import Params
from evfw_jax.device import clock
from evfw_jax.methods.paper import Convergence


def test_figure1():
    solution = evfw_jax.solve(evfw_jax.read(FIGURE1), "paper")
    assert solution.cost == pytest.approx(47.1197, abs=5e-5)
    assert np.flatnonzero(solution.first_stage).tolist() == [1, 8]
    assert (solution.lower_bound, solution.stop_reason) == (None, "converged")
    steps = [entry.step for entry in solution.history]
    assert steps == ["buy-none", *["local-search", "second-stage"] * solution.history[-1].cycle, "tail"]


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
    chunks = [len(search_of(medium_steiner(), cores=1, memory=gb).scenarios.chunks) for gb in (8, 0.6001)]
    assert chunks[0] == 1 < chunks[1]


def test_all_bits_of_the_seed_count():
    draws = [search_of(medium_steiner(), seed=seed, cores=1).fresh_seeds() for seed in (1, 2**32 + 1)]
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

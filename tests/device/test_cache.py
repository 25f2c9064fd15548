import json
import os
from pathlib import Path

import chex
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import FIGURE1, random_steiner, run_apart, triangle_cover, with_only

import evfw_jax
from evfw_jax import Params
from evfw_jax.device import cache, kernel
from evfw_jax.problems.set_cover import dual


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    """Counts the kernels that a call compiles, as a new process would."""
    monkeypatch.setenv("EVFW_CACHE_DIR", str(tmp_path))
    compile_, count = kernel.compiled_for, []
    monkeypatch.setattr(kernel, "compiled_for", lambda *arguments: count.append(1) or compile_(*arguments))

    def solve(instance=None, method="buy-none", **options):
        monkeypatch.setattr(kernel, "_compiled", type(kernel._compiled)())
        count.clear()
        instance = instance or random_steiner(1)
        evfw_jax.check(instance, evfw_jax.solve(instance, method, cores=1, **options))
        return len(count)

    return solve


def test_new_seeds_rates_limits_and_similar_instances_compile_nothing(compilations):
    assert compilations(method="paper") == 2
    params = Params(perturbation=0.3, elite_bias=0.7, elite_fraction=0.3, mutant_fraction=0.1, generations=7)
    assert compilations(random_steiner(2, nodes=8, edges=14), "paper", seed=9, time_limit=50, params=params) == 0


def test_a_solve_traces_a_users_decoder_once_for_each_kernel():
    chex.clear_trace_counter()

    class TakeCheapest(evfw_jax.Problem):
        decode = staticmethod(chex.assert_max_traces(lambda shared, demand, costs: costs == costs.min(), n=2))

        def tensors(self, costs, backend):
            return evfw_jax.Tensors((), np.zeros(len(costs)))

        def is_feasible(self, scenario, chosen):
            return chosen.any()

    solution = evfw_jax.solve(evfw_jax.Instance(TakeCheapest(), [3, 2], [[4, 5], [1, 6]]), "paper", cores=1)
    assert solution.cost == 2 and solution.history[-1].cycle > 1


def test_ascents_dives_and_branches_share_one_trace_of_the_dual(monkeypatch):
    chex.clear_trace_counter()
    monkeypatch.setattr(dual, "gradient", chex.assert_max_traces(lambda *arrays, f=dual.gradient: f(*arrays), n=1))
    names = {"relaxation", "diving", "branching"}
    assert names <= {entry.step for entry in with_only(names, triangle_cover()).history}


def test_an_expected_kernel_is_compiled_with_the_next_one_and_not_again(compilations):
    def note(progress):
        compiled_by.setdefault(progress.step, {key[0].__name__ for key in kernel._compiled})

    compiled_by = {}
    assert compilations(method="guided", on_progress=note) == len(kernel._compiled)
    assert compiled_by["reduce"] == {"_recourse"} and compiled_by["relaxation"] == {
        "_recourse",
        "_draw",
        "begin",
        "ascend",
    }


@pytest.mark.parametrize("lost", ["begin", "ascend"])
def test_a_kernel_from_disk_and_a_new_one_work_on_each_others_results(lost, compilations, monkeypatch):
    assert compilations(triangle_cover(), "guided") == 4
    load = cache.load
    monkeypatch.setattr(cache, "load", lambda name, devices: None if f".{lost}'" in name else load(name, devices))
    assert compilations(triangle_cover(), "guided") == 1


def test_a_damaged_entry_is_replaced(compilations, tmp_path):
    assert compilations() == 1
    [entry] = tmp_path.rglob("*.kernel")
    entry.write_bytes(entry.read_bytes()[:-100])
    assert [compilations(), compilations()] == [1, 0]


def test_the_cache_can_be_switched_off(compilations, tmp_path, monkeypatch):
    assert compilations(cache=False) == 1
    monkeypatch.setenv("EVFW_NO_CACHE", "1")
    assert compilations() == 1
    assert not list(tmp_path.rglob("*.kernel"))


def test_an_unusable_home_costs_only_the_cache(compilations, monkeypatch):
    monkeypatch.delenv("EVFW_CACHE_DIR")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", os.devnull)
    assert compilations() == 1


def test_a_folder_that_others_can_write_is_not_trusted(compilations, tmp_path):
    compilations()
    Path(tmp_path / "kernels").chmod(0o777)
    assert compilations() == 1


def test_a_process_whose_source_has_been_replaced_keeps_off_the_disk(compilations, tmp_path, monkeypatch):
    compilations()
    stored = set(tmp_path.rglob("*.kernel"))
    monkeypatch.setattr("evfw_jax.device.cache.LOADED_AT", 0)
    assert compilations(method="paper") == 2
    assert set(tmp_path.rglob("*.kernel")) == stored


def test_the_cache_of_jax_does_not_poison_ours(tmp_path):
    theirs = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for folder, settings in [("one", theirs), ("two", theirs), ("two", {})]:
        environment = os.environ | settings | {"EVFW_CACHE_DIR": str(tmp_path / folder)}
        result = run_apart("solve", FIGURE1, "--method", "buy-none", "--json", env=environment)
        assert json.loads(result.stdout)["cost"] == pytest.approx(51.0477, abs=1e-4)


def test_a_users_decoder_sees_a_changed_closure_and_is_otherwise_compiled_once():
    wanted = [3]

    class TakeCheapest(evfw_jax.Problem):
        def tensors(self, costs, backend):
            return evfw_jax.Tensors(shared=np.zeros(1), demands=np.zeros(1))

        @staticmethod
        def decode(shared, demand, costs):
            return jnp.argsort(jnp.argsort(costs)) < wanted[0]

        def is_feasible(self, scenario, chosen):
            return chosen.sum() >= wanted[0]

    def cost():
        return evfw_jax.solve(evfw_jax.Instance(TakeCheapest(), [1, 2, 4, 8], [[1, 2, 4, 8]]), "buy-none").cost

    assert cost() == 7
    known = set(kernel._compiled)
    assert cost() == 7 and set(kernel._compiled) == known
    wanted[0] = 1
    assert cost() == 1

import os
from pathlib import Path

import pytest
from helpers import random_steiner

import evfw_jax
from evfw_jax import Params
from evfw_jax.device import kernel


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    """Counts the kernels that a call compiles, as a new process would."""
    monkeypatch.setenv("EVFW_CACHE_DIR", str(tmp_path))
    compile_, count = kernel.Kernel._compile, []
    monkeypatch.setattr(kernel.Kernel, "_compile", lambda *arguments: count.append(1) or compile_(*arguments))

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

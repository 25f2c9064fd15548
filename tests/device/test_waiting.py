"""What a solution says of the time in kernels, on a clock that only they and the listeners move, and shared kernels."""

from dataclasses import replace

import pytest
from helpers import medium_steiner, random_steiner

import evfw_jax
from evfw_jax.device import clock, kernel
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.settings import Padding, Settings


@pytest.mark.parametrize("evaluates", [False, True])
def test_the_kernels_seconds_are_the_time_spent_waiting_for_them(monkeypatch, evaluates):
    instance, spent, wait = medium_steiner(), {"kernels": 0, "host": 0}, kernel.jax.block_until_ready
    first_stage = evfw_jax.solve(instance, gap=1, cores=1).first_stage

    def waited(arrays):
        spent["kernels"] += 2**-10
        return wait(arrays)

    def listened(_):
        spent["host"] += 2**-12

    monkeypatch.setattr(kernel.jax, "block_until_ready", waited)
    monkeypatch.setattr(clock, "time", type("Time", (), {"perf_counter": lambda: sum(spent.values())}))
    options = {"cores": 1, "on_progress": listened}
    seconds = (
        evfw_jax.evaluate(instance, first_stage, **options) if evaluates else evfw_jax.solve(instance, gap=1, **options)
    ).seconds
    assert seconds["kernels"] == spent["kernels"] > 0 and seconds["search"] - seconds["kernels"] == spent["host"] > 0


def test_searches_with_one_padding_share_a_kernel_and_decode_as_without_it(monkeypatch):
    keys, find, plain = set(), kernel.Kernel._find, Settings.checked("buy-none", cores=2)
    instances = [medium_steiner(), random_steiner(1), random_steiner(2)]
    expected = [evfw_jax.solve(instance, "buy-none", cores=1).cost for instance in instances]
    monkeypatch.setattr(kernel.Kernel, "_find", lambda self, arrays: keys.add(self._key(arrays)) or find(self, arrays))
    found = [find_plan(instance, replace(plain, padding=Padding(16, 96))).buy_none for instance in instances]
    assert found == pytest.approx(expected) and len(keys) == 1

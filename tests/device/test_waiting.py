"""What a solution says of the time in kernels, on a clock that only they and the listeners move, and shared kernels."""

import pytest
from helpers import medium_steiner

import evfw_jax
from evfw_jax.device import clock, kernel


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

"""What `make gpu-test` runs on a GPU. Without one it runs on the CPU, so that the tests themselves stay sound."""

import os

import numpy as np
import pytest
from helpers import BUILDERS, medium_steiner, optimum_by_enumeration, same_solution

import evfw_jax

DEVICE = os.environ.get("EVFW_TEST_DEVICE", "cpu")


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_guided_finds_the_optimum_and_a_bound_just_below(build):
    instance = build(2)
    solution, optimum = evfw_jax.solve(instance, device=DEVICE, cores=1), optimum_by_enumeration(instance)
    assert solution.device.startswith(DEVICE)
    assert evfw_jax.check(instance, solution) == pytest.approx(optimum)
    assert 0.99 * optimum <= solution.lower_bound <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("instance", [medium_steiner(), BUILDERS["set-cover"](2)], ids=["steiner", "set-cover"])
def test_the_papers_method_gives_the_cpus_solution(instance):
    ours, theirs = (
        evfw_jax.solve(instance, "paper", device=DEVICE),
        evfw_jax.solve(instance, "paper", device="cpu", cores=1),
    )
    assert same_solution(ours, theirs) and np.any(ours.first_stage)

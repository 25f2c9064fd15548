"""The GPU path without a GPU: its tile settings on four CPU devices, and its kernels lowered for CUDA."""

from dataclasses import replace
from fractions import Fraction

import jax
import numpy as np
import pytest
from helpers import medium_steiner, random_facility_location, random_set_cover, same_solution, search_of
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.device import kernel
from evfw_jax.device.tiling import choose_tiling
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.settings import Settings
from evfw_jax.steps.decoding import perturbed, perturbed_alike
from evfw_jax.steps.improve import improved_sets


@pytest.mark.parametrize(
    "instance",
    [medium_steiner(), random_set_cover(1, scenarios=12), random_facility_location(1, scenarios=12)],
    ids=lambda instance: instance.problem.name,
)
def test_gpu_settings_give_the_same_results_and_lower_for_cuda(instance, monkeypatch):
    paper, on_cpu = (evfw_jax.solve(instance, method, cores=1, gap=1) for method in ("paper", "guided"))
    lowered, find = set(), kernel.Kernel._find

    def lower_too(self, arrays):
        if self._function.__name__ not in lowered:
            assert len(self._devices) == 4 or self._function.__name__ in ("begin", "ascend")
            assert "xla_cpu" not in self.lowered(arrays, "cuda").as_text()
            lowered.add(self._function.__name__)
        return find(self, arrays)

    def solve(method):
        return solution_of(
            find_plan(instance, replace(Settings.checked(method, gap=1, device="cpu", cores=4), kernels="xla"))
        )

    monkeypatch.setattr(kernel.Kernel, "_find", lower_too)
    assert same_solution(solve("paper"), paper)
    guided, search = solve("guided"), search_of(instance, 4, "gpu")
    improved_sets(search, search.best.chosen, search.objective)  # guided may close the gap before it needs a neighbour
    assert guided.cost == pytest.approx(on_cpu.cost, rel=1e-2)
    # Later bounds depend on which branches each run happens to take.
    ours, theirs = (next(step for step in each.history if step.lower_bound) for each in (guided, on_cpu))
    assert ours.lower_bound == pytest.approx(theirs.lower_bound, rel=1e-3)
    assert guided.stop_reason in ("gap", "optimal") and on_cpu.stop_reason in ("gap", "optimal")
    assert lowered == {"_recourse", "_generations", "begin", "ascend", "_draw"}


def test_gpu_tiles_are_wide_and_follow_the_memory():
    cpu, small, large = (
        choose_tiling(kind, 1, 1000, 576, 25, gb * 10**9) for kind, gb in (("cpu", 16), ("gpu", 1), ("gpu", 16))
    )
    assert 16 * cpu.lanes <= small.lanes < large.lanes


@settings(max_examples=100)
@given(st.integers(1, 4), st.integers(1, 10**5), st.integers(8, 10**5), st.integers(2, 100), st.integers(1, 80))
def test_a_gpus_call_is_one_tile_of_one_of_a_few_sizes(devices, scenarios, width, population, gigabytes):
    tiling = choose_tiling("gpu", devices, scenarios, width, population, gigabytes * 10**9)
    per_device = -(-scenarios // tiling.devices)
    assert tiling.population_group == tiling.chunk and tiling.lanes == tiling.chunk * tiling.windows[-1]
    assert tiling.chunk < 4 * per_device and tiling.chunk.bit_count() == 1 and tiling.windows[0] == 1


def test_costs_are_perturbed_as_with_exact_products():
    """The product that a fused multiply-add keeps exact must give the same bits as one that is rounded first."""
    costs, alleles = np.random.default_rng(1).random((2, 2000), np.float32)
    alpha = np.float32(0.7)
    with jax.enable_x64(True):
        found = jax.jit(perturbed_alike)(costs, alleles, alpha)
    exact = [float(1 + Fraction(float(alpha)) * Fraction(float(2 * allele - 1))) for allele in alleles]
    assert np.array_equal(found, costs * np.float32(exact))
    assert not np.array_equal(found, perturbed(costs, alleles, alpha))

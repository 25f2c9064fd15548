"""The GPU path without a GPU: its tile settings on four CPU devices, and its kernels lowered for CUDA."""

import jax
import pytest
from helpers import medium_steiner, random_facility_location, random_set_cover, same_solution

import evfw_jax
from evfw_jax.device import kernel
from evfw_jax.device.tiling import choose_tiling
from evfw_jax.methods.choice import search
from evfw_jax.methods.result import result_of
from evfw_jax.model.settings import Settings
from evfw_jax.steps.improve import improved_sets
from evfw_jax.steps.run import Run


@pytest.mark.parametrize(
    "instance",
    [medium_steiner(), random_set_cover(1, scenarios=12), random_facility_location(1, scenarios=12)],
    ids=lambda instance: instance.problem.name,
)
def test_gpu_settings_give_the_same_results_and_lower_for_cuda(instance, monkeypatch):
    paper, on_cpu = (evfw_jax.solve(instance, method, cores=1, gap=1) for method in ("paper", "guided"))
    lowered, find = set(), kernel.Kernel._find

    def export_too(self, arrays):
        if self._function.__name__ not in lowered:
            with kernel.tracing("gpu"):
                module = jax.export.export(self.jitted(), platforms=["cuda"])(*arrays).mlir_module()
            assert "xla_cpu" not in module
            lowered.add(self._function.__name__)
        return find(self, arrays)

    def solve(method):
        run = Run(instance, Settings.checked(method, gap=1, device="cpu", cores=4), backend="gpu")
        assert len(run.scenarios.team) == 4
        if method == "guided":  # it may close the gap before it needs any neighbour
            improved_sets(run, run.best.plan.chosen, run.prices)
        return result_of(run, search(run))

    monkeypatch.setattr(kernel.Kernel, "_find", export_too)
    assert same_solution(solve("paper"), paper)
    guided = solve("guided")
    assert guided.cost == pytest.approx(on_cpu.cost, rel=1e-2)
    # Later bounds depend on which branches each run happens to take.
    ours, theirs = (next(step for step in each.history if step.lower_bound) for each in (guided, on_cpu))
    assert ours.lower_bound == pytest.approx(theirs.lower_bound, rel=1e-3)
    assert guided.stop_reason == on_cpu.stop_reason == "gap"
    assert lowered == {"_recourse", "_evolve", "ascend", "_draw"}


def test_gpu_tiles_are_wide_and_follow_the_memory():
    cpu, small, large = (
        choose_tiling(kind, 1, 1000, 576, 25, gb * 10**9) for kind, gb in (("cpu", 16), ("gpu", 1), ("gpu", 16))
    )
    assert 16 * cpu.lanes <= small.lanes < large.lanes

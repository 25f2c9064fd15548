"""What the speed rests on must be in the compiled code, and what JAX may drop must not cost the solve."""

import re
import sys
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import BUILDERS, medium_steiner, optimum_by_enumeration, random_steiner, relaxation_of, search_of
from jax import lax

import evfw_jax
from evfw_jax.device import cache, compiler, kernel
from evfw_jax.device.options import CPU_OPTIONS
from evfw_jax.experiments.benchmark import opened
from evfw_jax.experiments.workloads import neighbour_draws
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.model.settings import Settings
from evfw_jax.steps.brkga import brkga_near
from evfw_jax.steps.improve import improved_sets


@pytest.fixture
def afresh(monkeypatch, tmp_path):
    monkeypatch.setenv("EVFW_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel, "_compiled", type(kernel._compiled)())


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_every_kernel_has_its_native_loops_and_barriers_and_no_pass_that_we_switch_off(build):
    search, relaxation = search_of(build(2)), relaxation_of(build(2))
    improved_sets(search, brkga_near(search, search.best).chosen, search.objective)
    relaxation.ascend(1, 1, 0.1)
    kernels = search.run.devices.kernels | relaxation.on_devices.kernel._devices.kernels
    assert {key[0].__name__: compiled.not_taken for key, compiled in kernels.items()} == dict.fromkeys(
        ["_recourse", "_generations", "_draw", "begin", "ascend"], ()
    )


def operations_in(call, folder):
    """What the profiler sees. Without native loops, that is each operation on each arc or variable."""
    call()
    with jax.profiler.trace(folder):
        call()
    with warnings.catch_warnings():
        # As an error, this warning from within the profiler of jaxlib 0.12 aborts the process.
        warnings.filterwarnings("ignore", "builtin type .* has no __module__ attribute", DeprecationWarning)
        planes = jax.profiler.ProfileData.from_file(str(next(folder.rglob("*.xplane.pb")))).planes
        events = (event for plane in planes for line in plane.lines for event in line.events)
        return [event.name for event in events if "hlo_op" in dict(event.stats)]


def test_native_loops_run_as_one_operation_each(tmp_path):
    search, relaxation = search_of(medium_steiner()), relaxation_of(medium_steiner())
    names = operations_in(lambda: (search.recourse.decode_plainly(), relaxation.ascend(1, 1, 0.1)), tmp_path)
    assert 20 < len(names) < 300 and any("move_rows" in name for name in names)


@pytest.mark.parametrize(
    ("base", "prize"), [("grid:40x40", 3), ("set-cover:100x1000", 0), ("facility-location:32x32", 0), ("tour:50", 0)]
)
def test_loops_over_large_arrays_are_native_too(base, prize, tmp_path):
    search = opened(generate(random_base(base, 1), Recipe(scenarios=2, prize=prize)), Settings.checked(cores=1))
    assert 10 < len(operations_in(neighbour_draws(search.scenarios).call, tmp_path)) < 1000


def test_the_optimizers_loop_copies_no_state(packed):
    relaxation = relaxation_of(medium_steiner())
    relaxation.ascend(1, 1, 0.1)
    text = relaxation.on_devices.kernel._compiled.as_text()
    [body] = re.findall(r"(?ms)^%\S*update_runs.*?body=%([\w.]+)", text)

    def computation(name):
        own = re.search(rf"(?ms)^%{re.escape(name)} .*?^}}", text)[0]
        return own + "".join(map(computation, re.findall(r" call\(.*?to_apply=%([\w.]+)", own)))

    instructions = computation(body)
    assert "dynamic-update-slice" in instructions and not re.search(r"f32\[\d\d+,128\]\S* copy\(", instructions)


def test_no_loop_over_the_slabs_or_their_rows_copies_the_state():
    relaxation = relaxation_of(medium_steiner())
    relaxation.ascend(1, 1, 0.1)
    text = relaxation.on_devices.kernel._compiled.as_text()
    slabs, size = relaxation.on_devices._states[0].variables.shape
    rows = relaxation.dual.layout.shape[0]
    assert f"f32[{slabs * rows},64]" in text
    assert not re.search(rf"f32\[({slabs},{size}|{slabs * rows},64|{rows},8,8)\]\S* copy\(", text)


@pytest.mark.parametrize(
    "name", ["xla_cpu_small_call", "cse_barrier_expander", "tree_reduction_rewriter", "xla_cpu_of_another_release"]
)
def test_an_option_that_xla_does_not_take_is_noted_also_when_the_kernel_comes_from_disk(name, afresh, monkeypatch):
    if name in compiler.NATIVE_CALL:
        monkeypatch.delitem(compiler.NATIVE_CALL, name)
    elif name in (passes := CPU_OPTIONS["xla_disable_hlo_passes"]):
        monkeypatch.setitem(CPU_OPTIONS, "xla_disable_hlo_passes", passes.replace(name, "renamed"))
    else:
        monkeypatch.setitem(CPU_OPTIONS, name, True)
    for _ in range(2):
        [note] = evfw_jax.solve(medium_steiner(), "buy-none", cores=1).notes
        assert f"does not take {name}," in note
        kernel._compiled.clear()
        monkeypatch.setattr(kernel, "compiled_for", None)


def test_without_the_parts_of_jax_that_may_go_it_still_solves(afresh, monkeypatch, tmp_path):
    monkeypatch.setattr(compiler, "set_xla_metadata", None)
    monkeypatch.setitem(sys.modules, "jax.experimental.serialize_executable", None)
    monkeypatch.delattr(jax.core, "eval_context")
    solution = evfw_jax.solve(random_steiner(2), cores=1)
    assert solution.cost == pytest.approx(optimum_by_enumeration(random_steiner(2))) and solution.gap < 0.1
    assert "set_xla_metadata" in solution.notes[0] and not list(tmp_path.rglob("*.kernel"))


def test_a_device_without_a_client_costs_only_the_cache():
    assert cache.load("kernel", [object()]) is cache.store("kernel", [object()], None) is None


def test_no_empty_argument_reaches_the_devices():
    devices = search_of(medium_steiner(), cores=2).run.devices
    joined = kernel.Kernel(
        devices,
        lambda *arrays: jnp.append(*lax.optimization_barrier(arrays)),
        (),
        (kernel.WHOLE, kernel.SPLIT),
        kernel.SPLIT,
    )
    arrays = np.zeros(0, np.float32), np.arange(4, dtype=np.float32)
    [signature] = re.findall(r"@main\(.*", joined.lowered(arrays).as_text())
    assert "tensor<4xf32>" in signature and "tensor<0xf32>" not in signature
    assert joined(*arrays).tolist() == [0, 1, 2, 3]

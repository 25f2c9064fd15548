"""A GPU's ascent, in the XLA form and the fused one, against the CPU's and plain sums."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from helpers import Ascent, fresh_search
from hypothesis import given, settings
from hypothesis import strategies as st
from potentials import awkward, seeds
from scipy.sparse import csr_array

from evfw_jax.device import kernel
from evfw_jax.device.forms import tracing
from evfw_jax.device.ops.scatters import scattered_sum
from evfw_jax.device.ops.segments import segment_totals
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.settings import Settings
from evfw_jax.problems.steiner.dual import potentials
from evfw_jax.problems.steiner.dual.gathered import climbing
from evfw_jax.problems.steiner.dual.gathered.network import gathered, summed, sums_of

LAYOUTS = {
    "slabs": lambda: awkward(5, [1, 2, 3, 5, 8, 30, 100], 12, 20, 5),
    "packed": lambda: awkward(3, [1, 2, 30, 1000], 40, 60, 1),
    "prizes": lambda: generate(random_base("grid:5x5", 1), Recipe(scenarios=3, prize=3)),
}


def ascended(instance, backend, optimizer=None, **terms):
    relaxation = Ascent(
        fresh_search(instance, 1, backend, **terms), optimizer, backend="cpu" if backend == "cpu" else "gpu"
    )
    start = relaxation.bound()
    relaxation.ascend(6, 0.1, 0.05)
    relaxation.regrow(0.05)
    relaxation.ascend(6, 0.05, 0.01)
    assert abs(relaxation.bound() / start - 1) > 0.003
    return relaxation


@pytest.mark.parametrize("build", LAYOUTS.values(), ids=LAYOUTS)
def test_both_forms_take_the_cpus_steps_without_a_scatter_that_adds(build):
    expected = ascended(build(), "cpu")
    for backend, form in (("gpu", "xla"), ("fused", "interpreted")):
        found = ascended(build(), backend)
        assert found.on_devices.kernel._devices.form == form, found.search.run.devices.failures
        assert found.bound() == pytest.approx(expected.bound(), rel=1e-5)
        assert found.used() == pytest.approx(expected.used(), abs=2e-3)
        scatters = [line for line in found.on_devices.kernel._compiled.as_text().splitlines() if " scatter(" in line]
        assert all("unique_indices=true" in line for line in scatters)


def test_under_risk_they_reward_each_scenario_as_the_cpu_does():
    expected, found = (ascended(LAYOUTS["slabs"](), backend, risk=0.8) for backend in ("cpu", "gpu"))
    assert found.multipliers().tail_shares == pytest.approx(expected.multipliers().tail_shares, abs=1e-3)
    assert np.ptp(found.multipliers().tail_shares) > 0.1


def test_a_users_optimizer_takes_the_xla_form():
    relaxation = ascended(LAYOUTS["slabs"](), "fused", optax.sgd(1.0))
    assert relaxation.on_devices.kernel._devices.form == "xla" and not relaxation.search.run.devices.failures


@pytest.mark.parametrize("fault", ["gave other results", "did not compile or run"])
def test_a_fused_ascent_that_fails_its_self_check_gives_way_to_the_xla_form(fault, monkeypatch):
    right = climbing._climb_one_slot

    def wrong(*arguments):
        assert fault == "gave other results"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(potentials, "offset_stride", lambda offset, median: 0.5 + 0 * offset)
            right(*arguments)

    monkeypatch.setattr(climbing, "_climb_one_slot", wrong)
    monkeypatch.setattr(kernel, "_compiled", type(kernel._compiled)())
    settings = replace(Settings.checked(cores=1, gap=5, cache=False), kernels="fused")
    solution = solution_of(find_plan(LAYOUTS["slabs"](), settings))
    assert solution.kernels == "interpreted and xla" and solution.gap <= 5
    assert [note for note in solution.notes if fault in note]


@settings(max_examples=10)
@given(seeds, st.sampled_from([0.01, 0.1, 0.9]))
def test_tables_multiply_by_their_matrix(seed, density):
    random = np.random.default_rng(seed)
    matrix = random.choice([-1, 1], (128, 200)) * (random.random((128, 200)) < density * random.random((128, 1)))
    values = random.integers(-99, 99, 200).astype(np.float32)
    found = summed(sums_of(csr_array(matrix)), jnp.asarray(values), gathered, jnp.asarray)
    assert np.array_equal(found, matrix @ values)


@pytest.mark.parametrize("form", ["xla", "interpreted"])
def test_segment_totals_are_those_of_each_run_however_unequal(form):
    random = np.random.default_rng(1)
    labels = np.cumsum(random.random((3, 150)) < [[0], [0.1], [1]], axis=1, dtype=np.int32)
    values = np.float32(random.random(labels.shape) * 10.0 ** (labels % 5 * 6))
    with tracing(form):
        found = jax.jit(lambda *arrays: segment_totals(*arrays))(labels, values)
    expected = np.array([np.bincount(own, amounts)[own] for own, amounts in zip(labels, values, strict=True)])
    assert np.asarray(found) == pytest.approx(expected, rel=1e-5)


@settings(max_examples=10)
@given(seeds, st.sampled_from([0, 1e-20, 1, 1e30]))
def test_a_scattered_sum_is_the_same_in_any_order(seed, size):
    random = np.random.default_rng(seed)
    index, values = random.integers(0, 6, 500), np.float32(size * random.normal(size=500) ** 5)
    order, start = random.permutation(500), jnp.zeros(5, jnp.float32)
    found = np.asarray(scattered_sum(start, index, jnp.asarray(values)))
    assert np.array_equal(found, scattered_sum(start, index[order], jnp.asarray(values[order])))
    assert found == pytest.approx(np.bincount(index, values)[:5], rel=1e-6, abs=0)

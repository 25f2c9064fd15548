import subprocess
import sys

import chex
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from helpers import ROOT, medium_steiner, optimum_by_enumeration, random_steiner, relaxation_of
from kinds import own_problem

import evfw_jax
from evfw_jax.device import slots


def test_another_optimizer_proves_the_optimum_and_one_that_stands_still_does_not():
    instance = random_steiner(2)
    optimizers = optax.lion(1.0, weight_decay=0), optax.set_to_zero()
    moving, still = (evfw_jax.solve(instance, optimizer=optimizer, cores=1) for optimizer in optimizers)
    optimum = optimum_by_enumeration(instance)
    moved, stood = (next(h.lower_bound for h in own.history if h.step == "relaxation") for own in (moving, still))
    assert stood < 0.9 * optimum < moved and 0.995 * optimum < moving.lower_bound <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("rate", [1e30, np.nan, -1.0])
def test_an_optimizer_that_diverges_or_descends_costs_only_the_bound(rate):
    instance = random_steiner(2)
    solution, optimum = evfw_jax.solve(instance, optimizer=optax.sgd(rate), cores=1), optimum_by_enumeration(instance)
    assert 0 <= solution.lower_bound <= optimum == pytest.approx(evfw_jax.check(instance, solution))


def test_runs_blocks_and_devices_change_no_step(monkeypatch, packed):
    """A count that moved on with each run or block, and not with each step, would end this schedule early."""
    optimizer, results = optax.adam(optax.linear_schedule(2, 0, 10), eps=0.1), []
    for cores, backend, work in ((1, "gpu", 2**16), (1, "cpu", 2**17), (1, "cpu", 2**12), (3, "cpu", 2**12)):
        monkeypatch.setattr(slots, "CPU_BLOCK_WORK", work)
        relaxation = relaxation_of(medium_steiner(), cores, optimizer, backend)
        relaxation.ascend(10, 0.3, 0.1)
        results.append((len(relaxation.dual.layout.members), relaxation.used()))
    assert results[1][0] == 1 < 3 < results[3][0]
    chex.assert_trees_all_close(*(used for _, used in results), atol=1e-3)


def test_unusual_optimizers_do_not_make_xla_abort():
    program = """
import jax.numpy as jnp, optax
from helpers import medium_steiner, relaxation_of
from potentials import awkward
for optimizer in (
    optax.inject_hyperparams(optax.adam)(2.0, mu_dtype=None),
    optax.adam(lambda count: jnp.array([3.0, 2.0, 1.0])[count // 50]),
    optax.noisy_sgd(1.0, key=0),
):
    for instance, is_in_slabs in ((medium_steiner(), True), (awkward(3, [1, 2, 5], 40, 60), False)):
        relaxation = relaxation_of(instance, optimizer=optimizer)
        assert (relaxation.dual.layout.slabs is not None) == is_in_slabs
        relaxation.ascend(3, 0.2, 0.2)
        before = relaxation.bound()
        relaxation.ascend(150, 0.2, 0.001)
        assert relaxation.bound() > before
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT / "tests", check=True)


@pytest.mark.parametrize(
    ("optimizer", "message"),
    [
        (optax.adam, "expected one of Optax.*found function"),
        ("adam", "found str"),
        (optax.chain(optax.clip_by_global_norm(1), optax.sgd(1)), "expected an elementwise one"),
        (optax.contrib.prodigy(1), "expected an elementwise one"),
        (optax.lamb(1), "expected an elementwise one"),
        (optax.lbfgs(), "needs only gradients and parameters"),
    ],
)
def test_what_is_no_elementwise_optimizer_is_refused(optimizer, message):
    with pytest.raises(evfw_jax.InputError, match=f"^optimizer: .*{message}"):
        evfw_jax.solve(random_steiner(2), optimizer=optimizer, cores=1)


@pytest.mark.parametrize(("build", "method"), [(random_steiner, "buy-none"), (own_problem, "exact")])
def test_an_optimizer_that_is_not_used_is_named(build, method):
    [note] = evfw_jax.solve(build(2), method, optimizer=optax.sgd(jnp.float32(1)), cores=1).notes
    assert "optimizer was not used" in note

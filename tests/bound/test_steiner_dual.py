import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import medium_steiner
from hypothesis import given, settings
from hypothesis import strategies as st

from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.model.settings import Settings
from evfw_jax.steps.run import Run


def test_several_devices_ascend_to_the_bound_of_one(monkeypatch):
    monkeypatch.setattr(packing, "PARALLEL_WORK", 0)
    bounds = []
    for cores in (1, 3):
        scenarios = Run(medium_steiner(), Settings.checked(cores=cores)).scenarios
        dual = scenarios.instance.problem.dual(scenarios.costs, cores, "cpu")
        relaxation = Relaxation(scenarios, dual)
        relaxation.ascend(800, 0.5, 0.0003, lambda: True)
        bounds.append(relaxation.bound())
    assert len(dual.members) > 1
    assert bounds[1] == pytest.approx(bounds[0], rel=1e-3)


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_the_flows_are_the_gradient(backend):
    instance, random = medium_steiner(), np.random.default_rng(1)
    dual = instance.problem.dual(instance.second_stage_cost.astype(np.float32), 1, backend)
    block, members = jax.tree.map(lambda array: jnp.asarray(array[0]), dual.blocks), dual.members[0]
    at, temperature = jnp.asarray(random.normal(size=dual.shape)), jnp.ones(len(dual.resource_scale))
    slopes = random.random((2, len(temperature), instance.scenarios + 1), np.float32)[..., members]
    copies = (members[:, None] == members).sum(axis=0)

    def value(function, at, weights):
        reward, loads = function(dual.shared, block, at, temperature)
        return 2 * reward + (jnp.stack(loads) * weights).sum()

    ours = jax.jit(jax.grad(lambda at: value(potentials.smoothed, at, slopes)))(at)
    automatic = jax.jit(jax.grad(lambda at: value(potentials.plain_smoothed, at, slopes / copies)))(at)
    assert np.asarray(ours) == pytest.approx(np.asarray(automatic), abs=1e-4)


@settings(max_examples=60)
@given(st.lists(st.integers(0, 700), min_size=1, max_size=60), st.integers(1, 4), st.sampled_from(["cpu", "gpu"]))
def test_every_scenario_is_packed_whole_into_one_group(counts, devices, backend):
    depth, group, members = packing.pack(np.array(counts), 500, 512, devices, backend)
    groups = members.reshape(-1, group)
    for scenario, count in enumerate(counts):
        assert (groups == scenario).sum() == -(-count // depth)
        assert (groups == scenario).any(axis=1).sum() == (count > 0)

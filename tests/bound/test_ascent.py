import jax
import numpy as np
import pytest
from helpers import BUILDERS, medium_steiner, relaxation_of, triangle_cover

import evfw_jax
from evfw_jax.bound import adam, ascent
from evfw_jax.model.arrays import padded
from evfw_jax.model.settings import Settings
from evfw_jax.problems import slots
from evfw_jax.steps.run import Run


def plain_ascent(relaxation, scenarios, temperatures):
    """Adam on the smoothed bound in NumPy, with the slopes of all scenarios at once. Returns the variables."""
    dual, instance = relaxation.dual, scenarios.instance
    [(_, layout, variables)], [members] = list(relaxation.blocks()), dual.members
    width = len(dual.resource_scale)
    order = np.arange(width) if dual.resource_order is None else dual.resource_order
    costs = padded(scenarios.costs[members, :width], width, 1)[:, order]
    now = padded(relaxation.first_stage_cost[:width], width, np.inf)[order]
    weights = np.where(members >= 0, instance.probability[members], 0)
    mean, square, charge, later, lead = 0, 0.01, 0, np.zeros_like(costs), 0.5

    def positive(excess, bend):
        """A rounded max(excess, 0), and its slope."""
        inside = np.clip(excess + bend / 2, 0, bend)
        return inside**2 / (2 * bend) + np.maximum(excess - bend / 2, 0), inside / bend

    for heat in temperatures:
        temperature = np.float32(heat * dual.resource_scale)
        bend = 2 * ascent.KNEE * temperature
        bought = positive(charge - now, bend)[1]
        used = bought + (1 - bought) * later
        slopes = np.float32([used * lead, used * (1 - lead)])
        uphill = (layout != 0) * np.asarray(jax.jit(dual.gradient)(dual.shared, layout, variables, temperature, slopes))
        mean = 0.9 * mean + 0.1 * uphill
        square = adam.MEMORY * square + (1 - adam.MEMORY) * uphill**2
        moves = np.float32(0.1 * ascent.RATE * heat * dual.variable_scale * mean / (np.sqrt(square) + adam.EPSILON))
        variables = np.maximum(
            variables + np.asarray(jax.jit(dual.spread)(dual.shared, moves) if dual.spread else moves), 0
        )
        load, *other = map(np.asarray, jax.jit(dual.loads)(dual.shared, layout, variables, temperature))
        extra, lead = positive(load - other[0], bend) if other else (0, 1)
        load = other[0] + extra if other else load
        excess, later = positive(load - costs, bend)
        charge = weights @ (load - excess)
    return variables


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_the_kernel_takes_the_steps_of_a_plain_ascent(build):
    instance = build(2)
    relaxation, scenarios = relaxation_of(instance), Run(instance, Settings.checked(cores=1)).scenarios
    start = next(relaxation.blocks())[2].copy()
    expected = plain_ascent(relaxation, scenarios, np.geomspace(0.5, 0.1, 13)[:-1])
    relaxation.ascend(12, 0.5, 0.1)
    assert next(relaxation.blocks())[2] == pytest.approx(expected, abs=2e-3) and np.abs(expected - start).max() > 1


@pytest.mark.parametrize("elements", [8, 128, 256, 384])
def test_one_scenario_ascends_whether_or_not_its_variables_fill_several_runs(elements):
    costs = np.arange(1.0, elements + 1)
    relaxation = relaxation_of(evfw_jax.set_cover_instance(np.eye(elements, dtype=bool), costs, [costs], [costs > 0]))
    relaxation.ascend(300, 0.3, 0.001)
    assert 0.99 * costs.sum() < relaxation.proof().bound <= costs.sum()


def test_several_devices_ascend_to_the_bound_of_one(monkeypatch):
    monkeypatch.setattr(slots, "PARALLEL_WORK", 0)
    bounds = []
    for cores in (1, 3):
        relaxation = relaxation_of(medium_steiner(), cores)
        relaxation.ascend(300, 0.3, 0.001)
        relaxation.regrow(0.1)
        relaxation.ascend(500, 0.1, 0.0003)
        bounds.append(relaxation.proof().bound)
    assert len(relaxation.dual.members) == 3
    assert bounds[1] == pytest.approx(bounds[0], rel=1e-3)


def test_an_ascent_aside_leaves_the_bound_and_the_solution_as_they_were():
    relaxation = relaxation_of(triangle_cover())
    relaxation.ascend(300, 0.3, 0.001)
    bound = relaxation.proof().bound
    with relaxation.aside():
        relaxation.ascend(300, 0.1, 0.001, now=np.array([-np.inf, 1, 1]))
        assert relaxation.bought()[0] > 0.9
    assert relaxation.proof().bound == bound == pytest.approx(1.5, rel=1e-2)
    assert relaxation.bought() == pytest.approx(0.5, abs=0.05)

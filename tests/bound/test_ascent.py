from unittest import mock

import jax
import numpy as np
import optax
import pytest
from helpers import BUILDERS, checked_loads, medium_steiner, relaxation_of, search_of, triangle_cover

import evfw_jax
from evfw_jax.bound.ascent.optimizer import INITIAL_SCALE
from evfw_jax.device import slots
from evfw_jax.device.ops import scatters
from evfw_jax.model.arrays import padded
from evfw_jax.problems.steiner.dual.packed import kernels


def in_dual_order(dual, values, fill):
    return padded(values, values.shape[-1] + 1, fill)[..., dual.constants.listed]


def given_of(dual):
    given = dual.constants.given
    return given._replace(by_block=jax.tree.map(lambda table: table[0], given.by_block))


def loads_of(dual, roles, variables, temperature):
    return dual.smoothed.loads(given_of(dual), roles, variables, temperature)


def plain_gradient(instance, dual, roles):
    """Automatic differentiation of the loads, and the checker's reward, which is linear. `gradient` has no part."""
    units = np.eye(roles.size, dtype=np.float32).reshape(-1, 1, *roles.shape)
    rewards = np.zeros(roles.shape)
    for place in np.flatnonzero(roles):
        rewards.flat[place] = checked_loads(instance, dual.tables(roles[None], units[place]))[0].sum()

    def value(moves, variables, temperature, slopes):
        at = variables + dual.smoothed.spread(given_of(dual), moves, variables, temperature)
        sides = loads_of(dual, roles, at, temperature)
        return (rewards * at).sum() - sum((slope * side).sum() for slope, side in zip(slopes, sides, strict=False))

    # Loops of unknown length have only forward derivatives, and a sum in fixed point has none.
    def gradient(*point):
        with mock.patch.object(scatters, "scattered_sum", lambda array, index, values: array.at[index].add(values)):
            return jax.jacfwd(value)(np.zeros(roles.shape, np.float32), *point)

    compiled = jax.jit(gradient)
    return lambda *point: np.asarray(compiled(*point))


def plain_rmsprop(tuning):
    """For so short an ascent that it has the least momentum."""
    mean, square, momentum = 0, INITIAL_SCALE, tuning.momentum[0]

    def update(gradient, variables):
        nonlocal mean, square
        square = tuning.decay * square + (1 - tuning.decay) * gradient**2
        mean = momentum * mean + (1 - momentum) * gradient / (np.sqrt(square) + tuning.eps)
        return -tuning.stride[0] * mean

    return update


def plain_decay(tuning):
    rates = iter(np.linspace(2, 1, 13))
    return lambda gradient, variables: -next(rates) * (gradient + 0.05 * variables)


def plain_ascent(relaxation, scenarios, temperatures, update):
    """Descend the negated smooth bound in NumPy, with the slopes of all scenarios at once. Returns the variables."""
    dual, instance = relaxation.dual, scenarios.instance
    ([roles], [variables]), [members] = relaxation.arrays(), dual.layout.members
    costs, now = (
        in_dual_order(dual, scenarios.costs[members], 1),
        in_dual_order(dual, relaxation.first_stage_cost, np.inf),
    )
    weights, scale = np.where(members >= 0, instance.probability[members], 0), dual.layout.variable_scale
    gradient, charge, later, lead = plain_gradient(instance, dual, roles), 0, np.zeros_like(costs), 0.5

    def positive(excess, bend):
        """A rounded max(excess, 0), and its slope."""
        inside = np.clip(excess + bend / 2, 0, bend)
        return inside**2 / (2 * bend) + np.maximum(excess - bend / 2, 0), inside / bend

    spread, loads = jax.jit(dual.smoothed.spread), jax.jit(lambda *arrays: loads_of(dual, *arrays))
    bought = 0  # in so short an ascent, its average is its last value
    for heat in temperatures:
        temperature = np.float32(heat * dual.layout.resource_scale)
        bend = 2 * dual.tuning.knee * temperature
        bought = positive(charge - now + dual.tuning.centring * (bought - 0.5) * bend, bend)[1]
        used = bought + (1 - bought) * later
        slope = (roles != 0) * gradient(variables, temperature, np.float32([used * lead, used * (1 - lead)]))
        moves = np.float32((roles != 0) * heat * scale * update(-slope, variables / np.where(scale > 0, scale, 1)))
        variables = np.maximum(variables + np.asarray(spread(given_of(dual), moves, variables, temperature)), 0)
        load, *other = map(np.asarray, loads(roles, variables, temperature))
        other = [np.zeros_like(load)] if dual.layout.has_signed_loads else other
        extra, lead = positive(load - other[0], bend) if other else (0, 1)
        load = other[0] + extra if other else load
        excess, later = positive(load - costs, bend)
        charge = weights @ (load - excess)
    return variables


DECAY = optax.chain(optax.add_decayed_weights(0.05), optax.sgd(optax.linear_schedule(2, 1, 12)))


@pytest.mark.parametrize(
    ("optimizer", "plain"), [(None, plain_rmsprop), (DECAY, plain_decay)], ids=["default", "decay"]
)
@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_the_kernel_takes_the_steps_of_a_plain_ascent(build, optimizer, plain, monkeypatch):
    monkeypatch.setattr(slots, "CPU_SLOTS", 4)
    instance = build(2)
    relaxation = relaxation_of(instance, optimizer=optimizer)
    start = relaxation.arrays()[1][0].copy()
    tuning = relaxation.dual.tuning
    temperatures = 0.5 * 0.2 ** (np.arange(12) / 12) ** tuning.holding
    expected = plain_ascent(relaxation, search_of(instance).scenarios, temperatures, plain(tuning))
    relaxation.ascend(12, 0.5, 0.1)
    assert relaxation.arrays()[1][0] == pytest.approx(expected, abs=2e-3) and np.abs(expected - start).max() > 1


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_cold_loads_are_the_checkers(build):
    instance = build(2)
    relaxation = relaxation_of(instance)
    relaxation.ascend(12, 0.5, 0.1)
    dual, ([roles], [variables]) = relaxation.dual, relaxation.arrays()
    tables = relaxation.multipliers().tables
    rewards, loads = checked_loads(instance, tables)
    unit = relaxation.search.scenarios.unit
    if "clients" in tables:  # a link's load stops at its price, which is not in the search's unit
        rewards, loads = (
            own / unit for own in checked_loads(instance, {"clients": tables["clients"].times(np.full(3, unit))})
        )
    exact = in_dual_order(dual, loads, 0)
    cold = np.full(len(dual.layout.resource_scale), 1e-4, np.float32)
    sides = np.maximum(np.array(jax.jit(lambda *arrays: loads_of(dual, *arrays))(roles, variables, cold)), 0)
    counts = np.ones(instance.resources, bool)
    if "potentials" in tables:  # the checker leaves out the arc that leaves a dead end
        edges = instance.problem.edges
        counts = (np.bincount(edges[edges[:, 0] != edges[:, 1]].ravel())[edges] > 1).all(axis=1)
    counts = in_dual_order(dual, counts, False)
    assert np.max(sides, axis=0)[:3, counts] == pytest.approx(exact[:, counts], abs=1e-2)
    assert dual.smoothed.reward(given_of(dual), roles, variables)[:3] == pytest.approx(rewards, rel=1e-5)
    assert exact.max() > 1


@pytest.mark.parametrize("name", ["loads", "gradient", "spread"])
def test_a_dual_whose_function_has_the_wrong_shape_or_type_gets_an_error(name, monkeypatch, packed):
    instance = medium_steiner()
    right = getattr(kernels, name)
    monkeypatch.setattr(kernels, name, lambda *arrays: jax.tree.map(lambda array: array.astype("f2"), right(*arrays)))
    with pytest.raises(evfw_jax.ProblemError, match=r"expected it to return float32 of shape .* found float16"):
        evfw_jax.solve(instance, cores=1)


@pytest.mark.parametrize("elements", [8, 128, 256, 384])
def test_one_scenario_ascends_whether_or_not_its_variables_fill_several_runs(elements):
    costs = np.arange(1.0, elements + 1)
    relaxation = relaxation_of(evfw_jax.set_cover_instance(np.eye(elements, dtype=bool), costs, [costs], [costs > 0]))
    relaxation.ascend(300, 0.3, 0.001)
    assert 0.99 * costs.sum() < relaxation.bound() <= costs.sum()


def test_several_devices_ascend_to_the_bound_of_one(monkeypatch, packed):
    monkeypatch.setattr(slots, "CPU_BLOCK_WORK", 0)
    bounds = []
    for cores in (1, 3):
        relaxation = relaxation_of(medium_steiner(), cores)
        relaxation.ascend(300, 0.3, 0.001)
        relaxation.regrow(0.1)
        relaxation.ascend(500, 0.1, 0.0003)
        bounds.append(relaxation.bound())
    assert len(relaxation.on_devices.placement.devices) == 3
    assert bounds[1] == pytest.approx(bounds[0], rel=1e-3)


def test_an_ascent_aside_leaves_the_bound_and_the_solution_as_they_were():
    relaxation = relaxation_of(triangle_cover())
    relaxation.ascend(300, 0.3, 0.001)
    bound = relaxation.bound()
    with relaxation.aside():
        relaxation.ascend(300, 0.1, 0.001, now=np.array([-np.inf, 1, 1]))
        assert relaxation.bought()[0] > 0.9
    assert relaxation.bound() == bound == pytest.approx(1.5, rel=1e-2)
    assert relaxation.bought() == pytest.approx(0.5, abs=0.05)

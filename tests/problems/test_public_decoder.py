"""`evfw_jax.decoder`, with the user's own numbering and any unit."""

import jax
import numpy as np
import pytest
from economics import SMALL, forgone
from helpers import medium_steiner, serves

import evfw_jax


def demands_of(problem):
    if hasattr(problem, "prizes"):
        return np.where(problem.terminals, np.inf, problem.prizes)
    return next(getattr(problem, name) for name in ("terminals", "stops", "demand") if hasattr(problem, name))


@pytest.mark.parametrize("name", SMALL)
def test_it_meets_the_instances_own_demands_in_any_unit_and_says_what_that_costs(name):
    instance = medium_steiner() if name == "steiner" else SMALL[name](2)
    problem, later, demands = instance.problem, instance.second_stage_cost, demands_of(instance.problem)
    decode, waiting = jax.vmap(evfw_jax.decoder(instance)), evfw_jax.solve(instance, "buy-none", cores=1)
    for unit in (1, 100, 1e-9, 1e20):
        chosen, costs = map(np.asarray, decode(later * unit, demands * unit if name == "prizes" else demands))
        assert all(serves(problem, scenario, mask) for scenario, mask in enumerate(chosen))
        true = np.array([later[s] @ mask + forgone(problem, s, mask) for s, mask in enumerate(chosen)])
        assert costs == pytest.approx(unit * true, rel=1e-5)
        assert true @ instance.probability == pytest.approx(waiting.cost, rel=0.02)


def test_it_has_a_gradient_and_marks_what_it_cannot_do():
    instance = evfw_jax.steiner_instance([(0, 1), (1, 2), (0, 2), (3, 4)], [1] * 4, [[1] * 4], [[1, 0, 1, 0, 0]])
    decode, costs, ends = evfw_jax.decoder(instance), np.array([1, 2, 4, 1.0]), np.array([1, 0, 1, 0, 0], bool)
    assert jax.grad(lambda costs: decode(costs, ends).cost)(costs).tolist() == [1, 1, 0, 0]
    assert decode(np.array([np.inf, 2, 4, 1]), ends).cost == 4
    assert decode(np.array([np.inf, 2, np.inf, 1]), ends).cost == decode(costs, ~ends).cost == np.inf
    assert np.isnan(decode(-costs, ends).cost) and np.isnan(decode(costs * np.nan, ends).cost)
    with pytest.raises(evfw_jax.InputError, match=r"costs: expected shape \(4,\), found \(1, 4\); use jax.vmap"):
        decode(costs[None], ends)


def test_stops_without_a_tour_cost_infinity():
    ring = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    decode = jax.vmap(evfw_jax.decoder(evfw_jax.tour_instance([[1] * 4], [1] * 5, markup=1, edges=ring)), (None, 0))
    stops = np.array([[1, 1, 1, 1], [1, 0, 1, 1], [0, 1, 1, 1], [1, 1, 0, 0], [0, 0, 0, 0]], bool)
    assert decode(np.arange(1.0, 6), stops).cost.tolist() == [10, 12, np.inf, np.inf, np.inf]

"""In-degree multipliers and aligned ascents, against enumeration and HiGHS."""

import numpy as np
import pytest
from economics import enumerated, objective_of, random_prizes
from helpers import by_plain_form, checked_loads, linear_relaxation
from hypothesis import given, settings
from meshes import dear_grid, directed, rings, rings_optimum
from potentials import COSTS, awkward, seeds
from scipy import sparse
from scipy.optimize import linprog

import evfw_jax
from evfw_jax.model.multipliers import Multipliers, Table
from evfw_jax.problems.steiner.dual.in_degree import InDegreeTerm
from evfw_jax.steps.rounding import rounded

SMALL = {
    "packed": lambda seed, values: awkward(seed, values, 6, 8),
    "slabs": lambda seed, values: awkward(seed, values, 5, 6, 33),
    "prizes": lambda seed, values: random_prizes(seed),
}


def relaxation_with_degrees(instance):
    """By HiGHS: the directed flow model, in which no scenario enters a node less than the directed first stage does."""
    problem, scenarios = instance.problem, instance.scenarios
    tails, heads = np.vstack([problem.edges, problem.edges[:, ::-1]]).T
    arcs, root = len(tails), int(problem.terminals.sum(axis=0).argmax())
    into, out_of = (sparse.eye_array(problem.nodes).tocsc()[:, ends].tocsr() for ends in (heads, tails))
    both, each = sparse.hstack([sparse.eye_array(arcs // 2)] * 2), sparse.eye_array(arcs)
    flows = [(s, node) for s, node in np.argwhere(problem.terminals) if node != root]
    groups = 1 + 2 * scenarios + len(flows)  # bought now; bought later, and had, in each scenario; the flows

    def rows(*terms):
        return sum(sparse.kron(sparse.eye_array(1, groups, k=group), matrix) for group, matrix in terms)

    at_most_0, at_most_1 = [rows((0, into[[root]]))], []
    for later, had in zip(range(1, 1 + scenarios), range(1 + scenarios, 1 + 2 * scenarios), strict=True):
        at_most_0 += [rows((had, both), (0, -both), (later, -both)), rows((0, into), (had, -into))]
        at_most_1 += [rows((0, both), (later, both))]
    at_most_0 += [rows((groups - 1 - k, each), (1 + scenarios + s, -each)) for k, (s, _) in enumerate(flows)]
    balances = sparse.vstack([rows((groups - 1 - k, into - out_of)) for k in range(len(flows))])
    demands = np.concatenate([np.eye(problem.nodes)[node] - np.eye(problem.nodes)[root] for _, node in flows])
    costs = np.zeros((groups, arcs))
    costs[: 1 + scenarios] = np.tile(instance.objective.coefficients().reshape(1 + scenarios, -1), 2)
    limits = np.repeat([0, 1], [sum(part.shape[0] for part in parts) for parts in (at_most_0, at_most_1)])
    return linprog(costs.ravel(), sparse.vstack(at_most_0 + at_most_1), limits, balances, demands).fun


@pytest.mark.parametrize("build", SMALL.values(), ids=SMALL)
@settings(max_examples=8)
@given(seeds, COSTS)
def test_no_multipliers_prove_too_much_of_the_optimum_or_of_any_scenario(build, seed, values):
    instance, random = build(seed, values), np.random.default_rng(seed)
    relaxation, (firsts, spent, costs) = directed(instance), enumerated(instance)
    search, core = relaxation.search, relaxation.dual.model.core
    optimum, unit = objective_of(costs, instance.probability).min(), search.scenarios.unit
    relaxation.ascend(300, 0.3, 0.001)
    good = relaxation.multipliers()
    for spread in (0, 0.1, 1, 10):
        values = good["in_degree"].by_scenario(*instance.problem.terminals.shape)[:, core.names]
        values = np.maximum(values + spread * random.normal(0.5, size=values.shape), 0)
        values[np.arange(len(values)), core.roots] = 0
        table = Table.of_dense(values, np.arange(len(values)), core.names)
        proof = search.prover.proof(Multipliers(good.scale, good.tables | {"in_degree": table}))
        assert proof.bound <= optimum * (1 + 1e-12)
        for number in random.integers(len(firsts), size=8):
            plan = firsts[number], np.ones_like(instance.second_stage_cost, bool)
            least = search.prover.least_recourse(proof, search.transformation.restrict(plan)[0])
            assert (least <= costs[number] - spent[number] + 1e-9 * (unit + costs[number])).all()


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_the_bound_nears_the_stronger_relaxation_and_an_aligned_ascent_rounds_to_the_optimum(backend):
    instance = dear_grid(4, 6, 3)
    relaxation, stronger = directed(instance, backend), relaxation_with_degrees(instance)
    relaxation.ascend(2000, 0.2, 0.0001)
    assert 1.002 * linear_relaxation(instance) < 0.9998 * stronger < relaxation.bound() <= stronger * (1 + 1e-9)
    with relaxation.aside([InDegreeTerm(relaxation.dual.model, alignment=1)]):
        relaxation.ascend(600, 0.05, 0.0001)
        cost = rounded(relaxation.search, relaxation).cost
    optimum = by_plain_form(instance).cost
    assert stronger <= optimum * (1 + 1e-9) and cost == pytest.approx(optimum, rel=1e-9)


def test_they_hold_with_prizes_a_budget_and_risk_even_in_an_aligned_ascent():
    instance, terms = rings(1, prized=True), {"budget": 55, "risk": 0.5, "risk_tail": 0.4}
    relaxation, optimum = directed(instance, **terms), rings_optimum(instance, **terms)
    relaxation.ascend(800, 0.2, 0.0005, regrowths=3)
    assert 0.93 * optimum < relaxation.bound() <= optimum * (1 + 1e-12)
    with relaxation.aside([InDegreeTerm(relaxation.dual.model, alignment=1)]):
        relaxation.ascend(400, 0.2, 0.0005)
        assert relaxation.bound() <= optimum * (1 + 1e-12)


def test_no_multiplier_loads_the_arc_that_leaves_a_dead_end():
    """Else each house connection would be overloaded by its street's multiplier, which the ascent does not see."""
    edges, ones = [(0, 1), (1, 2), (2, 0), (1, 3)], np.ones(4)
    instance = evfw_jax.steiner_instance(edges, ones, [ones], None, source=0, prizes=[[0, 0, 0, 9]])
    tables = {"in_degree": Table.of_dense(np.array([[0, 5, 0, 2.0]]), np.zeros(1, int))}
    assert checked_loads(instance, tables)[1].tolist() == [[5, 5, 0, 2, 0]]

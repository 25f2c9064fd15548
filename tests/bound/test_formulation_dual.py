"""The bound that any `Formulation` gives, against HiGHS and enumeration."""

import numpy as np
import pytest
from helpers import BUILDERS, Ascent, fresh_search, linear_relaxation, optimum_by_enumeration
from hypothesis import given, settings
from hypothesis import strategies as st
from vertex_cover import VertexCover

import evfw_jax
from evfw_jax import Formulation, ProblemError
from evfw_jax.bound.formulation_dual import formulation_dual
from evfw_jax.model.multipliers import Multipliers, Table

pytestmark = pytest.mark.usefixtures("few_shapes")


@pytest.mark.parametrize("name", ["facility-location", "tour"], ids=["with helpers", "with equations"])
@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_it_nears_the_linear_relaxation_and_no_multipliers_pass_that(name, seed):
    instance, random = BUILDERS[name](seed), np.random.default_rng(seed)
    instance.problem.inequalities = lambda contracted: None  # so that the checker reads the rows
    search, relaxed = fresh_search(instance), linear_relaxation(instance)
    relaxation = Ascent(search, dual=formulation_dual(instance.problem, search.scenarios.costs, 1, "cpu"))
    relaxation.ascend(3000, 0.3, 0.0001)
    assert 0.995 * relaxed <= relaxation.bound() <= relaxed * (1 + 1e-9)
    good, rows = relaxation.multipliers(), search.prover.checker.inequalities.widths["rows"]
    for spread in (0.001, 0.1, 1, 100):
        values = good["rows"].by_scenario(3, rows) + spread * random.normal(size=(3, rows))
        noisy = Multipliers(good.scale, {"rows": Table.of_dense(values, np.arange(3))})
        assert search.prover.proof(noisy).bound <= relaxed * (1 + 1e-9)


def cover(kind=VertexCover):
    edges = [[(0, 1), (1, 2), (0, 2), (3, 4)], [(0, 3), (1, 3), (4, 5)], [(2, 5), (1, 5), (0, 1)]]
    prices = np.arange(3.0, 9)
    return evfw_jax.Instance(kind(list(map(np.array, edges)), 6), prices, np.outer([1.5, 2, 3], prices))


@pytest.mark.parametrize("method", ["guided", "exact"])
def test_a_users_formulation_proves_the_optimum(method, monkeypatch):
    monkeypatch.setattr("helpers.serves", lambda problem, scenario, mask: problem.is_feasible(scenario, mask))
    solution, optimum = evfw_jax.solve(cover(), method, cores=1, gap=0.5), optimum_by_enumeration(cover())
    assert 0.995 * optimum <= solution.lower_bound <= optimum == pytest.approx(solution.cost)


@pytest.mark.parametrize(
    ("formulation", "message"),
    [
        (lambda: (np.eye(6), 1), r"formulation\(0\): expected it to return a Formulation, found tuple"),
        (lambda: Formulation(np.eye(5), 1), "a column for each of 6 resources, found 5"),
        (lambda: Formulation(np.ones(6), 1), r"a matrix \[row, column\] of finite numbers"),
        (lambda: Formulation(np.eye(6), [1, 1]), "as lower one number, or one for each of the 6 rows"),
        (lambda: Formulation(np.eye(6), 1, 0), "found 1 to 0 in row 0"),
        (lambda: Formulation(np.ones((1, 6)), 1), "allows a set that is_feasible rejects"),
        (lambda: Formulation(np.eye(6), 1), "above the cost"),
    ],
)
def test_a_wrong_formulation_gets_an_error(formulation, message):
    wrong = type("Wrong", (VertexCover,), {"formulation": lambda *_: formulation()})
    with pytest.raises(ProblemError, match=message):
        evfw_jax.solve(cover(wrong), "exact", cores=1)

import queue
from dataclasses import replace

import highspy
import numpy as np
import pytest
from economics import enumerated, objective_of
from helpers import FIGURE1, by_plain_form, fresh_search, optimum_by_enumeration, triangle_cover
from kinds import own_problem

import evfw_jax
from evfw_jax.mip.extensive_form import ExtensiveForm, Scaling
from evfw_jax.mip.highs import Limits, Solve
from evfw_jax.model.structure import formulations


@pytest.mark.parametrize("factor", [1e16, 1e-12])
def test_constraints_that_highs_refuses_or_changes_are_an_error_only_where_all_rests_on_it(factor, monkeypatch):
    instance = triangle_cover()
    whole = instance.problem.formulation(0)
    scaled = replace(whole, matrix=whole.matrix * factor, lower=whole.lower * factor)
    monkeypatch.setattr(type(instance.problem), "formulation", lambda *_: scaled)
    with pytest.raises(evfw_jax.ProblemError, match="did not take the constraints"):
        by_plain_form(instance)
    without_highs = evfw_jax.solve(instance, "exact", cores=1)
    assert without_highs.cost == 2 >= without_highs.lower_bound > 1.99


@pytest.mark.parametrize("most_in_a_thread", [0, 10**6], ids=["process", "thread"])
def test_highs_gets_the_cores(most_in_a_thread, monkeypatch):
    given, put = [], queue.Queue.put
    monkeypatch.setattr("evfw_jax.mip.workers.MOST_IN_A_THREAD", most_in_a_thread)
    monkeypatch.setattr(queue.Queue, "put", lambda inbox, item: given.append(item) or put(inbox, item))
    assert by_plain_form(evfw_jax.read(FIGURE1)).cost == pytest.approx(47.1197, abs=5e-5)
    assert {order["options"]["threads"] for order in given if isinstance(order, dict) and "options" in order} == {1}


def test_highs_works_beside_a_users_own_with_other_threads():
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", 2)
    own.addBinary(-1)
    assert own.run() == highspy.HighsStatus.kOk
    assert by_plain_form(triangle_cover()).cost == 2 and own.run() == highspy.HighsStatus.kOk


def test_a_problem_with_only_a_formulation_gets_the_plain_form_unless_that_is_too_large(monkeypatch):
    instance = own_problem(1)
    solution = evfw_jax.solve(instance, "exact", cores=1)
    assert (solution.history[-1].step, solution.stop_reason, solution.bound_source) == ("exact", "optimal", "HiGHS")
    assert solution.cost == pytest.approx(optimum_by_enumeration(instance))
    monkeypatch.setattr("evfw_jax.model.formulation.MAX_NONZEROS", 10)
    with pytest.raises(evfw_jax.InputError, match="the extensive form is too large"):
        evfw_jax.solve(instance, "exact", cores=1)


@pytest.mark.parametrize("exponent", np.arange(7, 14, 0.5))
def test_under_risk_an_unlikely_scenario_neither_lifts_the_bound_nor_is_lost(exponent):
    for seed in range(8):
        base = own_problem(seed)
        later = base.second_stage_cost * np.array([[10 ** (exponent - 2) if seed % 2 else 1], [1], [1]])
        instance = evfw_jax.Instance(base.problem, base.first_stage_cost, later, [10**-exponent, 0.5, 0.5])
        terms = {"risk": 1 if seed < 4 else 0.3, "risk_tail": 0.05}
        optimum = objective_of(enumerated(instance)[2], instance.probability, **terms).min()
        form = ExtensiveForm(
            fresh_search(instance, **terms).objective, list(formulations(base.problem, 3, 6)), Scaling(optimum)
        )
        solve = Solve(form, np.inf, Limits())
        assert any(list(solve.steps())) and optimum * (1 - 1e-9) <= solve.bound <= optimum

import queue
from dataclasses import replace

import highspy
import pytest
from helpers import FIGURE1, by_plain_form, optimum_by_enumeration, triangle_cover
from kinds import own_problem

import evfw_jax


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

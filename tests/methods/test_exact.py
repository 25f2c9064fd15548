import pickle
from dataclasses import replace

import pytest
from helpers import FIGURE1, triangle_cover

import evfw_jax


@pytest.mark.parametrize("factor", [1e16, 1e-12])
def test_constraints_that_highs_refuses_or_changes_are_an_error(factor, monkeypatch):
    instance = triangle_cover()
    whole = instance.problem.formulation(0)
    scaled = replace(whole, matrix=whole.matrix * factor, lower=whole.lower * factor)
    monkeypatch.setattr(type(instance.problem), "formulation", lambda *_: scaled)
    with pytest.raises(evfw_jax.ProblemError, match="did not take the constraints"):
        evfw_jax.solve(instance, "exact", cores=1)


def test_highs_gets_the_cores(monkeypatch):
    given, dump = [], pickle.dump
    monkeypatch.setattr(pickle, "dump", lambda order, stream: given.append(order) or dump(order, stream))
    assert evfw_jax.solve(evfw_jax.read(FIGURE1), "exact", cores=1).cost == pytest.approx(47.1197, abs=5e-5)
    assert {order["options"]["threads"] for order in given if "options" in order} == {1}

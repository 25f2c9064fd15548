import re

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import ROOT

import evfw_jax
from evfw_jax import ProblemError


def run_examples(page):
    namespace = {}
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, namespace)
    return namespace


def test_the_tutorial():
    names = run_examples("docs/adding-a-problem.md")
    for instance, solution in (
        (names["instance"], names["solution"]),
        (names["host_instance"], names["host_solution"]),
    ):
        assert evfw_jax.check(instance, solution) < solution.buy_none
        assert solution.lower_bound is None and any("has no formulation" in note for note in solution.notes)
    assert names["host_solution"].cost == pytest.approx(names["solution"].cost, rel=0.02)
    optimum, bounded = evfw_jax.solve(names["bounded_instance"], "exact").cost, names["bounded_solution"]
    assert 0.98 * optimum < bounded.lower_bound <= optimum <= bounded.cost * (1 + 1e-12)


@pytest.mark.parametrize("page", ["README.md", "docs/python-api.md", "docs/tours.md"])
def test_the_python_examples(page, tmp_path, monkeypatch, capsys):
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    monkeypatch.chdir(tmp_path)
    run_examples(page)
    printed = capsys.readouterr().out.splitlines()
    assert printed == re.findall(r"^print\(.*  # (.*)$", (ROOT / page).read_text(), re.MULTILINE)


def test_the_examples_of_economics_and_that_its_statistical_gap_covers_the_true_one(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    names, page = run_examples("docs/economics.md"), (ROOT / "docs/economics.md").read_text()
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*  # (.*)$", page, re.MULTILINE)
    optimum = evfw_jax.solve(names["population"], "exact").cost
    true_gap = evfw_jax.evaluate(names["population"], names["candidate"]).cost - optimum
    assert min(names["gaps"]) >= 0 and 0 < true_gap < names["limit"] < 0.1 * optimum


def instance_of(problem):
    return evfw_jax.Instance(problem, [1, 1, 1], [[2, 3, 4], [4, 3, 2]])


def buy_any(decoder):
    class BuyAny(evfw_jax.Problem):
        decode = staticmethod(lambda shared, demand, costs: decoder(costs))

        def tensors(self, costs, backend):
            return evfw_jax.Tensors((), np.zeros(len(costs)))

        def is_feasible(self, scenario, chosen):
            return chosen.any()

    return instance_of(BuyAny())


@pytest.mark.parametrize(
    ("decoder", "message"),
    [
        (lambda costs: costs[1:] > 0, r"bool mask of shape \(3,\), found bool of shape \(2,\)"),
        (lambda costs: costs, "found float32"),
        (lambda costs: None, "found NoneType"),
        (lambda costs: costs < 0, "infeasible set for scenario 1"),
        (lambda costs: (costs == costs.min()) & jnp.all(costs == jnp.round(costs)), "infeasible set"),
    ],
)
def test_a_broken_decoder_gets_an_error(decoder, message):
    instance = buy_any(decoder)
    instance = evfw_jax.Instance(instance.problem, [np.inf] * 3, instance.second_stage_cost)
    with pytest.raises(ProblemError, match=message):
        evfw_jax.solve(instance, cores=1)


def test_exact_needs_a_formulation():
    with pytest.raises(evfw_jax.InputError, match="needs a formulation"):
        evfw_jax.solve(buy_any(lambda costs: costs == costs.min()), "exact", cores=1)


class Faulty(evfw_jax.HostProblem):
    def __init__(self, fault):
        self.fault, self.calls = fault, 0

    def heuristic(self, scenario, costs):
        self.calls += 1
        return self.fault() if self.calls > 20 else costs == costs.min()

    def is_feasible(self, scenario, chosen):
        return chosen.any()


@pytest.mark.parametrize(("fault", "error"), [(lambda: [0, 2], ProblemError), (lambda: 1 / 0, ZeroDivisionError)])
def test_a_host_heuristic_that_fails_late_still_fails_the_solve(fault, error):
    with pytest.raises(error):
        evfw_jax.solve(instance_of(Faulty(fault)), cores=1)

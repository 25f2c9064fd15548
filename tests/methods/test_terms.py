"""Prizes, a budget, risk and fixed parts of the first stage, against enumeration."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from economics import SMALL, assert_true_figures, enumerated, objective_of, optimum, random_prizes, random_terms
from helpers import FIGURE1, by_plain_form, medium_steiner, relaxation_of
from hypothesis import given, settings
from hypothesis import strategies as st

import evfw_jax
from evfw_jax.device import slots

pytestmark = pytest.mark.usefixtures("few_shapes")

every_problem = pytest.mark.parametrize("build", SMALL.values(), ids=SMALL)
seeds = st.integers(0, 10**6)


@every_problem
@settings(max_examples=6)
@given(seeds)
def test_bound_then_optimum_then_objective_with_all_terms_together(build, seed):
    instance = build(seed)
    terms = random_terms(instance, np.random.default_rng(seed))
    best = optimum(instance, **terms)
    for method, proves in (("guided", 0.97), ("exact", 1 - 1e-7)):
        solution = evfw_jax.solve(instance, method, cores=1, **terms)
        assert_true_figures(instance, solution, **terms)
        assert proves * best <= solution.lower_bound <= best * (1 + 1e-12)
        assert solution.objective == pytest.approx(best, rel=1e-4)


@every_problem
@settings(max_examples=10)
@given(seeds)
def test_an_ascent_alone_proves_most_of_the_optimum_with_all_terms_together(build, seed):
    instance = build(seed)
    terms = random_terms(instance, np.random.default_rng(seed))
    relaxation, best = relaxation_of(instance, **terms), optimum(instance, **terms)
    relaxation.ascend(300, 0.3, 0.001, regrowths=2)
    assert 0.7 * best <= relaxation.bound() <= best * (1 + 1e-12)


@pytest.mark.parametrize("names", [["budget"], ["risk", "risk_tail"], ["buy_now"], ["not_now"]], ids=str)
def test_each_term_alone_changes_the_optimum(names):
    instance, every = evfw_jax.steiner_instance(*FORK, source=0), {"budget": 3, "risk": 1, "risk_tail": 0.2}
    every |= {"buy_now": np.array([False, False, True]), "not_now": np.array([True, False, False])}
    terms = {name: every[name] for name in names}
    assert optimum(instance, **terms) > optimum(instance)
    for method in ("guided", "exact", *["paper"] * names[0].endswith("now")):
        solution = evfw_jax.solve(instance, method, cores=1, **terms)
        assert_true_figures(instance, solution, **terms)
        assert solution.objective == pytest.approx(optimum(instance, **terms))


FORK = [(0, 1), (1, 2), (1, 3)], [4, 3, 5], [[8, 6, 10]] * 2, [[0, 0, 1, 0], [0, 0, 0, 1]], [0.8, 0.2]


def test_several_devices_weigh_the_scenarios_as_one_does(monkeypatch, packed):
    monkeypatch.setattr(slots, "CPU_BLOCK_WORK", 0)
    bounds = []
    for cores, risk in ((1, 1e-6), (1, 0.8), (3, 0.8)):
        relaxation = relaxation_of(medium_steiner(), cores, budget=40, risk=risk)
        relaxation.ascend(1500, 0.2, 0.0003)
        bounds.append(relaxation.bound())
    assert len(relaxation.on_devices.placement.devices) == 3
    assert 1.1 * bounds[0] < bounds[2] == pytest.approx(bounds[1], rel=2e-3)


class TwoOfFive(evfw_jax.HostProblem):
    """A user's problem with only a decoder: any two resources but the scenario's own."""

    def heuristic(self, scenario, costs):
        cheapest = sorted((cost, resource) for resource, cost in enumerate(costs.tolist()) if resource != scenario)
        return [resource in (cheapest[0][1], cheapest[1][1]) for resource in range(5)]

    def is_feasible(self, scenario, chosen):
        return np.delete(chosen, scenario).sum() >= 2


def own_instance(problem):
    later = [[9, 12, 30, 14, 16], [20, 9, 11, 30, 19], [40, 35, 9, 50, 33]]
    return evfw_jax.Instance(problem, [5, 6, 4, 9, 7], later, [0.5, 0.4, 0.1])


@pytest.mark.parametrize(
    "terms", [{"budget": 8}, {"risk": 0.5}, {"budget": 12, "risk": 0.9, "risk_tail": 0.3}], ids=str
)
def test_a_users_own_problem_takes_a_budget_and_risk(terms, monkeypatch):
    monkeypatch.setattr("economics.serves", lambda problem, scenario, mask: problem.is_feasible(scenario, mask))
    instance = own_instance(TwoOfFive())
    solution = evfw_jax.solve(instance, cores=1, **terms)
    assert_true_figures(instance, solution, **terms)
    assert solution.objective == pytest.approx(optimum(instance, **terms))


@pytest.mark.parametrize("method", ["paper", "paper-thorough"])
@pytest.mark.parametrize("terms", [{"budget": 5}, {"risk": 0.5}], ids=str)
def test_the_papers_methods_refuse_a_budget_and_risk(method, terms):
    with pytest.raises(evfw_jax.InputError, match=f"expected guided or exact with .*{next(iter(terms))}"):
        evfw_jax.solve(evfw_jax.read(FIGURE1), method, **terms)


@pytest.mark.parametrize("method", ["guided", "exact"])
def test_a_budget_that_no_plan_meets_is_refused_with_the_least_one(method):
    """Node 2 cannot be reached later. The way that is cheapest now, for 5, is the dearer one in all."""
    edges, never = [(0, 1), (1, 2), (0, 2), (2, 3)], np.inf
    instance = evfw_jax.steiner_instance(edges, [9, 5, 7, 1], [[9, never, never, 3]], [[1, 0, 1, 1]])
    with pytest.raises(evfw_jax.InputError, match=r"budget: expected at least 5, .* found 4\.9$"):
        evfw_jax.solve(instance, method, cores=1, budget=4.9)
    with pytest.raises(evfw_jax.InputError, match="budget: expected at least 6, "):
        evfw_jax.solve(instance, method, cores=1, budget=0.5, buy_now=[(2, 3)])
    with pytest.raises(evfw_jax.InputError, match="budget: expected at least 7, "):
        evfw_jax.solve(instance, method, cores=1, budget=5, buy_now=[(0, 2)])
    costs = [evfw_jax.solve(instance, method, cores=1, budget=budget).cost for budget in (5, 6, 7, 8)]
    assert costs == [17, 15, 10, 8]


def test_a_budget_is_not_missed_by_rounding():
    instance = evfw_jax.steiner_instance([(0, 1), (1, 2)], [0.1, 0.2], [[1, 1]], [[1, 0, 1]])
    assert evfw_jax.solve(instance, cores=1, budget=0.3).first_stage.all()


@pytest.mark.parametrize("method", ["guided", "exact"])
def test_absurd_prices_and_impossible_scenarios_under_risk(method):
    later = [[np.inf, 6, 1e12], [1e12, np.inf, 9], [8, 1e12, 10]]
    instance = evfw_jax.steiner_instance(
        FORK[0], FORK[1], later, [[0, 0, 1, 0]] * 2 + [[0, 0, 0, 1]], [0.7, 0, 0.3], source=0
    )
    solution = evfw_jax.solve(instance, method, cores=1, risk=1, budget=8)
    assert solution.objective == optimum(instance, risk=1, budget=8) == 17
    assert 13.99 < solution.lower_bound <= 17  # 14 is the optimum without the impossible scenario


def test_resources_are_fixed_by_label_or_by_mask():
    roads = nx.MultiGraph([("a", "b", {"weight": 1}), ("a", "b", {"weight": 2}), ("b", "c", {"weight": 1})])
    instance = evfw_jax.from_networkx(roads, [["a", "c"]], later=2)

    def bought(**terms):
        return evfw_jax.solve(instance, "buy-none", cores=1, **terms).first_stage.tolist()

    for given_ in ([("c", "b")], [["b", "c"]], "b-c", [False, False, True], np.array([0, 0, 1]), "0 0 1"):
        assert bought(buy_now=given_) == [False, False, True]
    assert bought(buy_now=[("b", "a", 1)]) == bought(buy_now="a-b-1") == [False, True, False]
    assert evfw_jax.solve(instance, cores=1, not_now=[("a", "b")]).cost == 3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"buy_now": [(1, 99)]}, r"buy_now: expected labels .* such as \(1, 2\), found \(1, 99\)"),
        ({"not_now": [True, False]}, "not_now: expected shape"),
        ({"not_now": 3}, "not_now: expected a list of labels or a mask"),
        ({"buy_now": [(1, 5)], "not_now": [(5, 1)]}, "found 1-5 in both"),
        ({"budget": -1}, "budget: expected a finite number of at least 0"),
        ({"risk": 50}, "risk: expected a finite number from 0 to 1"),
        ({"risk": 0.5, "risk_tail": 0}, "risk_tail: expected"),
        ({"risk_tail": 0.2}, "risk_tail: expected it together with risk"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(evfw_jax.InputError, match=message):
        evfw_jax.solve(evfw_jax.read(FIGURE1), **terms)


def test_fixing_what_cannot_be_is_refused():
    instance = evfw_jax.steiner_instance([(0, 1), (0, 1), (1, 2)], [1, np.inf, 1], [[1, 1, np.inf]], [[1, 0, 1]])
    for terms, message in (
        ({"buy_now": [(0, 1)]}, r"found 2; add its key, as in \(0, 1, 0\)"),
        ({"buy_now": [(0, 1, 1)]}, "buy_now: expected resources that are sold now, found 0-1"),
        ({"not_now": [(1, 2)]}, "not_now: no plan is feasible: in scenario 1"),
    ):
        with pytest.raises(evfw_jax.InputError, match=message):
            evfw_jax.solve(instance, **terms)


def test_a_start_is_kept_if_it_meets_the_terms_and_mended_if_not():
    instance, terms = evfw_jax.steiner_instance(*FORK, source=0), {"budget": 5, "risk": 0.5}
    best, free = (by_plain_form(instance, **each) for each in (terms, {}))
    assert (
        evfw_jax.solve(instance, "buy-none", start=best, cores=1, **terms).objective == best.objective < best.buy_none
    )
    mended = evfw_jax.solve(instance, "buy-none", start=free, cores=1, **terms)
    assert_true_figures(instance, mended, **terms)
    assert mended.objective < mended.buy_none and "the budget is 5" in mended.notes[0]
    assert "the start had budget and risk" in evfw_jax.solve(instance, "buy-none", start=best, cores=1).notes[0]


def test_check_holds_a_solution_to_its_terms_and_its_figures():
    instance = random_prizes(3)
    solution = evfw_jax.solve(instance, "exact", cores=1, budget=12, risk=0.5)
    first, true = solution.first_stage, solution.scenario_costs
    for change, message in (
        ({"budget": 0.5}, "the budget is 0.5"),
        ({"not_now": first}, "must not be bought now"),
        ({"buy_now": ~first}, "must be bought now"),
        ({"risk": 0.6}, "the stated objective"),
        ({"lower_bound": solution.objective + 0.1}, "exceeds the objective"),
        ({"scenario_costs": true + np.array([0, 1, 0])}, "scenario 2: .* scenario_costs"),
        ({"forgone": solution.forgone + 1}, "scenario 1: .* forgone"),
        ({"served": ~solution.served}, "scenario 1: .* served"),
    ):
        with pytest.raises(evfw_jax.CheckError, match=message):
            evfw_jax.check(instance, replace(solution, **change))
    with pytest.raises(evfw_jax.CheckError, match="the budget is 0"):
        evfw_jax.check(instance, solution, budget=0)
    assert evfw_jax.check(instance, solution, risk=1, risk_tail=1e-3) == pytest.approx(true.max())


@pytest.mark.parametrize("name", ["prizes", "set-cover"])
@settings(max_examples=3)
@given(seeds, st.booleans())
def test_evaluating_a_mask_gives_its_objective_and_that_of_foresight(name, seed, has_budget):
    instance, risk = SMALL[name](seed), {"risk": 0.6, "risk_tail": 0.3}
    (firsts, spent, costs), place = enumerated(instance), np.random.default_rng(seed).integers(2**4)
    budget = spent[place] if has_budget else None
    priced = evfw_jax.evaluate(instance, firsts[place].tolist(), foresight=True, budget=budget, cores=1, **risk)
    assert_true_figures(instance, priced, **risk)
    informed = costs[spent <= (spent[place] if has_budget else np.inf)].min(axis=0)
    own, waiting, foresight = objective_of(np.array([costs[place], costs[0], informed]), instance.probability, **risk)
    assert (priced.objective, priced.buy_none, priced.foresight) == pytest.approx((own, waiting, foresight))
    assert priced.value_of_information == pytest.approx(own - foresight, abs=1e-9)
    assert 0.99 * own <= priced.lower_bound <= own * (1 + 1e-12)
    assert 0.9 * foresight <= priced.foresight_bound <= foresight * (1 + 1e-12)


def test_evaluating_keeps_a_solutions_risk_and_takes_the_other_terms():
    instance = evfw_jax.steiner_instance(*FORK, source=0)
    solution = evfw_jax.solve(instance, cores=1, risk=1, risk_tail=0.2)
    assert evfw_jax.evaluate(instance, solution, cores=1).objective == solution.objective == 12
    changed = evfw_jax.evaluate(instance, np.array([1, 1, 0]), cores=1, buy_now=[(1, 3)], not_now=[(1, 2)])
    assert changed.scenario_costs.tolist() == [15, 9]
    with pytest.raises(evfw_jax.InputError, match="the first stage costs 7, and the budget is 6"):
        evfw_jax.evaluate(instance, [True, True, False], budget=6)


@every_problem
def test_a_subset_has_those_scenarios_with_their_odds(build):
    instance = build(5)
    subset, weights = instance.subset([2, 0, 2]), instance.probability[[2, 0, 2]]
    assert subset.probability == pytest.approx(weights / weights.sum())
    assert (enumerated(subset)[2] == enumerated(instance)[2][:, [2, 0, 2]]).all()
    assert subset.structure_fingerprint == instance.structure_fingerprint
    assert instance.subset([False, True, True]).fingerprint == instance.subset([1, 2]).fingerprint
    for scenarios in ([], [3], [True]):
        with pytest.raises(evfw_jax.InputError, match="scenarios"):
            instance.subset(scenarios)


def test_a_subset_of_a_users_problem_is_solved_and_passes_its_errors_on():
    assert evfw_jax.solve(own_instance(TwoOfFive()).subset([2]), "buy-none", cores=1).cost == 33 + 35

    class Failing(TwoOfFive):
        def heuristic(self, scenario, costs):
            raise KeyError(scenario)

    with pytest.raises(KeyError, match="2"):
        evfw_jax.solve(own_instance(Failing()).subset([2]), cores=1)

"""Nothing optimal is fixed away, and no leaf is bounded too high, by good multipliers or bad ones."""

import itertools
import os
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from economics import enumerated, meets, objective_of, random_terms
from helpers import Ascent, fresh_search
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from kinds import KINDS, every_kind
from plain_checker import plain_bound
from potentials import seeds

import evfw_jax
from evfw_jax.bound.evidence import Evidence
from evfw_jax.bound.remainder import remainder_of_all
from evfw_jax.bound.solving import solve_alone, solve_together
from evfw_jax.bound.verify import Checker
from evfw_jax.formats.certificate_file import format_certificate, parse_certificate
from evfw_jax.mip.extensive_form import ExtensiveForm, Scaling
from evfw_jax.mip.highs import Limits, Solve
from evfw_jax.model.arrays import padded
from evfw_jax.model.certificate import Alone
from evfw_jax.model.multipliers import Multipliers, Table
from evfw_jax.model.terms import Terms
from evfw_jax.steps.relaxed import dual_for

pytestmark = pytest.mark.usefixtures("few_shapes")
EXAMPLES = int(os.environ.get("EVFW_EXAMPLES", "8"))
STYLES = "plain", "ties", "zeros", "faint", "huge", "fractions"
styles = st.sampled_from(STYLES)


def restyled(instance, style, random):
    """The same demands at awkward prices. A facility's links keep theirs, which all scenarios share."""
    now, later, probability = instance.first_stage_cost, instance.second_stage_cost, instance.probability.copy()
    is_link, is_hit = np.isinf(now), random.random(later.shape) < 0.3
    if style == "ties":
        now, later = random.integers(1, 3, len(now)), random.integers(2, 4, later.shape)
        probability[:] = 1
    elif style == "zeros":
        now, later = now * (is_link | (random.random(len(now)) < 0.7)), later * ~is_hit
    elif style == "faint":
        probability[0] *= random.choice([0, 1e-30, 1e-9])
        later = later * np.where(is_hit & (np.arange(len(later)) == 0)[:, None], 1e9, 1)
    elif style == "huge":
        now, later = now * random.choice([1, 1, 1e12], len(now)), later * np.where(is_hit, 1e12, 1)
    elif style == "fractions":
        now, later = now * random.uniform(1, 1.001, len(now)), later * random.uniform(1, 1.001, later.shape)
    prices = np.where(is_link, np.inf, now), np.where(is_link, instance.second_stage_cost, later)
    return evfw_jax.Instance(instance.problem, *prices, probability / probability.sum() if probability.any() else None)


class Case:
    """An instance with terms for every other seed, the value of each first stage, and multipliers of any quality."""

    def __init__(self, build, seed, style):
        self.random = random = np.random.default_rng(seed)
        self.instance = instance = restyled(build(seed), style, random)
        self.terms = terms = random_terms(instance, random) if seed % 2 and style != "huge" else {}
        firsts, spent, costs = enumerated(instance)
        is_allowed = meets(firsts, spent, **terms)
        if not is_allowed.any():
            reject()
        self.firsts, self.values = firsts[is_allowed], objective_of(costs[is_allowed], instance.probability, **terms)
        self.optimum = self.values.min()

    def evidence(self):
        search, random = fresh_search(self.instance, **self.terms), self.random
        is_network = self.instance.problem.name == "steiner"
        relaxation = Ascent(search, dual=dual_for(search), in_degree=is_network)
        relaxation.ascend(random.choice([10, 300]), 0.2, 0.001)
        multipliers = relaxation.proof().multipliers
        if is_network and random.random() < 0.5:
            values = random.exponential(size=self.instance.problem.terminals.shape)
            in_degree = Table.of_dense(values, np.arange(len(values)))
            multipliers = replace(multipliers, tables=multipliers.tables | {"in_degree": in_degree})
        return Evidence(search.prover.checker, multipliers)

    def within(self, choices):
        """The first stages of a leaf and their values, but for those with a cycle, which no optimum needs."""
        paid_for = self.terms.get("buy_now", False)
        firsts = padded(self.firsts & ~np.array(paid_for), len(choices.bought))
        is_inside = ((firsts == choices.bought) | choices.is_open).all(axis=1)
        if self.instance.problem.name == "steiner":
            edges = self.instance.problem.edges
            for number in np.flatnonzero(is_inside & firsts.any(axis=1)):
                is_inside[number] = nx.is_forest(nx.MultiGraph(edges[firsts[number, : len(edges)]].tolist()))
        return firsts[is_inside], self.values[is_inside]

    def some_choices(self, checker):
        undecided = self.random.permutation(np.flatnonzero(checker.choices(()).is_open))
        chosen = undecided[: self.random.integers(len(undecided) + 1)].tolist()
        return tuple((resource, bool(self.random.random() < 0.3)) for resource in chosen)


@every_kind
@settings(max_examples=EXAMPLES)
@given(seeds, styles)
def test_every_optimal_first_stage_can_be_completed_within_the_remainder(build, seed, style):
    case = Case(build, seed, style)
    evidence = case.evidence()
    checker, structure = evidence.checker, case.instance.structure
    choices, cutoff = checker.choices(()), case.optimum - checker.spent
    firsts, values = case.within(choices)
    assert values.min() == pytest.approx(case.optimum, rel=1e-12)
    waiting, buying = evidence.flipped(())
    assert (checker.spent + np.where(firsts, buying, waiting).max(axis=1) <= values * (1 + 1e-12)).all()

    remainder = remainder_of_all(evidence, choices, cutoff)
    for first_stage in firsts[values <= case.optimum * (1 + 1e-13)][:4]:
        rest = first_stage & ~remainder.bought
        assert (first_stage >= remainder.bought).all() and np.isfinite(remainder.objective.now[rest]).all()
        form = ExtensiveForm(remainder.objective.fixing(rest, ~rest), remainder.parts, Scaling(case.optimum or 1))
        solve = Solve(form, np.inf, Limits(), structure.violated if structure.separates else None)
        assert any(list(solve.steps()))
        spent = checker.spent + checker.objective.now[first_stage].sum()
        assert spent + solve.bound == pytest.approx(case.optimum, rel=1e-9)


def holds_in_a_leaf(build, seed, style):
    case = Case(build, seed, style)
    evidence = case.evidence()
    checker, scenarios = evidence.checker, tuple(range(min(case.instance.scenarios, 4)))
    fixed = case.some_choices(checker)
    choices = checker.choices(fixed)
    firsts, values = case.within(choices)
    if len(values) == 0:
        return

    def alone(fixed, scenarios):
        choices = checker.choices(fixed)
        floors, cutoffs = evidence.floors(choices), 1 + evidence.prices(choices).sum(axis=1)
        found = [solve_alone(evidence, choices, own, floors[own], cutoffs[own]).bound for own in scenarios]
        return Alone(len(fixed), tuple(scenarios), tuple(found), True)

    solved = (alone(fixed, scenarios),)
    assert evidence.bound(fixed) * (1 - 1e-14) <= evidence.bound(fixed, solved) <= values.min() * (1 + 1e-12)
    undecided = np.flatnonzero(choices.is_open).tolist()
    for first_stage, value in itertools.islice(zip(firsts, values, strict=True), 0, None, len(values) // 12 + 1):
        settled = (*fixed, *((resource, bool(first_stage[resource])) for resource in undecided))
        assert evidence.bound(settled, solved) <= value * (1 + 1e-12)
    if style not in ("faint", "huge"):  # at a cutoff of that size, HiGHS could not tell the sets apart
        everything = (alone(settled, range(case.instance.scenarios)),)
        assert evidence.bound(settled, everything) == pytest.approx(value, rel=1e-7, abs=1e-7)
    together = solve_together(evidence, choices, (values.min() - checker.spent) * 1.1)
    assert checker.spent + together.bound <= values.min() * (1 + 1e-12)


@every_kind
@settings(max_examples=EXAMPLES)
@given(seeds, styles)
def test_what_is_solved_in_a_leaf_holds_in_all_below_it_and_is_exact_where_nothing_is_open(build, seed, style):
    holds_in_a_leaf(build, seed, style)


@pytest.mark.parametrize(
    ("kind", "seed", "style"),
    [
        ("tour", 2095, "fractions"),  # HiGHS has a fractional solution from the round before
        ("one scenario", 0, "fractions"),  # the origin is a dead end
        ("lost customers", 983, "fractions"),  # an open edge earns more than its load
        ("facility-location", 488, "huge"),  # a floor lies far below 0
        ("own problem", 4887, "faint"),  # a row of risk lies within the tolerances of HiGHS
    ],
)
def test_it_holds_in_these_corners(kind, seed, style):
    holds_in_a_leaf(KINDS[kind], seed, style)


def test_under_a_budget_a_contracted_bridge_is_not_taken_as_bought():
    """Both edges of the path are cheaper now, and only one fits."""
    path = evfw_jax.steiner_instance([[0, 1], [1, 2]], [2, 2], [[5, 5]], [[True, False, True]])
    checker = Checker(path, Terms.checked(budget=2), np.ones(2, bool), None)
    assert 3.9 < Evidence(checker, Multipliers(path.probability)).bound(()) <= 2 + 5


@every_kind
@pytest.mark.parametrize("method", ["guided", "exact"])
@settings(max_examples=EXAMPLES)
@given(seeds, styles)
def test_a_gap_of_0_ends_with_the_optimum_and_its_proof(build, method, seed, style):
    case = Case(build, seed, style)
    solution = evfw_jax.solve(case.instance, method, gap=0, certificate=True, cores=1, **case.terms)
    assert solution.stop_reason == "optimal" and solution.objective == pytest.approx(case.optimum, rel=1e-9)
    assert case.optimum * (1 - 1e-9) <= solution.lower_bound <= case.optimum * (1 + 1e-12)
    data = format_certificate(solution.certificate)
    assert evfw_jax.verify(case.instance, parse_certificate(data, "file")) == pytest.approx(
        solution.lower_bound, rel=1e-10
    )
    if style not in ("faint", "huge"):  # the second checker has no margins for rounding
        assert plain_bound(case.instance, data) == pytest.approx(solution.lower_bound, rel=1e-9, abs=1e-9)

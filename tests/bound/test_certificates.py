"""Certificates against a second checker and against enumeration, as the search makes them and as a forger would."""

import contextlib
import functools
from dataclasses import replace

import numpy as np
import pytest
from economics import optimum, random_terms
from helpers import Ascent, fresh_search, medium_steiner, random_steiner, triangle_cover
from hypothesis import given, settings
from kinds import KINDS, every_kind
from meshes import dear_grid
from plain_checker import plain_bound
from potentials import awkward, seeds

import evfw_jax
from evfw_jax import CheckError, InputError
from evfw_jax.bound.relaxation import Relaxation
from evfw_jax.bound.verify import Checker
from evfw_jax.formats.certificate_file import format_certificate, parse_certificate
from evfw_jax.model.certificate import Alone, Division, Leaf, Together
from evfw_jax.model.multipliers import Multipliers, Table
from evfw_jax.steps.relaxed import dual_for

pytestmark = pytest.mark.usefixtures("few_shapes")


def solved(build, seed):
    """An instance, terms for every other seed, and its solution."""
    instance = build(seed)
    terms = random_terms(instance, np.random.default_rng(seed)) if seed % 2 else {}
    return instance, terms, evfw_jax.solve(instance, cores=1, certificate=True, **terms)


@every_kind
@pytest.mark.parametrize("seed", range(4))
def test_both_checkers_find_the_solutions_bound_in_its_file(build, seed):
    instance, terms, solution = solved(build, seed)
    data = format_certificate(solution.certificate)
    proven = evfw_jax.verify(instance, parse_certificate(data, "file"))
    assert proven == pytest.approx(plain_bound(instance, data), rel=1e-9, abs=1e-9)
    assert solution.lower_bound * (1 - 1e-12) <= proven <= optimum(instance, **terms) * (1 + 1e-12)
    assert solution.gap < 3 and evfw_jax.check(instance, solution, certificate=solution.certificate) == solution.cost


def forged_table(table, width, scenarios, random):
    """Change some values, move some entries to other columns, or add some."""
    size = np.abs(table.values).max(initial=1) * random.choice([0.003, 0.05, 0.5, 3])
    is_hit, kind = random.random(len(table.values)) < random.choice([0.1, 0.5, 1]), random.integers(4)
    if kind == 0:
        return table._replace(values=table.values + is_hit * size * random.normal(0.3, size=len(is_hit)))
    if kind == 1:
        return table._replace(columns=np.where(is_hit, random.integers(width, size=len(is_hit)), table.columns))
    if kind == 2:
        return table._replace(values=table.values * np.where(is_hit, random.choice([-1, 0, 1.1, 2]), 1))
    rows = table.scenario if len(table.scenario) else np.arange(scenarios)
    extra = Table.of_dense(
        size * random.normal(0.5, size=(len(rows), width)) * (random.random((len(rows), width)) < 0.2), rows
    )
    return table.beside(extra) if len(table.scenario) else extra


def forged_multipliers(good, widths, random):
    scenarios, name = len(good.scale), random.choice([*widths, "scale", "tail"])
    if name == "scale":
        return replace(good, scale=good.scale * random.choice([1, 1, 1.02, 1.5, 0, -1], scenarios))
    if name == "tail":
        return replace(good, tail_shares=random.normal(0.5, 1, scenarios))
    return replace(good, tables=good.tables | {name: forged_table(good[name], widths[name], scenarios, random)})


def forged(certificate, widths, random):
    """Change one thing at random: mostly the multipliers, and else the reductions, the unit, the tree or districts."""
    resources, root, kind = len(certificate.contracted), certificate.root, random.integers(12)
    fresh = forged_multipliers(root, widths, random)
    choice = int(random.integers(resources))
    halves = tuple(Leaf(((choice, side),), own) for side, own in ((True, root), (False, fresh)))
    if kind == 0:
        return replace(certificate, contracted=certificate.contracted ^ (random.random(resources) < 0.2))
    if kind == 1:
        return replace(certificate, unit=float(random.choice([0.5, 1, 2, 3, 7, 100])))
    if kind == 2:
        return replace(certificate, leaves=halves[: random.integers(1, 3)])
    if kind == 3 and "potentials" in widths:
        of_node = random.choice([-1, -1, 0, 1], widths["potentials"])
        division = Division(of_node, (halves, (Leaf((), forged_multipliers(root, widths, random)),)))
        return replace(certificate, leaves=(Leaf((), None),), division=division)
    if kind == 4:
        unless = ((choice, bool(random.integers(2))),)
        return replace(certificate, leaves=(Leaf((), fresh, unless), Leaf(unless, root)))
    if kind == 5:
        return replace(certificate, deleted=random.random(resources) < 0.1)
    return replace(certificate, root=fresh, leaves=(Leaf((), fresh),))


@every_kind
@settings(max_examples=6)
@given(seeds)
def test_no_forgery_proves_more_than_the_optimum(build, seed):
    """A forger keeps each change that does not lower the bound much, so any hole in the checker is climbed through."""
    (instance, terms, solution), random = solved(build, seed), np.random.default_rng(seed)
    certificate, best, kept = solution.certificate, optimum(instance, **terms), 0
    certificate = replace(certificate, leaves=(Leaf((), certificate.root),))
    reached = evfw_jax.verify(instance, certificate)
    widths = Checker(instance, certificate.terms, certificate.contracted, None).inequalities.widths
    for _ in range(120):
        with contextlib.suppress(CheckError, InputError):
            bound = evfw_jax.verify(instance, attempt := forged(certificate, widths, random))
            assert bound <= best * (1 + 1e-12)
            if bound >= 0.99 * reached:
                certificate, reached, kept = attempt, max(bound, reached), kept + 1
    assert kept > 3


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ([[(0, True)]], "do not hold every first stage"),
        ([[(0, True)], [(1, False)]], "do not hold every first stage"),
        ([[(0, True)], [(0, False), (1, True)]], "do not hold every first stage"),
        ([[(0, True)], [(0, False), (0, True)], [(0, False), (0, False)]], "fixes a resource twice"),
        ([], "do not hold every first stage"),
    ],
)
def test_leaves_that_are_no_tree_prove_nothing(choices, message):
    certificate = evfw_jax.solve(triangle_cover(), cores=1, certificate=True).certificate
    assert evfw_jax.verify(triangle_cover(), certificate) == pytest.approx(2, rel=1e-3)
    leaves = tuple(Leaf(tuple(fixed), certificate.root) for fixed in choices)
    with pytest.raises(CheckError, match=message):
        evfw_jax.verify(triangle_cover(), replace(certificate, leaves=leaves))


def test_a_fixing_without_the_leaf_that_it_leaves_proves_nothing():
    certificate = evfw_jax.solve(triangle_cover(), cores=1, certificate=True).certificate
    unless, root = ((0, True), (1, False)), certificate.root
    for rest in ((), (Leaf(((0, True), (1, True)), root),), (Leaf((*unless, (2, True)), root),)):
        with pytest.raises(CheckError, match="do not hold every first stage"):
            evfw_jax.verify(triangle_cover(), replace(certificate, leaves=(Leaf((), root, unless), *rest)))


@every_kind
def test_what_a_certificate_says_was_solved_is_solved_again(build):
    instance, _, solution = solved(build, 2)
    certificate, best, everyone = solution.certificate, optimum(instance), tuple(range(instance.scenarios))
    claims = Together(0, 2 * best + 1, True), Alone(0, everyone, (3 * best + 1,) * len(everyone), True)
    bounds = [
        evfw_jax.verify(instance, replace(certificate, leaves=(Leaf((), certificate.root, (), (claim,)),)))
        for claim in claims
    ]
    assert bounds[0] == pytest.approx(best, rel=1e-9) and max(bounds) <= best * (1 + 1e-12)


@pytest.mark.parametrize(
    ("claim", "error", "message"),
    [
        (Together(0, 2.0, False), CheckError, "rests on HiGHS, and does not say so"),
        (Together(1, 2.0, True), InputError, "no deeper than their leaf"),
        (Together(0, np.inf, True), InputError, "finite values"),
        (Alone(0, (0, 2), (1.0, 1.0), True), InputError, "each solved scenario, from 1 to 2"),
        (Alone(0, (0, 1), (1.0,), True), InputError, "one value for each"),
    ],
)
def test_an_unsound_claim_is_refused(claim, error, message):
    certificate = evfw_jax.solve(triangle_cover(), cores=1, certificate=True).certificate
    with pytest.raises(error, match=message):
        evfw_jax.verify(triangle_cover(), replace(certificate, leaves=(Leaf((), certificate.root, (), (claim,)),)))


def test_a_higher_claim_another_instance_and_other_terms_fail():
    instance = random_steiner(2)
    solution = evfw_jax.solve(instance, cores=1, certificate=True)
    weak = replace(solution.certificate, leaves=(Leaf((), Multipliers(np.ones(3))),))
    with pytest.raises(CheckError, match=r"the stated lower bound is .*, and the certificate proves"):
        evfw_jax.check(instance, solution, certificate=weak)
    with pytest.raises(CheckError, match="for another instance"):
        evfw_jax.verify(random_steiner(3), solution.certificate)
    for terms in ({"budget": 5}, {"risk": 0.5}, {"not_now": solution.first_stage}):
        narrower = evfw_jax.solve(instance, cores=1, certificate=True, **terms).certificate
        with pytest.raises(CheckError, match=f"other terms: they differ in {next(iter(terms))}"):
            evfw_jax.check(instance, solution, certificate=narrower)
        with pytest.raises(CheckError, match="other terms"):
            evfw_jax.solve(instance, cores=1, certificate=narrower)


@every_kind
@pytest.mark.parametrize("seed", [2, 3])
def test_a_run_that_goes_on_never_proves_less(build, seed):
    instance, terms, first = solved(build, seed)
    at_once = evfw_jax.solve(instance, cores=1, start=first, time_limit=0, **terms)
    assert at_once.lower_bound >= first.lower_bound * (1 - 1e-12)
    assert evfw_jax.check(instance, at_once, certificate=at_once.certificate) == at_once.cost


@pytest.mark.parametrize(
    "build",
    [medium_steiner, lambda: awkward(5, [1, 2, 3, 5, 8, 30], 12, 20, 70), lambda: dear_grid(6, 4, prize=3)]
    + [functools.partial(KINDS[name], 2) for name in ("set-cover", "facility-location", "tour", "own problem")],
    ids=["packed", "slabs", "prizes", "set-cover", "facility-location", "tour", "own problem"],
)
@pytest.mark.parametrize("terms", [{}, {"risk": 0.5}], ids=["plain", "risk"])
def test_a_relaxation_that_starts_from_multipliers_proves_what_they_do_before_its_first_step(build, terms):
    search = fresh_search(build(), **terms)
    first = Ascent(search, dual=dual_for(search), in_degree=search.instance.problem.name == "steiner")
    cold = first.bound()
    first.ascend(600, 0.2, 0.0005, regrowths=3)
    known = search.prover.restricted(first.proof().multipliers)
    second = Relaxation(
        search.scenarios, dual_for(search), lambda: True, None, first.terms[: len(first.terms) - len(terms)], known
    )
    assert cold < search.prover.proof(second.multipliers()).bound == pytest.approx(first.bound(), rel=2e-3)


def test_a_certificate_changes_no_result_and_other_methods_give_none():
    instance = medium_steiner()
    plain, certified = (evfw_jax.solve(instance, cores=1, certificate=wanted) for wanted in (False, True))
    assert (plain.cost, plain.lower_bound, plain.certificate) == (certified.cost, certified.lower_bound, None)
    assert plain.bound_source == ("HiGHS" if certified.certificate.leaves_on_highs else "multipliers")
    with pytest.raises(InputError, match=r"certificate: expected the method guided or exact.*no bound"):
        evfw_jax.solve(instance, "paper", certificate=True)
    with pytest.raises(InputError, match="True, False or a Certificate, found str"):
        evfw_jax.solve(instance, certificate="proof.npz")


def test_a_cheap_bridge_is_proven_beside_a_ring_that_is_free():
    edges, prices = [(0, 1), (1, 2), (2, 0), (2, 3)], np.array([0, 0, 0, 1e-5])
    instance = evfw_jax.steiner_instance(edges, prices, [2 * prices], [[1, 1, 0, 1]])
    solution = evfw_jax.solve(instance, cores=1, certificate=True)
    assert (
        solution.lower_bound == solution.cost == 1e-5 == pytest.approx(evfw_jax.verify(instance, solution.certificate))
    )


def test_a_run_that_ends_before_its_first_ascent_still_has_a_certificate():
    solution = evfw_jax.solve(medium_steiner(), cores=1, time_limit=0, certificate=True)
    assert solution.lower_bound is None and evfw_jax.verify(medium_steiner(), solution.certificate) == 0

"""The programs that `export` writes: the whole extensive form, or what a search's fixing leaves of it."""

import math
from dataclasses import replace

import numpy as np

from evfw_jax.bound.checking import checker_of
from evfw_jax.bound.evidence import Evidence, PerScenario
from evfw_jax.bound.remainder import SAFETY, Remainder, remainder_of_all, remainder_of_one, restricted_to
from evfw_jax.bound.verify import Checker
from evfw_jax.errors import InputError
from evfw_jax.methods.fixing import searched
from evfw_jax.model.arrays import padded
from evfw_jax.model.formulation import MAX_NONZEROS, within_size
from evfw_jax.model.instance import Instance, under
from evfw_jax.model.labels import resolved
from evfw_jax.model.objective import Choices, FirstStage, Fixed
from evfw_jax.model.solution import SolutionData
from evfw_jax.model.structure import formulations, has_formulation
from evfw_jax.model.terms import Terms


def require_a_formulation(instance: Instance) -> None:
    """Raise `InputError` if the instance's problem has none."""
    if not has_formulation(problem := instance.problem):
        raise InputError(f"export: expected a problem with a formulation, which {problem.name!r} lacks")


def whole_program(instance: Instance, terms: Terms) -> Remainder:
    """Give the extensive form, in which only the terms fix anything."""
    terms = resolved(instance, terms)
    transformation = searched(under(instance, terms), terms, None)
    inner = transformation.instance
    parts = formulations(inner.problem, inner.scenarios, inner.resources)
    if inner.structure.separates:
        parts = map(inner.structure.compact_formulation, range(inner.scenarios))
    return Remainder(inner.objective, within_size(parts), _paid_for(terms, inner.resources), transformation.offset)


def reduced_program(instance: Instance, solution: SolutionData) -> Remainder:
    """Give what is left for plans that are no dearer than a solution, by the multipliers of its certificate."""
    certificate = solution.certificate
    assert certificate
    checker = checker_of(instance, certificate)
    cutoff = solution.objective - checker.spent
    evidence, fixed = _strongest(checker, solution)
    choices = checker.choices(fixed)
    paid_for = _paid_for(certificate.terms, checker.resources)
    chosen = solution.second_stage | solution.first_stage
    costs = instance.recourse_costs((choices.bought | paid_for)[: instance.resources], chosen)
    if choices.is_open.any() or not np.isfinite(costs).all():
        remainder = remainder_of_all(evidence, choices, cutoff, MAX_NONZEROS)
    else:
        remainder = _by_scenario(evidence, choices, costs)
    if remainder is None:
        raise InputError(
            f"the reduced model is too large: it has over {MAX_NONZEROS:,} nonzeros at a gap of {solution.gap:.4f}%;"
            " a search with a smaller --gap or a longer --time-limit fixes more"
        )
    if instance.structure.separates:
        is_usable = np.isfinite(remainder.objective.now) | np.isfinite(remainder.objective.later)
        parts = [restricted_to(instance.structure.compact_formulation(own), mask) for own, mask in enumerate(is_usable)]
        remainder = remainder._replace(parts=parts)
    return remainder._replace(bought=remainder.bought | paid_for, offset=checker.spent + remainder.offset)


def _paid_for(terms: Terms, resources: int) -> FirstStage:
    """Mark what resolved terms buy now, among so many resources with the penalties."""
    return np.zeros(resources, bool) if terms.buy_now is None else padded(terms.buy_now, resources)


def _strongest(checker: Checker, solution: SolutionData) -> tuple[Evidence, Fixed]:
    """Find the choices of all leaves that may hold an optimum, and the multipliers that prove most for them."""
    certificate = solution.certificate
    assert certificate
    evidence = {certificate.root: Evidence(checker, certificate.root)}
    hopeful = []
    for leaf in (leaf for leaf in certificate.leaves if not leaf.unless):
        multipliers = leaf.multipliers or certificate.root
        own = evidence.get(multipliers) or Evidence(checker, multipliers)
        if own.bound(leaf.fixed) <= solution.objective * (1 + SAFETY):
            evidence[multipliers] = own
            hopeful.append(set(leaf.fixed))
    fixed = tuple(sorted(set.intersection(*hopeful))) if hopeful else ()
    return max(evidence.values(), key=lambda own: checker.flips(own.sums, checker.choices(fixed)).value), fixed


def _by_scenario(evidence: Evidence, choices: Choices, costs: PerScenario) -> Remainder | None:
    """With the first stage settled, no scenario needs a dearer set than the one that it has."""
    objective, floors = evidence.checker.objective, evidence.floors(choices)
    parts, later, most = [], [], MAX_NONZEROS
    for scenario, cost in enumerate(costs):
        if (own := remainder_of_one(evidence, choices, scenario, floors[scenario], cost, most)) is None:
            return None
        parts += own.parts
        later.append(own.objective.later)
        most -= own.parts[0].matrix.nnz
    narrowed = replace(objective, later=np.vstack(later)).fixing(choices.bought, ~choices.bought)
    return Remainder(narrowed, parts, choices.bought, math.fsum(objective.now[choices.bought]))

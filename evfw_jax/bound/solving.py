"""Solving what fixing leaves: one scenario at a time, or all together. The search and the checker both do that."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evfw_jax.bound.evidence import Evidence, rounded_up
from evfw_jax.bound.remainder import Remainder, remainder_of_all, remainder_of_one
from evfw_jax.bound.verify import MARGIN
from evfw_jax.mip.extensive_form import COUPLED_TOLERANCE, ExtensiveForm, Scaling
from evfw_jax.mip.highs import PARAMS, Found, HighsError, Limits, Solve, most_nonzeros
from evfw_jax.model.certificate import Alone, Together
from evfw_jax.model.objective import Choices, Fixed

NO_LIMITS = Limits()
HEADROOM = 1 + 2 * COUPLED_TOLERANCE  # a claim is checked at a cutoff this much higher, so as not to lose it twice


class Outcome(NamedTuple):
    bound: float
    """Up to the cutoff. Rebates can take it below 0."""
    found: Found | None
    """The cheapest plan that was found."""
    work: float
    is_solved: bool
    """Whether more work would gain nothing."""
    used_highs: bool = False


TOO_LARGE = Outcome(-math.inf, None, PARAMS.start, is_solved=False)


def solve_alone(
    evidence: Evidence, choices: Choices, scenario: int, floor: float, cutoff: float, limits: Limits = NO_LIMITS
) -> Outcome:
    """Seek a set below the `cutoff`, at the evidence's `prices`. `floor` is this scenario's among its `floors`."""
    if cutoff <= 0:
        return Outcome(-math.inf, None, 0, is_solved=True)
    unit = evidence.unit(choices)
    if unit and cutoff > unit / MARGIN / 1000:
        unit = 0  # float64 could not tell the multiples apart
    cutoff = float(rounded_up(np.array(cutoff), unit))
    most = most_nonzeros(limits.work, evidence.checker.instance.structure.separates)
    if (remainder := remainder_of_one(evidence, choices, scenario, floor, cutoff - unit, most)) is None:
        return TOO_LARGE
    [prices] = remainder.objective.later
    if (chosen := remainder.parts[0].cheapest(prices)) is not None:
        least = math.fsum(prices[chosen]) * (1 - MARGIN)
        outcome = Outcome(min(least, cutoff), Found(remainder.bought, chosen[None]), PARAMS.start, is_solved=True)
    else:
        outcome = _by_highs(evidence, remainder, [scenario], Scaling(cutoff, unit or 1), cutoff - unit / 4, limits)
    return outcome._replace(bound=float(rounded_up(np.array(outcome.bound), unit)))


def solve_together(
    evidence: Evidence,
    choices: Choices,
    cutoff: float,
    limits: Limits = NO_LIMITS,
    is_enough: Callable[[Outcome], bool] = lambda _: False,
) -> Outcome:
    """Seek a plan of a leaf below the `cutoff`. Neither that nor the bound counts what the checker has `spent`."""
    most = most_nonzeros(limits.work, evidence.checker.instance.structure.separates)
    if (remainder := remainder_of_all(evidence, choices, cutoff, most)) is None:
        return TOO_LARGE
    objective = evidence.checker.objective
    if (left := cutoff - remainder.offset) <= 0 or remainder.offset > objective.allowance:
        return Outcome(cutoff, None, PARAMS.start, is_solved=True)

    def lifted(outcome: Outcome) -> Outcome:
        found = outcome.found and outcome.found._replace(first_stage=outcome.found.first_stage | remainder.bought)
        return outcome._replace(bound=remainder.offset + outcome.bound, found=found)

    scenarios = list(range(len(remainder.parts)))
    outcome = _by_highs(evidence, remainder, scenarios, Scaling(left), left, limits, lambda own: is_enough(lifted(own)))
    return lifted(outcome)


def _by_highs(
    evidence: Evidence,
    remainder: Remainder,
    scenarios: list[int],
    scaling: Scaling,
    cutoff: float,
    limits: Limits,
    is_enough: Callable[[Outcome], bool] = lambda _: False,
) -> Outcome:
    problem, structure = evidence.checker.instance.problem, evidence.checker.instance.structure
    violated = (lambda own, used: structure.violated(scenarios[own], used)) if structure.separates else None
    solve = Solve(ExtensiveForm(remainder.objective, remainder.parts, scaling), cutoff, limits, violated)
    outcome = TOO_LARGE
    try:
        for found in solve.steps():
            work = max(solve.work, PARAMS.start)
            if found and not (structure.has_own_dual or all(map(problem.is_feasible, scenarios, found.chosen))):
                found = None  # a user's formulation may be a mere relaxation
            outcome = Outcome(solve.bound, found or outcome.found, work, solve.is_solved, solve.used_highs)
            if is_enough(outcome):
                break
    except HighsError:  # the multipliers' bound stands without it
        return outcome._replace(bound=-math.inf, is_solved=True)
    return outcome


def solved_again(evidence: Evidence, fixed: Fixed, claim: Alone | Together) -> Alone | Together:
    """Give as much of a claim as is true of the leaf with these choices."""
    choices = evidence.checker.choices(fixed)
    if isinstance(claim, Together):
        outcome = solve_together(evidence, choices, claim.value * HEADROOM)
        return Together(claim.depth, min(outcome.bound, claim.value), outcome.used_highs)
    floors = evidence.floors(choices)
    headroom = 1 if evidence.unit(choices) else HEADROOM
    pairs = list(zip(claim.scenarios, claim.values, strict=True))
    outcomes = [solve_alone(evidence, choices, own, floors[own], value * headroom) for own, value in pairs]
    values = tuple(min(outcome.bound, value) for outcome, value in zip(outcomes, claim.values, strict=True))
    return Alone(claim.depth, claim.scenarios, values, any(outcome.used_highs for outcome in outcomes))

"""Fixing by reduced costs: the smaller program that is left of a leaf, for plans that cost no more than a cutoff.

A plan costs the bound, plus the reduced costs of all that it buys and uses. So none within the cutoff has a part whose
reduced costs exceed the gap between the two. The gap is widened by more than float64 can lose, so ties are kept.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool
from scipy import sparse

from evfw_jax.bound.evidence import Evidence
from evfw_jax.bound.verify import Checker
from evfw_jax.model.formulation import Covering, Formulation
from evfw_jax.model.multipliers import Narrowing, Slack
from evfw_jax.model.objective import Choices, FirstStage, Objective, weighted

SAFETY = 1e-11  # of the cutoff and the loads


class Remainder(NamedTuple):
    """A transformation of the checker's instance. A plan of it lacks only what is `bought`, and costs `offset` less."""

    objective: Objective
    """What is ruled out has an infinite price."""
    parts: list[Formulation]
    bought: FirstStage
    offset: float


def remainder_of_all(evidence: Evidence, choices: Choices, cutoff: float, most: float = math.inf) -> Remainder | None:
    """Fix what no plan of a leaf within the `cutoff` can do. Gives None if that leaves over `most` nonzeros."""
    checker, sums = evidence.checker, evidence.sums
    objective = checker.objective
    value, to_buy, to_wait = checker.flips(sums, choices)
    gap = cutoff - value + SAFETY * (cutoff + float(sums.capped.sum()))
    origin = checker.inequalities.origin(evidence.multipliers)
    parts: list[Formulation] = []
    nonzeros = 0
    scenarios = len(sums.weights)
    later = []
    for scenario in range(scenarios):
        rows = slice(scenario, scenario + 1)
        [if_bought_later] = to_wait + weighted(objective.later[rows], sums.weights[rows]) - sums.capped[rows]
        later.append(np.where(if_bought_later <= gap, objective.later[scenario], np.inf))
        # The first few are a sample, and may be larger than the rest.
        allowed = most * min((scenario + 3) / scenarios, 1) - nonzeros
        own = evidence.multipliers.within(range(scenario, scenario + 1))
        slack = Slack(scenario, own, origin, np.minimum(to_buy, if_bought_later), gap)
        if (part := _narrowed(checker, slack, allowed)) is None:
            return None
        parts.append(part)
        nonzeros += part.matrix.nnz
    bought = choices.bought | (choices.is_open & (to_wait > gap))
    narrowed = replace(objective, later=np.array(later))
    return Remainder(narrowed.fixing(bought, to_buy > gap), parts, bought, math.fsum(objective.now[bought]))


def remainder_of_one(
    evidence: Evidence, choices: Choices, scenario: int, floor: float, cutoff: float, most: float = math.inf
) -> Remainder | None:
    """Do the same for one scenario at the evidence's `prices`, where `floor` is its bound. It buys nothing now."""
    checker, unweighting = evidence.checker, evidence.unweighting[scenario]
    [prices] = evidence.prices(choices, slice(scenario, scenario + 1))
    loads = evidence.sums.capped[scenario] * unweighting
    gap = cutoff - floor + SAFETY * (cutoff + float(loads.sum()))
    reduced_costs = np.maximum(prices - loads, 0)
    own = evidence.multipliers.within(range(scenario, scenario + 1))
    origin = checker.inequalities.origin(evidence.multipliers)
    slack = Slack(scenario, replace(own, scale=own.scale * unweighting), origin, reduced_costs, gap, choices)
    if (part := _narrowed(checker, slack, most)) is None:
        return None
    objective = Objective(
        np.full(len(prices), np.inf), np.where(reduced_costs <= gap, prices, np.inf)[None], np.ones(1)
    )
    return Remainder(objective, [part], np.zeros(len(prices), bool), 0.0)


def _narrowed(checker: Checker, slack: Slack, most: float) -> Formulation | None:
    if isinstance(checker.inequalities, Narrowing):
        part = checker.inequalities.remainder(slack, most)
    else:
        whole = checker.instance.problem.formulation(slack.scenario)
        assert whole is not None
        part = restricted_to(whole, slack.reduced_costs <= slack.gap)
    return part if part is not None and part.matrix.nnz <= most else None


def restricted_to(part: Formulation, is_usable: Bool[np.ndarray, " resource"]) -> Formulation:
    """Empty the other resources' columns. Drop the helpers that a row then holds at 0, and the rows that must hold."""
    is_kept = np.append(is_usable, np.ones(part.matrix.shape[1] - len(is_usable), bool))
    positive, negative = part.matrix.maximum(0), part.matrix.minimum(0)
    is_full = part.upper == 0
    is_full &= negative @ is_kept == 0
    is_kept &= is_full @ positive == 0
    rows = (negative @ is_kept < part.lower) | (positive @ is_kept > part.upper)
    matrix = part.matrix[rows] @ sparse.diags_array(is_kept.astype(float))
    matrix = matrix[:, is_kept | (np.arange(len(is_kept)) < len(is_usable))]
    return (Covering if isinstance(part, Covering) else Formulation)(matrix, part.lower[rows], part.upper[rows])

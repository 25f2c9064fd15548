"""Solving a leaf's scenarios one at a time, those with the largest share of its gap first.

With the first stage settled, that gives the leaf's optimum. Before then it gives each solved scenario a higher reward,
which holds in the whole leaf: the part of its gap that no multipliers can close.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from evfw_jax.bound.evidence import Evidence, PerScenario
from evfw_jax.bound.remainder import SAFETY
from evfw_jax.bound.solving import HEADROOM, Outcome, solve_alone
from evfw_jax.mip.highs import Limits
from evfw_jax.model.certificate import Alone, Solved
from evfw_jax.model.objective import Chosen, FirstStage, Fixed, Objective
from evfw_jax.steps.search import Search

NEVER = 1e-100  # a probability by which it is still safe to divide


class AloneParams(NamedTuple):
    outstanding: float = 2  # until the first stage is settled, a scenario is solved if it has this many mean gaps,
    large_share: float = 0.1  # or this share of the whole gap


PARAMS = AloneParams()


class Allowance:
    """The `work` that a search may still spend on solving remainders."""

    def __init__(self, search: Search, work: float) -> None:
        self._run = search.run
        self.work = work
        self.was_short = False
        """Whether more would have solved more."""

    @property
    def limits(self) -> Limits:
        """Those of the next solve."""
        run = self._run
        return Limits(self.work, lambda: run.clock.remaining, run.keep_going, seed=run.settings.seed)

    def has_more(self) -> bool:
        """Say whether there is work and time left for a solve that is wanted."""
        has_more = self.work > 0 and self._run.keep_going()
        self.was_short |= not has_more
        return has_more

    def pay_for(self, outcome: Outcome) -> None:
        """Count a solve's work."""
        self.work -= outcome.work
        self._run.clock.work += int(outcome.work)
        self.was_short |= not outcome.is_solved


class ScenarioSolver:
    """Solves with one `evidence`, and offers the search the sets that it finds. `suffices` says when a bound does."""

    def __init__(self, search: Search, evidence: Evidence, suffices: Callable[[float], bool]) -> None:
        self._search = search
        self._evidence = evidence
        self._objective = evidence.checker.objective
        self._suffices = suffices
        self.sets: Chosen | None = None
        """Sets of the search that may suit the leaf better than the best plan's."""

    def solve(self, fixed: Fixed, solved: Solved, allowance: Allowance, expected: PerScenario | None = None) -> Solved:
        """Add to what is `solved` in a leaf. If given, `expected` says how much each scenario's bound may rise."""
        evidence, objective = self._evidence, self._objective
        choices = evidence.checker.choices(fixed)
        is_settled = not choices.is_open.any()
        best_first_stage, best = self._search.prover.lifted_plan(self._search.best[:2])
        prices = Objective(objective.now, evidence.prices(choices), objective.probability)
        nothing = np.zeros_like(choices.bought)
        known = self._cheaper(prices, nothing, best)
        sets = known.copy()
        floors = evidence.floors(choices)
        least = evidence.least(fixed, solved)
        cutoffs = prices.recourse_costs(nothing, known) - evidence.rebates(choices, known)
        if expected is not None:
            cutoffs = np.minimum(cutoffs, least + expected)

        outcomes: dict[int, Outcome] = {}
        for scenario in self._worth_solving(cutoffs, least, is_settled).tolist():
            bound = evidence.settled_bound(choices, least) if is_settled else 0
            if self._suffices(bound) or not allowance.has_more():
                break
            cutoff = min(cutoffs[scenario], self._closing_cost(scenario, least[scenario], bound))
            outcome = solve_alone(evidence, choices, scenario, floors[scenario], cutoff, allowance.limits)
            allowance.pay_for(outcome)
            if outcome.found:
                sets[scenario] = outcome.found.chosen[0]
            if outcome.bound > least[scenario]:
                least[scenario] = outcome.bound
                outcomes[scenario] = outcome

        first_stage = choices.bought | (choices.is_open & best_first_stage)
        resources = self._search.prover.resources
        self.sets = sets[:, resources]
        self._search.refit(self._cheaper(objective, first_stage, best)[:, resources], first_stage[resources])
        if not outcomes:
            return solved
        values = tuple(outcome.bound for outcome in outcomes.values())
        rests_on_highs = any(outcome.used_highs for outcome in outcomes.values())
        return (*solved, Alone(len(fixed), tuple(outcomes), values, rests_on_highs))

    def _cheaper(self, prices: Objective, first_stage: FirstStage, best: Chosen) -> Chosen:
        """Take each scenario's set from the best plan or from `sets`."""
        if self.sets is None:
            return best
        others = best.copy()
        others[:, self._search.prover.resources] = self.sets
        return prices.cheaper_sets(first_stage, best, others)

    def _worth_solving(self, cutoffs: PerScenario, least: PerScenario, is_settled: bool) -> Int[np.ndarray, " some"]:
        probability = self._objective.probability
        gaps = np.minimum(cutoffs, 1 / NEVER) - least
        shares = gaps * np.maximum(self._evidence.sums.weights, probability)
        is_worth = (gaps > SAFETY * least) & (probability > 0)
        if not is_settled:
            is_worth &= (gaps > PARAMS.outstanding * shares.sum()) | (shares > PARAMS.large_share * shares.sum())
        order = np.argsort(-shares, kind="stable")
        return order[is_worth[order]]

    def _closing_cost(self, scenario: int, least: float, bound: float) -> float:
        """Give a cost at which this scenario alone would close a leaf that has this bound."""
        probability = max(self._objective.probability[scenario], NEVER)
        lacking = self._search.answer.cost - (0 if self._objective.risk else bound)
        return float((least + lacking / probability) * HEADROOM)

"""The objective under a budget or with risk. Both couple the resources, so it is no longer a sum over them.

A multiplier on today's prices and weights in place of the probabilities make it such a sum again. A search steers by
that sum, and a bound rests on it. Plans are judged by the objective itself.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.model.knapsack import by_yield, filled, fractional_knapsack
from evfw_jax.model.objective import TIE, Chosen, FirstStage, Objective, Refit
from evfw_jax.model.risk import PerScenario, Risk
from evfw_jax.model.terms import LEEWAY


class RefitParams(NamedTuple):
    balancing: tuple[float, float, int] = 0.5, 0.005, 40  # the first and last step of the tail's shares, and how many
    least_weight: float = 1e-3  # of its probability, so that a scenario outside the tail still seeks a cheap set
    enumerated: int = 2**15  # the costs of scenarios that one window prices, over all its combinations
    window: tuple[int, int] = 5, 13  # the fewest and the most resources in one
    windows: int = 4


PARAMS = RefitParams()


@dataclass(frozen=True, eq=False)
class CoupledObjective(Objective):
    _last_weights: dict[bytes, PerScenario] = field(default_factory=dict, init=False, repr=False)

    def value_of(self, first_stage: FirstStage, recourse: PerScenario) -> float:
        mean = self.mean_of(first_stage, recourse)
        if mean == math.inf or math.fsum(self.now[first_stage]) > self.allowance:
            return math.inf
        return mean + float(self.premium(recourse))

    def premium(self, recourse: Float[np.ndarray, "*plan scenario"]) -> Float[np.ndarray, "*plan"]:
        """Compute what risk adds to the mean."""
        if self.risk is None:
            return np.zeros(recourse.shape[:-1])
        mean = np.einsum("...s,s->...", recourse, self.probability)
        return self.risk.weight * np.maximum(self.risk.tail_mean(recourse, self.probability) - mean, 0)

    def most_charge(self, paid: Float[np.ndarray, "scenario n"]) -> Float[np.ndarray, " n"]:
        mean = super().most_charge(paid)
        if self.risk is None:
            return mean
        return mean + self.risk.weight * (np.minimum(paid.max(axis=0), mean / self.risk.tail) - mean)

    def best_first_stage(self, chosen: Chosen) -> FirstStage:
        return self.refit(chosen).first_stage

    def _balanced(self, risk: Risk, choice: "_Choice") -> PerScenario:
        """Keep the last weights, since a pass that gains nothing refits the same sets again."""
        if (key := b"".join(array.tobytes() for array in choice[1:])) not in self._last_weights:
            self._last_weights.clear()
            self._last_weights[key] = choice.balanced_weights(risk)
        return self._last_weights[key]

    def refit(self, chosen: Chosen, near: FirstStage | None = None) -> Refit:
        """Find a good first stage for these sets, no worse than `near`. It is the best if few resources may pay."""
        paid = self.later * chosen
        wanted = (self.now <= self.most_charge(paid) * (1 + TIE)) & (self.now <= self.allowance) & chosen.any(axis=0)
        choice = _Choice(self, self.now[wanted], paid[:, wanted], paid.sum(axis=1))
        weights = self.probability if self.risk is None else self._balanced(self.risk, choice)
        gain = np.einsum("s,sr->r", weights, choice.paid) - choice.price
        multiplier = fractional_knapsack(gain, choice.price, self.allowance)[1]
        starts = [filled(by_yield(gain, choice.price), choice.price, self.allowance) | (choice.price == 0)]
        starts += [] if near is None else [near[wanted]]
        first_stage = np.zeros(len(wanted), bool)
        first_stage[wanted] = choice.polished(min(starts, key=choice.value), np.abs(gain - multiplier * choice.price))
        now = np.where(self.now <= self.allowance, (1 + multiplier) * self.now, np.inf)
        return Refit(
            first_stage, Objective(now, self.later, np.maximum(weights, PARAMS.least_weight * self.probability))
        )


class _Choice(NamedTuple):
    """Which of some resources to buy now, when the sets are given."""

    objective: CoupledObjective
    price: Float[np.ndarray, " n"]
    paid: Float[np.ndarray, "scenario n"]
    """What each scenario pays for each, unless it is bought now."""
    total: PerScenario
    """What each scenario pays if nothing is."""

    def recourse(self, bought: Float[np.ndarray, " n"]) -> PerScenario:
        return self.total - np.einsum("sr,r->s", self.paid, bought)

    def value(self, bought: Bool[np.ndarray, " n"]) -> float:
        return float(self._values(self.price[bought].sum(), self.recourse(bought)))

    def _values(
        self, spent: Float[np.ndarray, "*plan"], recourse: Float[np.ndarray, "*plan scenario"]
    ) -> Float[np.ndarray, "*plan"]:
        objective = self.objective
        values = spent + np.einsum("...s,s->...", recourse, objective.probability) + objective.premium(recourse)
        return np.where(spent <= objective.budget * (1 + LEEWAY / 2), values, np.inf)

    def balanced_weights(self, risk: Risk) -> PerScenario:
        """Seek the weights at which the best first stage costs most. It then balances the scenarios at the border."""
        probability = self.objective.probability
        shares, best = np.full(len(probability), risk.tail), (-math.inf, probability)
        for step in np.geomspace(*PARAMS.balancing):
            weights = risk.weights(shares, probability)
            gain = np.einsum("s,sr->r", weights, self.paid) - self.price
            bought = fractional_knapsack(gain, self.price, self.objective.allowance)[0]
            best = max(best, ((weights * self.total).sum() - (gain * bought).sum(), weights), key=lambda pair: pair[0])
            shares = risk.moved(shares, self.recourse(bought), probability, step)
        return best[1]

    def polished(self, bought: Bool[np.ndarray, " n"], certainty: Float[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
        """Try all combinations of flips in windows of the least certain resources, which overlap by half."""
        choice = self if self.objective.risk else self._as_one_scenario()
        size = int(np.clip(math.log2(PARAMS.enumerated / len(choice.total)), *PARAMS.window))
        order = np.argsort(certainty, kind="stable")
        for first in range(0, max(len(order) - size // 2, 1), size // 2)[: PARAMS.windows]:
            window = order[first : first + size]
            flips = _combinations(len(window))
            changes = flips * np.where(bought[window], -1.0, 1.0)
            spent = self.price[bought].sum() + np.einsum("pr,r->p", changes, self.price[window])
            recourse = choice.recourse(bought) - np.einsum("pr,sr->ps", changes, choice.paid[:, window])
            bought[window] ^= flips[choice._values(spent, recourse).argmin()]
        return bought

    def _as_one_scenario(self) -> "_Choice":
        probability = self.objective.probability
        paid, total = np.einsum("s,sr->r", probability, self.paid)[None], (probability * self.total).sum(keepdims=True)
        return _Choice(CoupledObjective(self.price, paid, np.ones(1), self.objective.budget), self.price, paid, total)


@functools.cache
def _combinations(size: int) -> Bool[np.ndarray, "combination size"]:
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)

"""The checker: the lower bound that multipliers prove. Every bound of `guided` comes from here.

It works on the user's own instance, in float64 and without JAX. docs/certificate.md derives each formula. A problem's
`Inequalities` turn the multipliers into rewards and loads, and the rest is the same for all problems:

    bound = sum of the rewards - sum of what loads exceed later prices by - the most that any first stage gains
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.bound.row_inequalities import RowInequalities
from evfw_jax.model.arrays import padded
from evfw_jax.model.coupled import CoupledObjective
from evfw_jax.model.instance import Instance
from evfw_jax.model.knapsack import fractional_knapsack
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Choices, Fixed, Objective, PerResource, weighted
from evfw_jax.model.risk import Risk
from evfw_jax.model.terms import LEEWAY, Terms
from evfw_jax.model.threads import in_threads, ranges

MARGIN = 1e-13  # of the size of all terms: more than float64 loses in adding them
DOMINANCE = 2e-13  # a saving of this share is only the rounding of the probabilities
COSTS_AT_ONCE = 2**16  # scenarios times resources


class Sums(NamedTuple):
    """What one set of multipliers gives, over all scenarios."""

    rewards: Float[np.ndarray, " part"]
    overload: PerResource
    """What the loads exceed the later prices by."""
    charge: PerResource
    """The loads up to the later prices, less the credits: what buying now would save."""
    net_rewards: Float[np.ndarray, " scenario"]
    """Each scenario's rewards less its overload."""
    capped: Float[np.ndarray, "scenario resource"]
    """The loads up to the later prices."""
    weights: Float[np.ndarray, " scenario"]


class Flips(NamedTuple):
    """A leaf's bound is `value`, plus each resource's reduced cost for being bought now, or for not being."""

    value: float
    to_buy: PerResource
    to_wait: PerResource


def weights_of(
    probability: Float[np.ndarray, " scenario"], risk: Risk | None, tail_shares: Float[np.ndarray, " scenario"] | None
) -> Float[np.ndarray, " scenario"]:
    """Weigh the scenarios so that no plan's mean exceeds its objective, whatever their shares in the tail are."""
    if risk is None or tail_shares is None:
        return probability
    shares = np.clip(np.nan_to_num(tail_shares), 0, 1).astype(np.float64)
    shares /= max((probability * shares).sum() / risk.tail, 1)
    return probability * (1 - risk.weight + risk.weight * shares / risk.tail)


def _divides(unit: float | None, prices: Float[np.ndarray, "..."]) -> bool:
    if not unit:
        return False
    parts = (
        part[np.isfinite(part)] / unit for part in np.array_split(prices.ravel(), prices.size // COSTS_AT_ONCE + 1)
    )
    return all((np.abs(multiples - np.rint(multiples)) <= MARGIN / 100 * multiples).all() for multiples in parts)


class Checker:
    """Bounds one instance under resolved terms. Each prize is the later price of one more resource, its penalty.

    `contracted` and `unit` are as in a certificate. The number of `threads` changes no result.
    """

    def __init__(
        self,
        instance: Instance,
        terms: Terms,
        contracted: Bool[np.ndarray, " resource"],
        unit: float | None,
        threads: int = 1,
    ) -> None:
        self._threads = threads
        self.instance = instance
        self._contracted = contracted
        self._risk = Risk(terms.risk, terms.risk_tail) if terms.risk else None
        self.inequalities = instance.structure.inequalities(contracted) or RowInequalities(instance)
        prized = instance.structure.prized
        self._prizes = prized.prizes[:, prized.customers] if prized else np.zeros((instance.scenarios, 0))
        self.resources = instance.resources + self._prizes.shape[1]
        # What must be bought now is paid for, and then free to all scenarios.
        self._bought, barred = (self._mask(mask) for mask in (terms.buy_now, terms.not_now))
        now = padded(instance.first_stage_cost, self.resources, np.inf)
        self.spent = math.fsum(now[self._bought])
        self._now = np.where(self._bought | barred, np.inf, now)
        self._budget = math.inf if terms.budget is None else terms.budget * (1 + LEEWAY) - self.spent
        self._stated_unit = unit
        self._unit = unit if instance.scenarios == 1 and self.later_unit and _divides(unit, self._now) else None

    def _mask(self, mask: Bool[np.ndarray, " some"] | None) -> Bool[np.ndarray, " resource"]:
        return np.zeros(self.resources, bool) if mask is None else padded(mask, self.resources)

    def _later(self, scenarios: range) -> Float[np.ndarray, "scenario resource"]:
        rows = slice(scenarios.start, scenarios.stop)
        if self._prizes.size == 0 and not self._bought.any():
            return self.instance.second_stage_cost[rows]
        return np.where(self._bought, 0, np.hstack([self.instance.second_stage_cost[rows], self._prizes[rows]]))

    @cached_property
    def objective(self) -> Objective:
        """What is minimised, but for what is `spent` on the parts that the terms buy."""
        prices = self._now, self._later(range(self.instance.scenarios)), self.instance.probability
        if self._budget == math.inf and self._risk is None:
            return Objective(*prices)
        return CoupledObjective(*prices, self._budget / (1 + LEEWAY), self._risk)

    @cached_property
    def later_unit(self) -> float | None:
        """The stated unit, if all later prices are whole multiples of it."""
        return self._stated_unit if _divides(self._stated_unit, self.objective.later) else None

    @cached_property
    def _obvious(self) -> Choices:
        """What some optimum does: it never buys now what would cost no more later, and buys a bridge that would."""
        objective, needed = self.objective, self.inequalities.needed
        is_bridge = self._mask(None if needed is None else self._contracted)
        with np.errstate(invalid="ignore"):
            most = objective.most_charge(objective.later)
            if needed is not None:
                most[is_bridge] = objective.most_charge(
                    np.where(needed[:, is_bridge], objective.later[:, is_bridge], 0)
                )
        most[np.isnan(most)] = np.inf  # an infinite price at the probability 0
        may_pay = self._now < (1 - DOMINANCE) * most
        bought = may_pay & is_bridge & (not objective.is_coupled)
        return Choices(bought, may_pay & ~bought)

    def choices(self, fixed: Fixed) -> Choices:
        """Complete a leaf's choices with those that some optimum makes anyway."""
        bought, is_open = (mask.copy() for mask in self._obvious)
        if fixed:
            resources, is_bought = map(list, zip(*fixed, strict=True))
            bought[resources] = is_bought
            is_open[resources] = False
        return Choices(bought, is_open)

    def sums(self, multipliers: Multipliers) -> Sums:
        """Combine the inequalities of all scenarios, some at a time."""
        count = self.instance.scenarios
        weights = weights_of(self.instance.probability, self._risk, multipliers.tail_shares)
        origin = self.inequalities.origin(multipliers)
        total_rewards = np.zeros(1)
        overload = np.zeros(self.resources)
        net_rewards = np.zeros(count)
        capped = np.zeros((count, self.resources))
        parts = ranges(count, COSTS_AT_ONCE // max(self.resources, 1))
        within = multipliers.split(parts)

        def combine(number: int) -> tuple[Float[np.ndarray, " part"], PerResource]:
            some = parts[number]
            own = slice(some.start, some.stop)
            later = weighted(self._later(some), weights[own])
            rewards, loads = self.inequalities.loads(within(number), some, self._now, later, origin)
            capped[own] = np.minimum(loads, later)
            excess = loads - capped[own]
            rewards = rewards - MARGIN * np.abs(rewards)
            net_rewards[own] = rewards.sum(axis=1) - excess.sum(axis=1) - MARGIN * loads.sum(axis=1)
            return rewards.sum(axis=0), excess.sum(axis=0)

        threads = self._threads if self.instance.structure.has_own_dual else 1  # a user's code may not bear threads
        for rewards, excess in in_threads(combine, range(len(parts)), threads):
            total_rewards = total_rewards + rewards
            overload += excess
        charge = capped.sum(axis=0)
        overload += MARGIN * (overload + charge)
        charge -= self.inequalities.credits(multipliers, origin)
        return Sums(total_rewards, overload, charge, net_rewards, capped, weights)

    def gains(self, sums: Sums, fixed: Fixed) -> PerResource:
        """Give the most that buying each resource now gains, if the first stage makes these choices."""
        gains = np.maximum(sums.charge - self._now, 0)
        for resource, is_bought in fixed:
            gains[resource] = sums.charge[resource] - self._now[resource] if is_bought else 0
        return gains

    def bound(self, sums: Sums, fixed: Fixed = ()) -> float:
        """Bound the objective of all plans whose first stage makes the `fixed` choices."""
        gains = self.gains(sums, fixed)
        if self._budget < math.inf:
            bought = [resource for resource, is_bought in fixed if is_bought]
            if (left := self._budget - math.fsum(self._now[bought])) < 0:
                return math.inf
            open_gains = gains.copy()
            open_gains[bought] = 0
            shares = fractional_knapsack(open_gains, self._now, left)[0]
            shares[bought] = 1
            gains = shares * gains
        return self.rounded(float(sums.rewards.sum() - sums.overload.sum() - gains.sum()))

    def flips(self, sums: Sums, choices: Choices) -> Flips:
        """Give a leaf's reduced costs. A budget raises today's prices by its multiplier."""
        bought, is_open = choices
        left = self._budget - math.fsum(self._now[bought])
        is_open = is_open & (self._now <= left)
        gains = np.where(bought | is_open, sums.charge - self._now, 0)
        value = float(sums.rewards.sum() - sums.overload.sum() - gains[bought].sum())
        if left < 0:
            value = math.inf
        elif multiplier := fractional_knapsack(np.where(is_open, gains, 0), self._now, left)[1]:
            gains[is_open] -= multiplier * self._now[is_open]
            value -= multiplier * left * (1 + MARGIN)
        to_buy = np.where(is_open, np.maximum(-gains, 0) * (1 - MARGIN), np.where(bought, 0, np.inf))
        to_wait = np.where(is_open, np.maximum(gains, 0), np.where(bought, np.inf, 0))
        return Flips(value - float(to_wait[is_open].sum()), to_buy, to_wait)

    def rounded(self, value: float) -> float:
        """Turn a value of the formula into a bound: at least 0, a multiple of any unit, and with what is paid for."""
        value = value if value > 0 else 0.0
        if self._unit and value / self._unit < 2**53:
            value = max(value, math.ceil(value / self._unit * (1 - MARGIN)) * self._unit)
        return self.spent + value

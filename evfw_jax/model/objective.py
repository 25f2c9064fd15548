"""What is minimised: today's purchases, and the expected cost of the later ones.

It is a sum over resources, each bought now or by every scenario that uses it. The best first stage for given sets, the
marginal costs, the crossover and the bound all rest on that. `coupled` has the objective that is no such sum.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.risk import Risk
from evfw_jax.model.terms import LEEWAY

TIE = 1e-12  # a difference this small, relative to a price, is none
FirstStage = Bool[np.ndarray, " resource"]
Chosen = Bool[np.ndarray, "scenario resource"]
"""The set that each scenario uses, with what it uses of the first stage."""
PerResource = Float[np.ndarray, " resource"]
Fixed = tuple[tuple[int, bool], ...]
"""Resources that must, or must not, be bought first."""


def weighted(
    later: Float[np.ndarray, "scenario resource"], weights: Float[np.ndarray, " scenario"]
) -> Float[np.ndarray, "scenario resource"]:
    """Multiply each scenario's prices by its weight. An infinite price stays infinite at the weight 0."""
    return np.multiply(later, weights[:, None], out=later.copy(), where=later < np.inf)


class Choices(NamedTuple):
    """The first stages of a leaf. They do not buy what is in neither mask."""

    bought: FirstStage
    is_open: FirstStage


class Refit(NamedTuple):
    first_stage: FirstStage
    prices: "Objective"
    """A sum over resources that stands for the objective near this plan."""


@dataclass(frozen=True, eq=False)
class Objective:
    now: PerResource
    later: Float[np.ndarray, "scenario resource"]
    probability: Float[np.ndarray, " scenario"]
    budget: float = math.inf
    risk: Risk | None = None
    """Only a `CoupledObjective` has this, or a budget."""

    @property
    def is_coupled(self) -> bool:
        """Whether a budget or risk ties the resources together."""
        return self.budget < math.inf or self.risk is not None

    @property
    def allowance(self) -> float:
        """The most that may be spent now, with some leeway for rounding."""
        return self.budget * (1 + LEEWAY)

    @cached_property
    def sells_all_later(self) -> bool:
        """Whether every later price is finite."""
        return bool(np.isfinite(self.later).all())

    def recourse_costs(self, first_stage: FirstStage, chosen: Chosen) -> Float[np.ndarray, " scenario"]:
        """Compute what each scenario pays for the chosen resources that were not bought first."""
        if self.sells_all_later:  # the quicker form, but infinity times 0 is not 0
            return np.einsum("sr,sr->s", self.later, chosen & ~first_stage)
        return np.where(chosen & ~first_stage, self.later, 0).sum(axis=1)

    def value(self, first_stage: FirstStage, chosen: Chosen) -> float:
        """Compute the objective of a plan."""
        return self.value_of(first_stage, self.recourse_costs(first_stage, chosen))

    def value_of(self, first_stage: FirstStage, recourse: Float[np.ndarray, " scenario"]) -> float:
        """Compute it from the first stage and each scenario's recourse cost."""
        return self.mean_of(first_stage, recourse)

    def mean_of(self, first_stage: FirstStage, recourse: Float[np.ndarray, " scenario"]) -> float:
        """Compute the expected cost from those, whatever the objective is."""
        if np.isinf(recourse).any():  # whatever the scenario's probability
            return math.inf
        return math.fsum([*self.now[first_stage], *(self.probability * recourse)])

    def coefficients(self) -> Float[np.ndarray, " purchase"]:
        """List what each purchase adds to the value: today's, and then each scenario's."""
        return np.append(self.now, weighted(self.later, self.probability))

    def charge(self, chosen: Chosen) -> PerResource:
        """Compute what the scenarios that use each resource would pay for it later."""
        return np.einsum("s,sr,sr->r", self.probability, self.later, chosen)

    def charge_ratio(self, chosen: Chosen) -> PerResource:
        """Give what these sets would pay later for each resource, over its price today."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(self.charge(chosen) / self.now)

    def may_pay_now(self) -> FirstStage:
        """Mark what the budget allows, and costs less now than if every scenario bought it later."""
        return (self.now < (1 - 1e-9) * self.most_charge(self.later)) & (self.now <= self.allowance)

    def most_charge(self, paid: Float[np.ndarray, "scenario n"]) -> Float[np.ndarray, " n"]:
        """Give the most that each column of later payments can add to the objective."""
        return np.einsum("s,sr->r", self.probability, paid)

    def fixing(self, bought: FirstStage, barred: FirstStage) -> Self:
        """Give the prices at which what is `bought` is paid for and free to all scenarios, and neither is sold now."""
        budget = max(self.budget - math.fsum(self.now[bought]), 0)
        now = np.where(bought | barred, math.inf, self.now)
        return replace(self, now=now, later=np.where(bought, 0, self.later), budget=budget)

    def best_first_stage(self, chosen: Chosen) -> FirstStage:
        """Buy now what these sets would pay at least as much for later."""
        return chosen.any(axis=0) & (self.now <= self.charge(chosen) * (1 + TIE))

    def refit(self, chosen: Chosen, near: FirstStage | None = None) -> Refit:
        """Give these sets a first stage, no worse than `near`, and the prices by which to steer from there."""
        return Refit(self.best_first_stage(chosen), self)

    def holding(self, first_stage: FirstStage) -> "Objective":
        """Give the prices at which this first stage is free, and nothing else is sold now."""
        return Objective(np.where(first_stage, 0, np.inf), self.later, self.probability)

    def by_resource(self, chosen: Chosen) -> PerResource:
        """Split the value of these sets, with their best first stage, among the resources."""
        return np.minimum(self.now, self.charge(chosen))

    def marginal(self, chosen: Chosen) -> Float[np.ndarray, "scenario resource"]:
        """Compute what a scenario's use of each resource adds to the value, over its probability, given the others'."""
        with np.errstate(over="ignore"):
            lacking = (self.now - self.charge(chosen)) / np.maximum(self.probability, 1e-300)[:, None]
        return np.clip(lacking + self.later * chosen, 0, self.later)

    def cheaper_sets(self, first_stage: FirstStage, old: Chosen, new: Chosen) -> Chosen:
        """Take for each scenario the set that is cheaper after this first stage, or in a tie the new one."""
        before, after = (self.recourse_costs(first_stage, sets) for sets in (old, new))
        return np.where((after <= before * (1 + TIE))[:, None], new, old)

    def cheaper_regions(self, region: Int[np.ndarray, " resource"], old: Chosen, new: Chosen) -> Chosen:
        """Take each region of resources from the sets in which it is cheaper, or in a tie from the new ones."""
        change = np.bincount(region, self.by_resource(new) - (1 + TIE) * self.by_resource(old))
        return np.where(change[region] <= 0, new, old)

    def flips_pay(
        self, flipped: Int[np.ndarray, " n"], is_bought: Bool[np.ndarray, " n"], extra: Float[np.ndarray, "n scenario"]
    ) -> Bool[np.ndarray, " n"]:
        """Say whether adding each resource now, or dropping it, is worth the `extra` recourse. A tie buys."""
        change = np.ascontiguousarray(self.probability * extra).sum(axis=1)
        price = self.now[flipped].astype(np.float64)
        return np.where(is_bought, change - price < -TIE * price, change + price <= TIE * price)

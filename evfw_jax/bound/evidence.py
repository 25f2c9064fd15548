"""What one set of multipliers proves of any leaf, with whatever was solved on the strength of them.

A leaf has up to three bounds, of which the highest counts: the checker's formula, that formula with the exact values of
some scenarios, and once the first stage is settled, each scenario's own bound rounded up to a whole price.
"""

import numpy as np
from jaxtyping import Float

from evfw_jax.bound.verify import DOMINANCE, MARGIN, Checker, Sums
from evfw_jax.model.certificate import Alone, Solved, Together
from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Choices, Chosen, Fixed, PerResource

PerScenario = Float[np.ndarray, " scenario"]


class Evidence:
    """The `multipliers` are those of the `checker`'s instance. A leaf is given by its choices, and what it solved."""

    def __init__(self, checker: Checker, multipliers: Multipliers) -> None:
        self.checker = checker
        self.multipliers = multipliers
        self.sums = checker.sums(multipliers)
        weights = self.sums.weights
        self.unweighting = np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 1e-200)
        """Turns each scenario's weighted amounts into its own money. A scenario without weight has no multipliers."""
        self._lifts: dict[tuple[Fixed, Alone], PerScenario] = {}

    def bound(self, fixed: Fixed, solved: Solved = (), unless: Fixed = ()) -> float:
        """Bound the plans of the leaf that has these fields."""
        checker = self.checker
        values = [checker.spent + part.value for part in solved if isinstance(part, Together)]
        if unless:
            waiting, buying = self.flipped(fixed, solved)
            least = min((waiting if is_bought else buying)[resource] for resource, is_bought in unless)
            return max([checker.rounded(float(least)), *values])
        values += [checker.bound(self._lifted_sums(fixed, solved), fixed)]
        if not (choices := checker.choices(fixed)).is_open.any():
            values.append(self.settled_bound(choices, self.least(fixed, solved)))
        return max(values)

    def flipped(self, fixed: Fixed, solved: Solved = ()) -> tuple[PerResource, PerResource]:
        """Give the formula's value in a leaf if it does not buy each resource now, and if it does."""
        value, to_buy, to_wait = self.checker.flips(self._lifted_sums(fixed, solved), self.checker.choices(fixed))
        return value + to_wait, value + to_buy

    def settled_bound(self, choices: Choices, least: PerScenario) -> float:
        """Bound the plans of a leaf that leaves nothing open, given the `least` that each scenario costs there."""
        value = self.checker.objective.value_of(choices.bought, least)
        return self.checker.spent + value * (1 - DOMINANCE - MARGIN)

    def prices(self, choices: Choices, scenarios: slice = slice(None)) -> Float[np.ndarray, "scenario resource"]:
        """Give the prices at which scenarios are solved alone: 0 for what is bought, and its load for what is open."""
        loads = self.sums.capped[scenarios] * self.unweighting[scenarios, None]
        return np.where(choices.is_open, loads, np.where(choices.bought, 0, self.checker.objective.later[scenarios]))

    def floors(self, choices: Choices) -> PerScenario:
        """Give the least that the multipliers alone allow each scenario at those `prices`. It may be below 0."""
        credits = self.checker.inequalities.own_credits(self.multipliers, choices, self.sums.capped).least
        return (self._uncredited(choices) + credits) * self.unweighting

    def rebates(self, choices: Choices, chosen: Chosen) -> PerScenario:
        """Give what comes off these sets' `prices` for the credits of open purchases."""
        return self.checker.inequalities.rebates(self.multipliers, choices, chosen) * self.unweighting

    def unit(self, choices: Choices) -> float:
        """Give a number of which all those `prices` are whole multiples, or 0."""
        return 0 if choices.is_open.any() else self.checker.later_unit or 0

    def least(self, fixed: Fixed, solved: Solved = ()) -> PerScenario:
        """Bound what each scenario costs at the `prices` of a leaf."""
        choices = self.checker.choices(fixed)
        least = np.maximum(self.floors(choices) + self._lift(fixed, solved) * self.unweighting, 0)
        for part in solved:
            if isinstance(part, Alone) and part.depth == len(fixed):  # this holds even for a scenario without weight
                least[list(part.scenarios)] = np.maximum(least[list(part.scenarios)], part.values)
        return rounded_up(least, self.unit(choices))

    def _uncredited(self, choices: Choices) -> PerScenario:
        return np.asarray(self.sums.net_rewards - self.sums.capped @ choices.bought)

    def _lift(self, fixed: Fixed, solved: Solved) -> PerScenario:
        """Give what each scenario's reward may be raised by, since it was solved in this leaf or above it."""
        lift = np.zeros(len(self.unweighting))
        for part in solved:
            if isinstance(part, Alone):
                if (key := (fixed[: part.depth], part)) not in self._lifts:
                    self._lifts[key] = self._lift_of(*key)
                lift = np.maximum(lift, self._lifts[key])
        return lift

    def _lift_of(self, fixed: Fixed, alone: Alone) -> PerScenario:
        sums, choices = self.sums, self.checker.choices(fixed)
        values = np.full(len(sums.weights), -np.inf)
        values[list(alone.scenarios)] = np.array(alone.values) * sums.weights[list(alone.scenarios)] * (1 - MARGIN)
        credits = self.checker.inequalities.own_credits(self.multipliers, choices, self.sums.capped).most
        size = sums.capped.sum(axis=1) + np.abs(sums.net_rewards) + credits
        lift = values - self._uncredited(choices) - credits - MARGIN * size
        return np.where(self.unweighting > 0, lift, 0)

    def _lifted_sums(self, fixed: Fixed, solved: Solved) -> Sums:
        lift = self._lift(fixed, solved).sum()
        return self.sums._replace(rewards=np.append(self.sums.rewards, lift)) if lift else self.sums


def rounded_up(values: PerScenario, unit: float) -> PerScenario:
    """Raise bounds to whole multiples of a unit, unless that is 0."""
    return np.maximum(values, np.ceil(values / unit * (1 - MARGIN)) * unit) if unit else values

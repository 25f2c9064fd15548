"""The checker's reading of a user's formulation: a multiplier for each of its rows.

One above 0 weighs its row's lower limit, and one below 0 the upper limit. A helper column costs nothing and is at
most 1, so its load comes off the reward.
"""

import numpy as np
from jaxtyping import Float

from evfw_jax.model.instance import Instance
from evfw_jax.model.multipliers import Inequalities, Loads, Multipliers
from evfw_jax.model.structure import formulations

CANCELLATION = 1e-13  # of the size of a load's terms: more than float64 loses where they cancel


class RowInequalities(Inequalities):
    def __init__(self, instance: Instance) -> None:
        self._parts = list(formulations(instance.problem, instance.scenarios, instance.resources))
        self.widths = {"rows": max(len(part.lower) for part in self._parts)}

    def loads(
        self,
        multipliers: Multipliers,
        scenarios: range,
        now: Float[np.ndarray, " resource"],
        later: Float[np.ndarray, "scenario resource"],
        origin: int,
    ) -> Loads:
        values = multipliers.scaled("rows", self.widths["rows"])
        rewards = np.zeros((len(scenarios), self.widths["rows"] + 1))
        loads = np.zeros(later.shape)
        for slot, scenario in enumerate(scenarios):
            part = self._parts[scenario]
            own = values[slot, : len(part.lower)]
            limits = np.where(own > 0, part.lower, part.upper)
            own = np.where(np.isfinite(limits), own, 0)
            by_column = part.matrix.T @ own + CANCELLATION * (abs(part.matrix).T @ np.abs(own))
            loads[slot], of_helpers = np.split(np.maximum(by_column, 0), [len(now)])
            rewards[slot, : len(own)] = own * np.where(np.isfinite(limits), limits, 0)
            rewards[slot, -1] = -of_helpers.sum()
        return Loads(rewards, loads)

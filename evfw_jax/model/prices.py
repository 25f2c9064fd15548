"""The cost of the scenarios' sets, when each resource is bought at the time that is cheaper for them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

TIE = 1e-12  # a difference this small, relative to a price, is none
Chosen = Bool[np.ndarray, "scenario resource"]


class Prices(NamedTuple):
    now: Float[np.ndarray, " resource"]
    later: Float[np.ndarray, "scenario resource"]
    probability: Float[np.ndarray, " scenario"]

    def charge(self, chosen: Chosen) -> Float[np.ndarray, " resource"]:
        """What the scenarios that use each resource would pay for it later."""
        return np.einsum("s,sr,sr->r", self.probability, self.later, chosen)

    def promise(self, chosen: Chosen) -> Float[np.ndarray, " resource"]:
        """The charge as a share of today's price."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(self.charge(chosen) / self.now)

    def first_stage(self, chosen: Chosen) -> Bool[np.ndarray, " resource"]:
        """What costs no more now than its users would pay later."""
        return chosen.any(axis=0) & (self.now <= self.charge(chosen) * (1 + TIE))

    def by_resource(self, chosen: Chosen) -> Float[np.ndarray, " resource"]:
        return np.minimum(self.now, self.charge(chosen))

    def marginal(self, chosen: Chosen) -> Float[np.ndarray, "scenario resource"]:
        """What a scenario's use of each resource adds to the expected cost, over its probability, given the others'."""
        with np.errstate(over="ignore"):
            lacking = (self.now - self.charge(chosen)) / np.maximum(self.probability, 1e-300)[:, None]
        return np.clip(lacking + self.later * chosen, 0, self.later)

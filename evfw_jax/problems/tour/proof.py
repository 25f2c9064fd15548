"""The checker's reading of tours: a multiplier of either sign for each stop's degree, and one for each of some cuts.

A tour has two legs at each stop. It leaves a set of stops, a handle, at least twice. It also leaves it an even number
of times, so if it takes all of an odd number of legs out, the teeth, it takes one more.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.multipliers import Inequalities, Loads, Multipliers


class TourInequalities(Inequalities):
    def __init__(self, edges: Int[np.ndarray, "leg 2"], stops: Bool[np.ndarray, "scenario node"]) -> None:
        self._edges = edges
        self._stops = stops
        self._nodes = stops.shape[1]
        self.widths = {"degrees": self._nodes, "cuts": 1, "handles": self._nodes, "teeth": len(edges)}

    def loads(
        self,
        multipliers: Multipliers,
        scenarios: range,
        now: Float[np.ndarray, " resource"],
        later: Float[np.ndarray, "scenario resource"],
        origin: int,
    ) -> Loads:
        one, other = self._edges.T
        stops = self._stops[scenarios]
        is_leg = stops[:, one] & stops[:, other] & (one != other)
        degrees = multipliers.scaled("degrees", self._nodes) * stops

        owner = multipliers["cuts"].scenario
        handles = np.zeros((len(owner), self._nodes), bool)
        handles[multipliers["handles"].row_of_entry(), multipliers["handles"].columns] = True
        handles &= stops[owner]
        listed = multipliers["teeth"]
        cut, teeth = np.divmod(np.unique(listed.row_of_entry() * len(one) + listed.columns), len(one))
        counts = np.bincount(cut, minlength=len(owner))
        strays = ~is_leg[owner[cut], teeth] | (handles[cut, one[teeth]] == handles[cut, other[teeth]])
        is_blossom = (counts % 2 == 1) & (np.bincount(cut, strays, len(owner)) == 0)
        is_subtour = (counts == 0) & handles.any(axis=1) & (stops[owner] & ~handles).any(axis=1)
        values = np.bincount(multipliers["cuts"].row_of_entry(), multipliers["cuts"].values, len(owner))
        values = np.maximum(values * multipliers.scale[owner], 0) * (is_blossom | is_subtour)

        loads = np.zeros(later.shape)
        for slot, own in enumerate(owner == np.arange(len(stops))[:, None]):
            leaving = (handles[own].T * values[own]) @ (1.0 - handles[own]) + degrees[slot, :, None]
            loads[slot] = (leaving + leaving.T)[one, other]
        np.subtract.at(loads, (owner[cut], teeth), 2 * values[cut])
        of_cuts = [
            np.bincount(owner, earned, len(stops))
            for earned in (2 * values * is_subtour, (1 - counts) * values * is_blossom)
        ]
        return Loads(np.column_stack([2 * degrees, *of_cuts]), np.where(is_leg, np.maximum(loads, 0), 0))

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
        rewards = np.zeros((len(scenarios), self._nodes + 2))
        loads = np.zeros(later.shape)
        for slot, stops in enumerate(self._stops[scenarios]):
            own = multipliers.within(range(slot, slot + 1))
            degrees = own.scale * own["degrees"].by_scenario(1, self._nodes)[0] * stops
            handles = np.zeros((len(own["cuts"].scenario), self._nodes), bool)
            handles[own["handles"].matrix(self._nodes).nonzero()] = True
            handles &= stops
            cut, teeth = own["teeth"].matrix(len(one)).tocoo().astype(bool).tocsr().nonzero()
            is_leg = stops[one] & stops[other] & (one != other)

            counts = np.bincount(cut, minlength=len(handles))
            strays = ~is_leg[teeth] | (handles[cut, one[teeth]] == handles[cut, other[teeth]])
            is_blossom = (counts % 2 == 1) & (np.bincount(cut, strays, len(handles)) == 0)
            is_subtour = (counts == 0) & handles.any(axis=1) & (stops & ~handles).any(axis=1)
            values = np.maximum(own.scale * own["cuts"].matrix(1).toarray()[:, 0], 0) * (is_blossom | is_subtour)

            leaving = (handles.T * values) @ (1.0 - handles) + degrees[:, None]
            load = (leaving + leaving.T)[one, other] - 2 * np.bincount(teeth, values[cut], len(one))
            loads[slot] = np.where(is_leg, np.maximum(load, 0), 0)
            of_cuts = 2 * values[is_subtour].sum(), ((1 - counts) * values)[is_blossom].sum()
            rewards[slot] = np.append(2 * degrees, of_cuts)
        return Loads(rewards, loads)

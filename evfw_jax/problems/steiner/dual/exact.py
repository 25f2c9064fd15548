"""Rewards and loads in float64, on which the proof rests, and the check that the layers do hold hills."""

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import ProblemError
from evfw_jax.model.dual import RewardAndLoad
from evfw_jax.problems.steiner.connectivity import Connectivity
from evfw_jax.problems.steiner.dual.hills import OUTSIDE, TOP

NOT_APART = "SteinerProblem: the hills of a layer are not apart, so its dual proves no bound"
_EDGES_PER_PASS = 4096


def edge_loads(
    ends: Int[np.ndarray, "edge 2"], heights: Float[np.ndarray, "slot node layer"]
) -> Float[np.ndarray, "slot edge"]:
    load, ones = np.zeros((len(heights), len(ends))), np.ones(heights.shape[2])
    for first in range(0, len(ends), _EDGES_PER_PASS):
        tails, heads = ends[first : first + _EDGES_PER_PASS].T
        rises = heights.take(heads, axis=1) - heights.take(tails, axis=1)
        # The larger of the rises and the falls is half of their sum and their difference.
        load[:, first : first + _EDGES_PER_PASS] = (np.abs(rises) @ ones + np.abs(rises @ ones)) / 2
    return load


class ExactLoads:
    def __init__(
        self,
        ends: Int[np.ndarray, "edge 2"],
        terminals: Bool[np.ndarray, "block slot node"],
        roots: Int[np.ndarray, "block slot"],
    ) -> None:
        self._ends, self._terminals, self._roots = ends, terminals, roots
        self._connectivity = Connectivity(ends, terminals.shape[2])
        self._checked: dict[int, int] = {}

    def __call__(
        self, block: int, roles: Int[np.ndarray, "row layer"], heights: Float[np.ndarray, "row layer"]
    ) -> RewardAndLoad:
        slots, nodes = self._terminals.shape[1:]
        roles, heights = (array.reshape(slots, -1, roles.shape[1])[:, :nodes] for array in (roles, heights))
        if self._checked.get(block) != (digest := hash(roles.tobytes())):  # roles change far less often than heights
            self._check(block, roles)
            self._checked[block] = digest
        values = np.multiply(np.maximum(heights, 0), roles != OUTSIDE, dtype=np.float64)
        tops = np.flatnonzero(roles == TOP)
        return np.bincount(tops // values[0].size, values.ravel()[tops], slots), edge_loads(self._ends, values)

    def _check(self, block: int, roles: Int[np.ndarray, "slot node layer"]) -> None:
        """Require that each top is a terminal, and that its layer's supports join it to no other, and hold no root."""
        slots, nodes, layers = roles.shape
        slot, top, layer = np.unravel_index(np.flatnonzero(roles == TOP), roles.shape)
        terminals, roots = self._terminals[block], self._roots[block][slot]
        holds = (terminals[slot, top] & terminals[slot, roots] & (roles[slot, roots, layer] == OUTSIDE)).all()
        if (np.bincount(copy := slot * layers + layer) > 1).any():
            inside = (roles != OUTSIDE).swapaxes(1, 2).reshape(slots * layers, nodes)
            joined = inside.take(self._ends[:, 0], axis=1) & inside.take(self._ends[:, 1], axis=1)
            hills = self._connectivity.components_at(joined, copy, top)
            holds &= len(np.unique(hills)) == len(hills)
        if not holds:
            raise ProblemError(NOT_APART)

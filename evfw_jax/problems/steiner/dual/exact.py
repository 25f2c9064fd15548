"""Rewards and loads in float64, on which the proof rests, and the check that the layers do hold hills."""

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import ProblemError
from evfw_jax.model.dual import NodeLevies
from evfw_jax.problems.steiner.connectivity import Connectivity
from evfw_jax.problems.steiner.dual.hills import OUTSIDE, TOP

NOT_APART = "SteinerProblem: the hills of a layer are not apart, so its dual proves no bound"
_EDGES_PER_PASS = 4096
ByNode = tuple[Float[np.ndarray, "slot node"], Float[np.ndarray, "slot resource"]]
"""Rewards and loads."""


def edge_loads(
    ends: Int[np.ndarray, "edge 2"], heights: Float[np.ndarray, "slot node layer"], levies: NodeLevies
) -> Float[np.ndarray, "slot edge"]:
    (total, net), ones = np.zeros((2, len(heights), len(ends))), np.ones(heights.shape[2])
    for first in range(0, len(ends), _EDGES_PER_PASS):
        part = slice(first, first + _EDGES_PER_PASS)
        tails, heads = ends[part].T
        rises = heights.take(heads, axis=1) - heights.take(tails, axis=1)
        total[:, part], net[:, part] = np.abs(rises) @ ones, rises @ ones
    return larger_side(ends, total, net, levies)


def larger_side(
    ends: Int[np.ndarray, "edge 2"],
    total: Float[np.ndarray, "slot edge"],
    net: Float[np.ndarray, "slot edge"],
    levies: NodeLevies,
) -> Float[np.ndarray, "slot edge"]:
    """Give the larger load of each edge's two arcs, from the sum of the rises and the falls, and their difference."""
    if levies is not None:
        at_tail, at_head = (levies[:, end] * (ends[:, 0] != ends[:, 1]) for end in ends.T)
        total, net = total + at_head + at_tail, net + at_head - at_tail
    return (total + np.abs(net)) / 2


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
        self,
        block: int,
        roles: Int[np.ndarray, "row layer"],
        heights: Float[np.ndarray, "row layer"],
        levies: NodeLevies,
    ) -> ByNode:
        slots, nodes = self._terminals.shape[1:]
        roles, heights = (array.reshape(slots, -1, roles.shape[1])[:, :nodes] for array in (roles, heights))
        if self._checked.get(block) != (digest := hash(roles.tobytes())):  # roles change far less often than heights
            self._check(block, roles)
            self._checked[block] = digest
        values = np.multiply(np.maximum(heights, 0), roles != OUTSIDE, dtype=np.float64)
        tops = np.flatnonzero(roles == TOP)
        reward = np.bincount(tops // values.shape[2], values.ravel()[tops], slots * nodes)
        return reward.reshape(slots, nodes), edge_loads(self._ends, values, levies)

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

"""Levies on the host: where the kernel has them, and what they add to a proof. docs/method.md says why they hold."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from evfw_jax.bound.orientation import Arcs
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Trees

BARRED = 1e30


class Levies(NamedTuple):
    trees: Trees
    values: Float[np.ndarray, "scenario node"]

    def valid(self) -> "Levies":
        """Drop what no tree pays: a levy below 0, or at its own root."""
        values = np.maximum(self.values, 0, dtype=np.float64)
        values[np.arange(len(values)), self.trees.roots] = 0
        return Levies(self.trees, values)

    def forgone(self, weights: Float[np.ndarray, " scenario"]) -> Float[np.ndarray, " resource"]:
        """Give the lesser of the mean levies at each edge's ends. No edge heads for the origin."""
        mean, ends = np.einsum("s,sn->n", weights, self.values), self.trees.ends
        mean[self.trees.origin] = np.inf
        return np.where(ends[:, 0] == ends[:, 1], 0, mean[ends].min(axis=1))

    def least_paid(self, first_stage: Bool[np.ndarray, " resource"]) -> Float[np.ndarray, " scenario"]:
        """Add up each scenario's levies at all nodes but one of each component of this first stage."""
        nodes, ends = self.trees.nodes, self.trees.ends[first_stage].astype(np.int32)
        component = connected_components(coo_array((np.ones(len(ends)), ends.T), (nodes, nodes)), directed=False)[1]
        order = np.argsort(component, kind="stable")
        starts = np.flatnonzero(np.diff(component[order], prepend=-1))
        return self.values.sum(axis=1) - np.minimum.reduceat(self.values[:, order], starts, axis=1).sum(axis=1)


class LevyLayout:
    """Where the kernel has each levy. A spare node, which has none, is both ends of all that has no direction."""

    def __init__(self, trees: Trees, members: Int[np.ndarray, "block slot"], slots_last: bool) -> None:
        self._trees, self._members, self._slots_last = trees, members, slots_last
        self._rows = bucket(trees.nodes + 1, 32)

    def _flat(self, values: Shaped[np.ndarray, "*block slot node"]) -> Shaped[np.ndarray, "*block levy"]:
        values = padded(values, self._rows)
        return (values.swapaxes(-1, -2) if self._slots_last else values).reshape(*values.shape[:-2], -1)

    def in_each_slot(self, values: Shaped[np.ndarray, " node"]) -> Shaped[np.ndarray, " levy"]:
        return self._flat(np.tile(values, (self._members.shape[1], 1)))

    def read(self, levies: Float[np.ndarray, "block levy"]) -> Levies:
        blocks, slots = self._members.shape
        if self._slots_last:
            levies = levies.reshape(blocks, -1, slots).swapaxes(1, 2)
        order = np.argsort(self._members, axis=None)[-len(self._trees.roots) :]
        return Levies(self._trees, levies.reshape(blocks * slots, -1)[order, : self._trees.nodes])

    def roles(self) -> Bool[np.ndarray, "block levy"]:
        trees, members = self._trees, self._members[..., None]
        return self._flat((np.arange(trees.nodes) != trees.roots[members]) & (members >= 0))

    def arcs(self, resources: Int[np.ndarray, " resource"]) -> Arcs:
        """Describe the graph for these resources, of which -1 pads."""
        slots, ends = self._members.shape[1], self._trees.ends[resources, ::-1].T
        ends = np.where((ends[0] != ends[1]) & (resources >= 0), ends, self._rows - 1)
        barrier = np.float32(BARRED) * (ends == self._trees.origin)
        barrier[0, ends[0] == ends[1]] = BARRED
        scale = self.in_each_slot(self._trees.scale.astype(np.float32))
        if self._slots_last:
            return Arcs(ends.astype(np.uint32), scale.reshape(-1, slots), barrier)
        ends = ends[:, None] + self._rows * np.arange(slots)[:, None]
        return Arcs(ends.reshape(2, -1).astype(np.uint32), scale, barrier)

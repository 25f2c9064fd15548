"""The hills of all scenarios in dense [scenario, row, layer] arrays: their first packing, and its regrowth."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

from evfw_jax.model.dual import KeepGoing
from evfw_jax.problems.steiner.dual.clusters import Clusters
from evfw_jax.problems.steiner.dual.cones import cones
from evfw_jax.problems.steiner.dual.copies import Copies, row_of_entry
from evfw_jax.problems.steiner.dual.hills import INSIDE, OUTSIDE, TOP
from evfw_jax.problems.steiner.dual.params import PARAMS
from evfw_jax.problems.steiner.dual.ranking import Ranking, ranked
from evfw_jax.problems.steiner.dual.supports import Supports, grown

BATCH_NODES = 2**15  # scenarios are packed in batches of about this many nodes


class _Batch(NamedTuple):
    copies: Copies
    ranking: Ranking
    supports: Supports


def for_batches(work: Callable[[slice], None], scenarios: int, nodes: int, threads: int, keep_going: KeepGoing) -> None:
    size = min(max(BATCH_NODES // nodes, 1), -(-scenarios // threads))
    parts = [slice(first, min(first + size, scenarios)) for first in range(0, scenarios, size)]
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, len(parts), threads):
            list(pool.map(work, parts[first : first + threads]))
            if not keep_going():
                break


def set_cluster_roles(roles: Int[np.ndarray, "scenario row layer"], members: csr_array) -> None:
    """Let a cluster move in the layers where it lies wholly inside a support."""
    (clusters, nodes), (scenarios, _, layers) = members.shape, roles.shape
    outside = (roles[:, :nodes] == OUTSIDE).swapaxes(0, 1).reshape(nodes, -1).astype(np.float32)
    roles[:, nodes : nodes + clusters] = (members @ outside == 0).reshape(-1, scenarios, layers).swapaxes(0, 1) * INSIDE


class Packing:
    """Packs all hills into layers. A scenario's rows are the nodes, then the clusters, then padding."""

    def __init__(
        self,
        ends: Int[np.ndarray, "edge 2"],
        terminals: Bool[np.ndarray, "scenario node"],
        roots: Int[np.ndarray, " scenario"],
        clusters: Clusters,
        shape: tuple[int, int, int],
        threads: int,
    ) -> None:
        self._ends, self._terminals, self._roots, self._shape = ends, terminals, roots, shape
        self._members, self._threads = clusters.members.astype(np.float32), threads
        self._nodes = terminals.shape[1]
        self._copies = functools.cache(functools.partial(Copies, ends, clusters.members))
        self._batches: dict[int, _Batch] = {}

    def start(
        self, lengths: Float[np.ndarray, " edge"], costs: Float[np.ndarray, "scenario edge"], keep_going: KeepGoing
    ) -> tuple[Int[np.ndarray, "scenario row layer"], Float[np.ndarray, "scenario row layer"]]:
        roles, heights = np.zeros(self._shape, np.int8), np.zeros(self._shape, np.float32)

        def pack(part: slice) -> None:
            terminals = self._terminals[part]
            copies, asking = self._copies(len(terminals)), np.flatnonzero(terminals.sum(axis=1) > 1)
            if len(asking) == 0:
                return
            terminals = terminals & (terminals.sum(axis=1) > 1)[:, None]
            roots = asking * self._nodes + self._roots[part][asking]
            ranking, surroundings = ranked(copies, lengths, terminals.ravel(), roots)
            first = cones(copies, ranking, surroundings, PARAMS.cone_share * costs[part])
            batch = _Batch(copies, ranking, grown(copies, ranking, surroundings, first, 0, self._shape[2], keep=True))
            self._store(part, batch, roles, [(heights, first)])

        for_batches(pack, len(self._terminals), self._nodes, self._threads, keep_going)
        return roles, heights

    def regrow(
        self,
        roles: Int[np.ndarray, "scenario row layer"],
        arrays: list[Float[np.ndarray, "scenario row layer"]],
        temperature: float,
        keep_going: KeepGoing,
    ) -> None:
        def pack(part: slice) -> None:
            if old := self._batches.get(part.start):
                places = old.supports.places(self._nodes, *self._shape[1:])
                values = [array[part].ravel()[places] for array in arrays]
                floor = PARAMS.floor * temperature
                new = grown(old.copies, old.ranking, old.supports.nodes, values[0], floor, self._shape[2])
                self._store(part, old._replace(supports=new), roles, list(zip(arrays, values, strict=True)))

        for_batches(pack, len(self._terminals), self._nodes, self._threads, keep_going)

    def _store(
        self,
        part: slice,
        batch: _Batch,
        roles: Int[np.ndarray, "scenario row layer"],
        arrays: list[tuple[Float[np.ndarray, "scenario row layer"], Float[np.ndarray, " entry"]]],
    ) -> None:
        """Write a batch's roles and arrays. Each array comes with its values at the entries before the growth."""
        self._batches[part.start], supports = batch, batch.supports
        places = supports.places(self._nodes, *self._shape[1:])
        for array, values in arrays:
            array[part] = 0
            array[part].ravel()[places] = np.append(values, np.float32(0))[supports.source]
        is_top = batch.ranking.terminals[row_of_entry(supports.nodes)] == supports.nodes.indices
        roles[part] = OUTSIDE
        roles[part].ravel()[places] = np.where(is_top, TOP, INSIDE)
        set_cluster_roles(roles[part], self._members)

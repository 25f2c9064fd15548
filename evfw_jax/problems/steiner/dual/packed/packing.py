"""The potentials of all scenarios in dense arrays: their first packing, and its regrowth."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array

from evfw_jax.model.dual import KeepGoing, Situation
from evfw_jax.model.multipliers import Table, Tables
from evfw_jax.problems.steiner.dual.known import Known
from evfw_jax.problems.steiner.dual.model import INSIDE, OUTSIDE, TOP, Model
from evfw_jax.problems.steiner.dual.packed.batches import Batch
from evfw_jax.problems.steiner.dual.packed.bidding import Bidding, turns
from evfw_jax.problems.steiner.dual.packed.cones import cones
from evfw_jax.problems.steiner.dual.packed.copies import Copies, row_of_entry
from evfw_jax.problems.steiner.dual.packed.ranking import Ranking, ranked
from evfw_jax.problems.steiner.dual.packed.sizes import Sizes
from evfw_jax.problems.steiner.dual.packed.supports import grown
from evfw_jax.problems.steiner.dual.params import PARAMS

BATCH_NODES = 2**15  # scenarios are packed in batches of about this many nodes
Roles = Int[np.ndarray, "scenario variable"]
Variables = Float[np.ndarray, "scenario variable"]
Heights = Float[np.ndarray, " entry"]


class Packing:
    """Packs the potentials of a `model` into the layers that `sizes` has, on so many `threads`.

    A trunk needs the prizes of many. So with customers the earliest ranks have a second potential, which all payers
    under it may share, and `Bidding` keeps their bids.
    """

    def __init__(self, model: Model, sizes: Sizes, threads: int) -> None:
        self._model = model
        self._core = core = model.core
        self._sizes = sizes
        self._threads = threads
        self._bidding = core.payers and Bidding(model, core.payers, sizes)
        self._kinds = 2 if self._bidding else 1
        self._members = model.clusters.members.astype(np.float32)
        self._copies = functools.cache(functools.partial(Copies, core.ends, model.clusters.members))
        self._batches: dict[int, Batch] = {}

    def start(self, slots: int, known: Known | None, keep_going: KeepGoing) -> tuple[Roles, Variables]:
        """Give the first roles and variables for so many slots: cones, or the `known` potentials."""
        core, style = self._core, self._core.style
        roles = np.zeros((slots, self._sizes.size), np.int32 if self._bidding else np.int8)
        variables = np.zeros(roles.shape, np.float32)
        self._batches.clear()
        if self._bidding:
            self._bidding.start(roles, variables, known)

        def pack(part: slice) -> None:
            stops = core.stops(part)
            if len(asking := np.flatnonzero(stops.any(axis=1))) == 0:
                return
            copies = self._copies(len(stops))
            roots = asking * core.nodes + core.roots[part][asking]
            ranking, surroundings = ranked(copies, self._model.lengths, stops.ravel(), roots)
            shared = int(np.ceil(style.shared_ranks * len(ranking.terminals)))
            rankings = [ranking, ranking._replace(terminals=ranking.terminals[:shared])][: self._kinds]
            if known:
                rows = [self._known_rows(known, part, own, kind) for kind, own in enumerate(rankings)]
                firsts = [self._on_copies(known.potentials(row), own) for row, own in zip(rows, rankings, strict=True)]
            else:
                costs = PARAMS.cone_share * self._model.costs[part][:, core.edges]
                heights = cones(copies, ranking, surroundings, costs)
                # A shared potential starts with the cone of its stop.
                taken = heights[: surroundings.indptr[shared]].copy()
                heights[: len(taken)] = 0
                firsts = [(surroundings, heights), (surroundings[:shared], taken)][: self._kinds]
            floor = style.floor * style.tuning.warm * self._model.median if known else 0
            supports = [
                grown(copies, own, *first, floor, self._sizes.layers // self._kinds, keep=True)
                for own, first in zip(rankings, firsts, strict=True)
            ]
            batch = Batch(part, copies, ranking, supports)
            numbers = self._store(batch, roles, [variables], [[heights for _, heights in firsts]])
            if self._bidding:
                shares = known.shares(np.concatenate(rows)) if known else None
                self._bidding.first(batch, numbers, roles, variables, shares)

        self._for_batches(pack, keep_going)
        return roles, variables

    def _known_rows(self, known: Known, part: slice, ranking: Ranking, kind: int) -> Int[np.ndarray, " potential"]:
        copy, top = np.divmod(ranking.terminals, self._core.nodes)
        return known.rows(part.start + copy, self._core.names[top], kind)

    def _on_copies(self, potentials: csr_array, ranking: Ranking) -> tuple[csr_array, Heights]:
        """Move each potential to the copy of its top. Gives their supports, and their heights there."""
        nodes = self._core.nodes
        potentials.sum_duplicates()
        columns = potentials.indices + (ranking.terminals // nodes * nodes)[row_of_entry(potentials)]
        entries = np.ones(len(columns), bool), columns.astype(np.int32), potentials.indptr
        return csr_array(entries, (len(ranking.terminals), len(ranking.of_node))), potentials.data.astype(np.float32)

    def regrow(self, roles: Roles, arrays: list[Variables], situation: Situation) -> None:
        """Fit the supports to the heights, which are the first of `arrays`, and rearrange all of those alike."""
        style, bidding = self._core.style, self._bidding
        floor = style.floor * situation.temperature * self._model.median
        served = bidding.served(situation.used()) if bidding else np.zeros((len(roles), 0))

        def pack(part: slice) -> None:
            if (old := self._batches.get(part.start)) is None:
                return
            places = old.places(self._sizes)
            values = [[array[part].ravel()[own] for own in places] for array in arrays]
            of_node = bidding.sure_ranks(old, served[part]) if bidding else old.ranking.of_node
            supports = []
            for (nodes, layer, _), heights in zip(old.supports, values[0], strict=True):
                ranking = Ranking(old.ranking.terminals[: len(layer)], of_node)
                layers = self._sizes.layers // self._kinds
                supports.append(grown(old.copies, ranking, nodes, heights, floor, layers, hops=style.hops))
            batch = old._replace(supports=supports)
            numbers = self._store(batch, roles, arrays, values)
            if bidding:
                bidding.renew(batch, numbers, roles, arrays, served[part])

        self._for_batches(pack, situation.keep_going)

    def tables(self, variables: Variables) -> Tables:
        """Give the multipliers for which these variables stand."""
        core = self._core
        parts = []
        for _, batch in sorted(self._batches.items()):
            copy, top = np.divmod(batch.tops, core.nodes)
            matrices = [supports.nodes for supports in batch.supports]
            starts = np.append([0], np.cumsum(np.concatenate([np.diff(own.indptr) for own in matrices])))
            columns = np.tile(core.names.astype(np.int32), batch.copies.count)
            columns = columns[np.concatenate([own.indices for own in matrices])]
            values = variables[batch.part].ravel()[np.concatenate(batch.places(self._sizes))]
            potentials = Table(batch.part.start + copy, starts, columns, values).only(values > 0)
            parts.append((batch, potentials, core.names[top]))
        if self._bidding:
            return self._bidding.tables(parts, variables)
        tops = np.concatenate([np.zeros(0, int), *(tops for _, _, tops in parts)])
        return self._model.tables(Table.stacked(potentials for _, potentials, _ in parts), tops)

    def _for_batches(self, work: Callable[[slice], None], keep_going: KeepGoing) -> None:
        scenarios, threads = len(self._core.terminals), self._threads
        size = min(max(BATCH_NODES // self._core.nodes, 1), -(-scenarios // threads))
        parts = [slice(first, min(first + size, scenarios)) for first in range(0, scenarios, size)]
        with ThreadPoolExecutor(threads) as pool:
            for first in range(0, len(parts), threads):
                list(pool.map(work, parts[first : first + threads]))
                if not keep_going():
                    break

    def _store(
        self, batch: Batch, roles: Roles, arrays: list[Variables], old: list[list[Heights]]
    ) -> Int[np.ndarray, " potential"]:
        """Write a batch's roles and arrays, given each array's values before the growth. Numbers its potentials."""
        self._batches[batch.part.start] = batch
        for array in (roles, *arrays):
            array[batch.part, : self._sizes.first_direct] = 0
        numbers = 1 + turns(batch.tops // self._core.nodes)
        own_numbers = np.split(numbers, [len(batch.ranking.terminals)])
        for kind, (supports, places) in enumerate(zip(batch.supports, batch.places(self._sizes), strict=True)):
            for array, values in zip(arrays, old, strict=True):
                array[batch.part].ravel()[places] = np.append(values[kind], np.float32(0))[supports.source]
            potential = row_of_entry(supports.nodes)
            if self._bidding:
                roles[batch.part].ravel()[places] = own_numbers[kind][potential]
            else:
                is_top = batch.ranking.terminals[potential] == supports.nodes.indices
                roles[batch.part].ravel()[places] = np.where(is_top, TOP, INSIDE)
        self._set_cluster_roles(self._sizes.heights(roles[batch.part]))
        return numbers

    def _set_cluster_roles(self, roles: Int[np.ndarray, "scenario row layer"]) -> None:
        """Let a cluster move in the layers where it lies wholly inside a support."""
        clusters, nodes = self._members.shape
        scenarios, _, layers = roles.shape
        outside = (roles[:, :nodes] == OUTSIDE).swapaxes(0, 1).reshape(nodes, -1).astype(np.float32)
        is_inside = (self._members @ outside == 0).reshape(-1, scenarios, layers)
        roles[:, nodes : nodes + clusters] = is_inside.swapaxes(0, 1) * INSIDE

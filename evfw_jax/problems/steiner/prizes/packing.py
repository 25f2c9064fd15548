"""The hills of the dual with prizes, and who bids for them: their first packing, and its regrowth.

Each stop has a hill of its own, which those who live there pay for. A trunk needs the prizes of many, so the earliest
ranks have a second one, which all payers under it may share. A hill stays 0 only at the earlier stops that are sure.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.sparse import csr_array

from evfw_jax.model.dual import KeepGoing
from evfw_jax.problems.steiner.dual import params
from evfw_jax.problems.steiner.dual.clusters import Clusters
from evfw_jax.problems.steiner.dual.cones import cones
from evfw_jax.problems.steiner.dual.copies import Copies, find, keys_of, pattern, row_of_entry
from evfw_jax.problems.steiner.dual.packing import for_batches, set_cluster_roles
from evfw_jax.problems.steiner.dual.ranking import Ranking, ranked
from evfw_jax.problems.steiner.dual.supports import Supports, grown
from evfw_jax.problems.steiner.prizes.bidding import Bids, renewed, turns
from evfw_jax.problems.steiner.prizes.layout import PARAMS, Core, Layout

Roles = Int[np.ndarray, "scenario row layer"]
Variables = Float[np.ndarray, "scenario row layer"]


class _Values(NamedTuple):
    """What one array held before a growth."""

    own: Float[np.ndarray, " entry"]
    shared: Float[np.ndarray, " entry"]
    bids: Float[np.ndarray, " bid"]


class _Batch(NamedTuple):
    copies: Copies
    ranking: Ranking
    supports: list[Supports]
    """Those of the own hills, and of the shared ones."""
    bids: Bids


class PrizePacking:
    def __init__(self, core: Core, clusters: Clusters, layout: Layout, threads: int) -> None:
        self._core, self._layout, self._threads = core, layout, threads
        self._members = clusters.members.astype(np.float32)
        self._layers = layout.layers // 2
        self._copies = functools.cache(functools.partial(Copies, core.ends, clusters.members))
        self._batches: dict[int, _Batch] = {}

    def start(
        self,
        roles: Roles,
        variables: Variables,
        lengths: Float[np.ndarray, " edge"],
        costs: Float[np.ndarray, "scenario edge"],
        keep_going: KeepGoing,
    ) -> None:
        core = self._core

        def pack(part: slice) -> None:
            copies, stops = self._copies(len(costs[part])), np.diff(self._residents(part).indptr) > 0
            roots = np.unique(np.flatnonzero(stops) // core.nodes) * core.nodes + core.root
            if len(roots) == 0:
                return
            ranking, around = ranked(copies, lengths, stops, roots)
            heights = cones(copies, ranking, around, params.PARAMS.cone_share * costs[part])
            shared = int(np.ceil(PARAMS.shared_ranks * len(ranking.terminals)))
            taken = heights[: around.indptr[shared]].copy()
            heights[: len(taken)] = 0  # a shared hill starts with the cone of its stop
            earliest = ranking._replace(terminals=ranking.terminals[:shared])
            sides = (ranking, around, heights), (earliest, around[:shared], taken)
            supports = [grown(copies, *side, 0, self._layers, keep=True) for side in sides]
            batch = _Batch(copies, ranking, supports, Bids(*np.zeros((2, 0), int)))
            old = _Values(heights, taken, taken[:0])
            self._store_hills(part, batch, roles, [variables], [old])
            self._store_bids(part, batch, roles, [variables], [old], None)

        for_batches(pack, len(core.pays), core.nodes, self._threads, keep_going)

    def regrow(
        self,
        roles: Roles,
        arrays: list[Variables],
        temperature: float,
        keep_going: KeepGoing,
        served: Float[np.ndarray, "scenario payer"],
    ) -> None:
        core = self._core

        def pack(part: slice) -> None:
            if (old := self._batches.get(part.start)) is None:
                return
            places = [*(self._places(*side) for side in enumerate(old.supports)), old.bids.places]
            values = [_Values(*(array[part].ravel()[each] for each in places)) for array in arrays]
            is_sure = self._residents(part) @ (served[part] >= PARAMS.sure).ravel()
            of_node = np.where(is_sure | (old.ranking.of_node < 0), old.ranking.of_node, len(old.ranking.terminals))
            supports, floor, hops = [], core.params.floor * temperature, core.params.hops
            for (nodes, layer, _), heights in zip(old.supports, values[0][:2], strict=True):
                ranking = Ranking(old.ranking.terminals[: len(layer)], of_node)
                supports.append(grown(old.copies, ranking, nodes, heights, floor, self._layers, hops=hops))
            batch = old._replace(supports=supports)
            self._store_hills(part, batch, roles, arrays, values)
            self._store_bids(part, batch, roles, arrays, values, served[part].ravel())

        for_batches(pack, len(core.pays), core.nodes, self._threads, keep_going)

    def _residents(self, part: slice) -> csr_array:
        """List who pays at each node of a batch's copies, but for the roots."""
        core, pays = self._core, self._core.pays[part]
        copy, payer = np.nonzero(pays & (core.homes != core.root))
        places = copy * core.nodes + core.homes[payer], copy * pays.shape[1] + payer
        return pattern(*places, (len(pays) * core.nodes, pays.size))

    def _places(self, side: int, supports: Supports) -> Int[np.ndarray, " entry"]:
        return supports.places(self._core.nodes, self._layout.rows, self._layout.layers) + side * self._layers

    def _store_hills(
        self, part: slice, batch: _Batch, roles: Roles, arrays: list[Variables], old: list[_Values]
    ) -> None:
        """Write the hills, and clear the bids."""
        for array in (roles, *arrays):
            flat = array[part].reshape(batch.copies.count, -1)
            flat[:, : self._layout.first_spur] = flat[:, self._layout.first_bid :] = 0
        numbers = np.split(self._numbers(batch), [len(batch.ranking.terminals)])
        for side, supports in enumerate(batch.supports):
            places = self._places(side, supports)
            roles[part].ravel()[places] = numbers[side][row_of_entry(supports.nodes)]
            for array, values in zip(arrays, old, strict=True):
                array[part].ravel()[places] = np.append(values[side], np.float32(0))[supports.source]
        set_cluster_roles(roles[part], self._members)

    def _numbers(self, batch: _Batch) -> Int[np.ndarray, " hill"]:
        """Number each scenario's hills from 1, in the order of a batch's own hills and then its shared ones."""
        tops = np.concatenate([batch.ranking.terminals[: len(supports.layer)] for supports in batch.supports])
        return 1 + turns(tops // self._core.nodes)

    def _store_bids(
        self,
        part: slice,
        batch: _Batch,
        roles: Roles,
        arrays: list[Variables],
        old: list[_Values],
        served: Float[np.ndarray, " payer"] | None,
    ) -> None:
        """Write the bids for all own hills, and as many for the shared ones as there is room for."""
        layout, homes, (own, shared) = self._layout, self._core.homes, batch.supports
        tops = pattern(np.arange(len(own.layer)), batch.ranking.terminals, own.nodes.shape)
        bidders = sparse.vstack([tops, shared.nodes], format="csr") @ self._residents(part)
        keys = keys_of(bidders)
        (hill, payer), source = np.divmod(keys, bidders.shape[1]), find(batch.bids.keys, keys)
        (copy, local), layer = np.divmod(payer, len(homes)), np.append(own.layer, self._layers + shared.layer)[hill]
        home = copy * layout.size + homes[local] * layout.layers + layer
        offer = arrays[0][part].ravel()[home] * (1 if served is None else served[payer])
        bid, claim = renewed(hill, None if served is None else np.append(old[0].bids, [-np.inf])[source], offer)
        has_room = turns(copy, np.where(hill < len(own.layer), np.inf, claim)) < layout.size - layout.first_bid
        kept = has_room & (roles[part].ravel()[home] == self._numbers(batch)[hill])  # a hill may have lost its top
        places = copy[kept] * layout.size + layout.first_bid + turns(copy[kept])
        roles[part].ravel()[places] = 1 + (local * layout.layers + layer)[kept]
        arrays[0][part].ravel()[places] = bid[kept]
        for array, values in zip(arrays[1:], old[1:], strict=True):
            array[part].ravel()[places] = np.append(values.bids, [0])[source[kept]]
        self._batches[part.start] = batch._replace(bids=Bids(keys[kept], places))

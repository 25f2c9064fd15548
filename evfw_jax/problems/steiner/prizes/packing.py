"""The hills of the dual with prizes, and who bids for them: their first packing, and its regrowth.

Each stop has a hill of its own, which those who live there pay for. A trunk needs the prizes of many, so the earliest
ranks have a second one, which all payers under it may share. A hill stays 0 only at the earlier stops that are sure.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array

from evfw_jax.model.dual import KeepGoing
from evfw_jax.problems.steiner.dual import params
from evfw_jax.problems.steiner.dual.clusters import Clusters
from evfw_jax.problems.steiner.dual.cones import cones
from evfw_jax.problems.steiner.dual.copies import Copies, find, keys_of, pattern, row_of_entry
from evfw_jax.problems.steiner.dual.packing import for_batches, set_cluster_roles
from evfw_jax.problems.steiner.dual.ranking import Ranking, ranked
from evfw_jax.problems.steiner.dual.supports import Supports, grown
from evfw_jax.problems.steiner.prizes.layout import PARAMS, Core, Layout

Roles = Int[np.ndarray, "scenario row layer"]
Variables = Float[np.ndarray, "scenario row layer"]


class _Bids(NamedTuple):
    """Hills count through the batch, the own ones first. Payers count through its copies."""

    hill: Int[np.ndarray, " bid"]
    payer: Int[np.ndarray, " bid"]
    place: Int[np.ndarray, " bid"]


class _Batch(NamedTuple):
    copies: Copies
    ranking: Ranking
    supports: list[Supports]
    """Those of the own hills, and of the shared ones."""
    bids: _Bids


class PrizePacking:
    def __init__(self, core: Core, clusters: Clusters, layout: Layout, threads: int) -> None:
        self._core, self._layout, self._threads = core, layout, threads
        self._members = clusters.members.astype(np.float32)
        self._layers = layout.own_layers, layout.layers - layout.own_layers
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
            heights[: len(taken)] = 0
            rankings = ranking, ranking._replace(terminals=ranking.terminals[:shared])
            sides = zip(rankings, (around, around[:shared]), (heights, taken), self._layers, strict=True)
            supports = [grown(copies, ranks, old, high, 0, layers, keep=True) for ranks, old, high, layers in sides]
            batch = _Batch(copies, ranking, supports, _Bids(*np.zeros((3, 0), int)))
            self._store(part, batch, roles, [variables], [[heights, taken, np.zeros(0, np.float32)]], None)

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
            places = [*(self._places(*side) for side in enumerate(old.supports)), old.bids.place]
            values = [[array[part].ravel()[own] for own in places] for array in arrays]
            is_sure = self._residents(part) @ (served[part] >= PARAMS.sure).ravel()
            of_node = np.where(is_sure | (old.ranking.of_node < 0), old.ranking.of_node, len(old.ranking.terminals))
            supports = []
            for side, (nodes, layer, _) in enumerate(old.supports):
                ranking, floor = Ranking(old.ranking.terminals[: len(layer)], of_node), core.params.floor * temperature
                supports += [
                    grown(old.copies, ranking, nodes, values[0][side], floor, self._layers[side], hops=core.params.hops)
                ]
            self._store(part, old._replace(supports=supports), roles, arrays, values, served[part].ravel())

        for_batches(pack, len(core.pays), core.nodes, self._threads, keep_going)

    def _residents(self, part: slice) -> csr_array:
        """List who pays at each node of a batch's copies, but for the roots."""
        core, pays = self._core, self._core.pays[part]
        copy, payer = np.nonzero(pays & (core.homes != core.root))
        places = copy * core.nodes + core.homes[payer], copy * pays.shape[1] + payer
        return pattern(*places, (len(pays) * core.nodes, pays.size))

    def _places(self, side: int, supports: Supports) -> Int[np.ndarray, " entry"]:
        copy, node = np.divmod(supports.nodes.indices, self._core.nodes)
        layer = side * self._layout.own_layers + supports.layer[row_of_entry(supports.nodes)]
        return (copy.astype(np.int64) * self._layout.rows + node) * self._layout.layers + layer

    def _store(
        self,
        part: slice,
        batch: _Batch,
        roles: Roles,
        arrays: list[Variables],
        values: list[list[Float[np.ndarray, " entry"]]],
        served: Float[np.ndarray, " payer"] | None,
    ) -> None:
        """Write a batch. Each array comes with its values before the growth: own heights, shared ones, and bids."""
        layout, core, own = self._layout, self._core, len(batch.ranking.terminals)
        tops = np.append(batch.ranking.terminals, batch.ranking.terminals[: len(batch.supports[1].layer)])
        number = 1 + _turns(tops // core.nodes, np.zeros(len(tops)))
        for array in (roles, *arrays):
            flat = array[part].reshape(batch.copies.count, -1)
            flat[:, : layout.first_spur] = flat[:, layout.first_bid :] = 0
        for side, supports in enumerate(batch.supports):
            places = self._places(side, supports)
            roles[part].ravel()[places] = number[side * own + row_of_entry(supports.nodes)]
            for array, old in zip(arrays, values, strict=True):
                array[part].ravel()[places] = np.append(old[side], np.float32(0))[supports.source]
        set_cluster_roles(roles[part], self._members)

        stops = pattern(np.arange(own), tops[:own], batch.supports[0].nodes.shape)
        bidders = [nodes @ self._residents(part) for nodes in (stops, batch.supports[1].nodes)]
        hill = np.concatenate([side * own + row_of_entry(matrix) for side, matrix in enumerate(bidders)])
        keys = np.concatenate([keys_of(bidders[0]), own * bidders[0].shape[1] + keys_of(bidders[1])])
        payer = keys % bidders[0].shape[1]
        source = find(batch.bids.hill.astype(np.int64) * bidders[0].shape[1] + batch.bids.payer, keys)
        copy, local = np.divmod(payer, len(core.homes))
        layer = np.append(batch.supports[0].layer, layout.own_layers + batch.supports[1].layer)[hill]
        place = (copy * layout.rows + core.homes[local]) * layout.layers + layer
        if served is None:
            bid, offer = np.full(len(hill), PARAMS.best_bid), arrays[0][part].ravel()[place]
        else:
            bid, offer = np.append(values[0][2], -np.inf)[source], arrays[0][part].ravel()[place] * served[payer]
            bid = np.maximum(bid + PARAMS.best_bid - _most(hill, np.maximum(bid, 0)), (source < 0) * PARAMS.new_bid)
        claim = np.exp(bid - PARAMS.best_bid) * (served is not None) + offer / np.maximum(_most(hill, offer), 1e-30)
        turn = _turns(copy, np.where(hill < own, np.inf, claim))
        kept = (turn < layout.rows * layout.layers - layout.first_bid) & (roles[part].ravel()[place] == number[hill])
        places = copy[kept] * layout.rows * layout.layers + layout.first_bid + _turns(copy[kept], np.zeros(kept.sum()))
        roles[part].ravel()[places] = 1 + (local * layout.layers + layer)[kept]
        for array, old in zip(arrays, values, strict=True):
            array[part].ravel()[places] = (bid if array is arrays[0] else np.append(old[2], 0)[source])[kept]
        self._batches[part.start] = batch._replace(bids=_Bids(hill[kept], payer[kept], places))


def _turns(group: Int[np.ndarray, " item"], claim: Float[np.ndarray, " item"]) -> Int[np.ndarray, " item"]:
    """Number the items of each group from 0, the highest claims first."""
    order, turn = np.lexsort((-claim, group)), np.empty(len(group), np.int64)
    turn[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return turn


def _most(group: Int[np.ndarray, " item"], values: Float[np.ndarray, " item"]) -> Float[np.ndarray, " item"]:
    """Give each item the highest value in its group, or 0."""
    most = np.zeros(group.max(initial=0) + 1)
    np.maximum.at(most, group, values.astype(np.float64))
    return most[group]

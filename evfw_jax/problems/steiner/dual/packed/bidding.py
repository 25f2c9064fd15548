"""Who bids for which potential, and how much. A bid is the logarithm of a share."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.sparse import csr_array

from evfw_jax.model.arrays import padded
from evfw_jax.model.multipliers import Table, Tables, restricted
from evfw_jax.problems.steiner.dual.core import Payers
from evfw_jax.problems.steiner.dual.known import Known
from evfw_jax.problems.steiner.dual.model import Model
from evfw_jax.problems.steiner.dual.packed.batches import Batch
from evfw_jax.problems.steiner.dual.packed.copies import find, keys_of, pattern
from evfw_jax.problems.steiner.dual.packed.sizes import HIGHEST_BID, Sizes
from evfw_jax.problems.steiner.dual.params import PARAMS

Roles = Int[np.ndarray, "scenario variable"]
Variables = Float[np.ndarray, "scenario variable"]
Numbers = Int[np.ndarray, " potential"]
Served = Float[np.ndarray, "scenario payer"]
ByBid = Float[np.ndarray, " bid"]


class _Bids(NamedTuple):
    """A batch's bids, sorted by their keys: the potential, times the payers of all its copies, plus the payer."""

    keys: Int[np.ndarray, " bid"]
    places: Int[np.ndarray, " bid"]
    homes: Int[np.ndarray, " bid"]
    """The place of the height that each bids for."""


def direct_costs(model: Model, payers: Payers) -> Float[np.ndarray, "scenario customer"]:
    """Give the price of each customer's pendant edge, or infinity."""
    return np.where(payers.pendants >= 0, model.costs[:, payers.pendants], np.inf)


class Bidding:
    """The variables of `payers` that are no heights: their direct payments, and their bids."""

    def __init__(self, model: Model, payers: Payers, sizes: Sizes) -> None:
        self._model = model
        self._payers = payers
        self._sizes = sizes
        self._direct = np.s_[: len(payers.pays), sizes.first_direct : sizes.first_direct + len(payers.penalties)]
        self._asks = payers.pays[:, : len(payers.penalties)]
        self._bids: dict[int, _Bids] = {}

    def start(self, roles: Roles, variables: Variables, known: Known | None) -> None:
        """Write the first direct payments."""
        payers = self._payers
        prizes = self._model.costs[:, payers.penalties]
        paid = np.minimum(PARAMS.cone_share * direct_costs(self._model, payers), prizes)
        if known:
            scenario, customer = np.nonzero(self._asks & (payers.pendants >= 0))
            paid[scenario, customer] = known.peaks(scenario, payers.tips[customer])
        is_direct = self._asks & payers.pays_directly
        roles[self._direct] = is_direct
        variables[self._direct] = is_direct * paid

    def served(self, used: Float[np.ndarray, "scenario resource"]) -> Served:
        """Say how much a relaxation that uses these amounts serves each payer."""
        return 1 - padded(used[:, self._payers.penalties], len(self._payers.homes))

    def sure_ranks(self, batch: Batch, served: Served) -> Int[np.ndarray, " node"]:
        """Give the `of_node` of a batch's ranking in which a stop counts only if it is sure to be served."""
        ranking = batch.ranking
        is_sure = self._residents(batch.part) @ (served >= PARAMS.sure).ravel()
        return np.where(is_sure | (ranking.of_node < 0), ranking.of_node, len(ranking.terminals))

    def first(self, batch: Batch, numbers: Numbers, roles: Roles, variables: Variables, shares: Table | None) -> None:
        """Write a batch's first bids: even ones, or those for known `shares`."""
        if shares is None:
            self._store(batch, numbers, roles, [variables], None, [], 1)
            return
        shares = restricted({"shares": shares}, {"payer": self._payers.columns})["shares"]
        shares = shares.only(shares.values > 0)
        potential, payers = shares.row_of_entry(), len(self._payers.homes)
        keys = (potential * batch.copies.count + batch.tops[potential] // batch.copies.nodes) * payers + shares.columns
        order = np.argsort(keys)
        self._store(
            batch, numbers, roles, [variables], keys[order], [PARAMS.best_bid + np.log(shares.values[order])], 1
        )

    def renew(self, batch: Batch, numbers: Numbers, roles: Roles, arrays: list[Variables], served: Served) -> None:
        """Fit the bids to a batch that has regrown."""
        old = self._bids[batch.part.start]
        values = [array[batch.part].ravel()[old.places] for array in arrays]
        self._store(batch, numbers, roles, arrays, old.keys, values, served.ravel())

    def _residents(self, part: slice) -> csr_array:
        """List who pays at each node of a batch's copies, but for the roots."""
        core, homes, pays = self._model.core, self._payers.homes, self._payers.pays[part]
        copy, payer = np.nonzero(pays & (homes != core.roots[0]))
        places = copy * core.nodes + homes[payer], copy * len(homes) + payer
        return pattern(*places, (len(pays) * core.nodes, pays.size))

    def _store(
        self,
        batch: Batch,
        numbers: Numbers,
        roles: Roles,
        arrays: list[Variables],
        old_keys: Int[np.ndarray, " old"] | None,
        old_values: list[Float[np.ndarray, " old"]],
        served: Float[np.ndarray, " payer"] | float,
    ) -> None:
        """Write the bids for all own potentials, and as many for the shared ones as there is space for."""
        sizes, part, homes = self._sizes, batch.part, self._payers.homes
        own, shared = batch.supports
        tops = pattern(np.arange(len(own.layer)), batch.ranking.terminals, own.nodes.shape)
        bidders = sparse.vstack([tops, shared.nodes], format="csr") @ self._residents(part)
        keys = keys_of(bidders)
        potential, payer = np.divmod(keys, bidders.shape[1])
        copy, local = np.divmod(payer, len(homes))
        layer = np.concatenate(batch.layers(sizes))[potential]
        home = copy * sizes.size + sizes.place(homes[local], layer)
        offer = arrays[0][part].ravel()[home] * np.broadcast_to(served, bidders.shape[1])[payer]
        source = keys[:0] if old_keys is None else find(old_keys, keys)
        bid, claim = _renewed(
            potential, None if old_keys is None else np.append(old_values[0], [-np.inf])[source], offer
        )
        has_space = turns(copy, np.where(potential < len(own.layer), np.inf, claim)) < sizes.bids
        kept = has_space & (roles[part].ravel()[home] == numbers[potential])  # a potential may have lost its top
        places = copy[kept] * sizes.size + sizes.first_bid + turns(copy[kept])
        for array in (roles, *arrays):
            array[part, sizes.first_bid :] = 0
        roles[part].ravel()[places] = 1 + (local * sizes.layers + layer)[kept]
        arrays[0][part].ravel()[places] = bid[kept]
        for array, values in zip(arrays[1:], old_values[1:], strict=True):
            array[part].ravel()[places] = np.append(values, [0])[source[kept]]
        self._bids[part.start] = _Bids(keys[kept], places, home[kept])

    def tables(self, parts: list[tuple[Batch, Table, Numbers]], variables: Variables) -> Tables:
        """Add the shares and the direct payments to each batch's potentials and their tops."""
        payers = self._payers
        scenario, customer = np.nonzero(self._asks & (payers.pendants >= 0))
        tips = payers.tips[customer]
        paid = variables[self._direct][scenario, customer]
        # A direct payment is a potential that is above 0 only at its tip.
        direct = Table.of_ones(tips, scenario)._replace(values=paid), Table.of_ones(payers.columns[customer], scenario)
        pairs = [*(self._with_shares(batch, potentials, variables) for batch, potentials, _ in parts), direct]
        potentials, shares = (Table.stacked(tables) for tables in zip(*pairs, strict=True))
        return self._model.tables(potentials, np.concatenate([*(tops for _, _, tops in parts), tips]), shares)

    def _with_shares(self, batch: Batch, potentials: Table, variables: Variables) -> tuple[Table, Table]:
        """Give a batch's potentials, each continued level to the tips of its payers, and the shares in them."""
        payers, bids, values = self._payers, self._bids[batch.part.start], variables[batch.part].ravel()
        potential, payer = np.divmod(bids.keys, batch.copies.count * len(payers.homes))
        payer %= len(payers.homes)
        weights = np.exp(np.minimum(values[bids.places], HIGHEST_BID), dtype=np.float64)
        starts = np.searchsorted(potential, np.arange(len(potentials.scenario) + 1))
        shares = weights / np.bincount(potential, weights)[potential]
        tips = padded(np.where(payers.pendants >= 0, payers.tips, -1), len(payers.homes), -1)[payer]
        at_tips = Table(potentials.scenario, starts, tips, values[bids.homes]).only(
            (tips >= 0) & (values[bids.homes] > 0)
        )
        return potentials.beside(at_tips), Table(potentials.scenario, starts, payers.columns[payer], shares)


def _renewed(potential: Int[np.ndarray, " bid"], old: ByBid | None, offer: ByBid) -> tuple[ByBid, ByBid]:
    """Give each bid's value, and its claim to a place: its share and its payer's offer, each against the best one.

    The old values are -inf for newcomers, and None before the first ascent.
    """
    claim = offer / np.maximum(_most(potential, offer), 1e-30)
    if old is None:
        return np.full(len(potential), PARAMS.best_bid), claim
    values = np.where(np.isinf(old), PARAMS.new_bid, np.maximum(old + PARAMS.best_bid - _most(potential, old), 0))
    return values, claim + np.exp(values - PARAMS.best_bid)


def turns(group: Int[np.ndarray, " item"], claim: Float[np.ndarray, " item"] | None = None) -> Int[np.ndarray, " item"]:
    """Number the items of each group from 0: the highest claims first, or else in their order."""
    order = np.lexsort([group] if claim is None else [-claim, group])
    turn = np.empty(len(group), np.int64)
    turn[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return turn


def _most(group: Int[np.ndarray, " item"], values: Float[np.ndarray, " item"]) -> Float[np.ndarray, " item"]:
    """Give each item the highest value in its group, or 0."""
    most = np.zeros(group.max(initial=0) + 1)
    np.maximum.at(most, group, values.astype(np.float64))
    return most[group]

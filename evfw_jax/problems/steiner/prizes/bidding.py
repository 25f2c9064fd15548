"""Who bids for which hill, and how much, once the hills have been packed anew."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from evfw_jax.problems.steiner.prizes.layout import PARAMS


class Bids(NamedTuple):
    """A batch's bids, sorted by their keys: the hill, times the payers of all its copies, plus the payer."""

    keys: Int[np.ndarray, " bid"]
    places: Int[np.ndarray, " bid"]


def renewed(
    hill: Int[np.ndarray, " bid"], old: Float[np.ndarray, " bid"] | None, offer: Float[np.ndarray, " bid"]
) -> tuple[Float[np.ndarray, " bid"], Float[np.ndarray, " bid"]]:
    """Give each bid's value, and its claim to a place: its share and its payer's offer, each against the hill's best.

    The old values are -inf for newcomers, and None before the first ascent.
    """
    claim = offer / np.maximum(_most(hill, offer), 1e-30)
    if old is None:
        return np.full(len(hill), PARAMS.best_bid), claim
    values = np.where(np.isinf(old), PARAMS.new_bid, np.maximum(old + PARAMS.best_bid - _most(hill, old), 0))
    return values, claim + np.exp(values - PARAMS.best_bid)


def turns(group: Int[np.ndarray, " item"], claim: Float[np.ndarray, " item"] | None = None) -> Int[np.ndarray, " item"]:
    """Number the items of each group from 0: the highest claims first, or else in their order."""
    order, turn = np.lexsort([group] if claim is None else [-claim, group]), np.empty(len(group), np.int64)
    turn[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return turn


def _most(group: Int[np.ndarray, " item"], values: Float[np.ndarray, " item"]) -> Float[np.ndarray, " item"]:
    """Give each item the highest value in its group, or 0."""
    most = np.zeros(group.max(initial=0) + 1)
    np.maximum.at(most, group, values.astype(np.float64))
    return most[group]

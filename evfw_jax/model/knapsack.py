"""Spending a budget on what gains most for its price."""

import math

import numpy as np
from jaxtyping import Bool, Float, Int

PerItem = Float[np.ndarray, " item"]


def by_yield(gain: PerItem, price: PerItem) -> Int[np.ndarray, " gaining"]:
    """Order the items that gain by their price for a unit of gain."""
    gaining = np.flatnonzero(gain > 0)
    return gaining[np.argsort(price[gaining] / gain[gaining], kind="stable")]


def fractional_knapsack(gain: PerItem, price: PerItem, budget: float) -> tuple[PerItem, float]:
    """Find the best share of each item that fits the budget, and its multiplier: what one more unit would gain."""
    if budget == math.inf:
        return (gain > 0).astype(np.float64), 0.0
    shares, order = np.zeros(len(gain)), by_yield(np.where(price <= budget, gain, 0), price)
    spent = np.cumsum(price[order])
    whole = int(np.searchsorted(spent, budget, "right"))
    shares[order[:whole]] = 1
    if whole == len(order):
        return shares, 0.0
    last = order[whole]
    shares[last] = 1 - (spent[whole] - budget) / price[last]
    return shares, float(gain[last] / price[last])


def filled(order: Int[np.ndarray, " some"], price: PerItem, budget: float) -> Bool[np.ndarray, " item"]:
    """Take items in this order, and pass over each that no longer fits."""
    taken = np.zeros(len(price), bool)
    while len(order := order[price[order] <= budget]):
        spent = np.cumsum(price[order])
        whole = int(np.searchsorted(spent, budget, "right"))
        taken[order[:whole]], budget, order = True, budget - spent[whole - 1], order[whole:]
    return taken

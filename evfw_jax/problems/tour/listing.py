"""Choosing the legs that an ascent sees. The literature calls this pricing.

The bound is always that of all legs. One that is not listed and is loaded above its price lowers it, until it is listed
in place of one with a high reduced cost.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from evfw_jax.model.objective import Objective
from evfw_jax.problems.tour.cycles import Ends

IN_USE = 0.01
MOST_NEW = 0.25  # of the list: variables that have run ahead overload many legs, of which a few hold them back
ByLeg = Float[np.ndarray, "scenario leg"]


def spanning_forest(edges: Ends, costs: Float[np.ndarray, " leg"], nodes: int) -> Int[np.ndarray, " some"]:
    """Find the legs of a minimum spanning forest among those of finite cost."""
    order = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
    ranks = coo_array((np.arange(1.0, len(order) + 1), np.sort(edges[order]).T.astype(np.int32)), (nodes, nodes))
    return order[minimum_spanning_tree(ranks).data.astype(int) - 1]


def first_list(edges: Ends, costs: Float[np.ndarray, " leg"], nodes: int, length: int) -> Int[np.ndarray, " place"]:
    """List one spanning forest after another up to this length, so that clusters of stops are joined too."""
    left = costs.copy()
    listed = np.zeros(0, int)
    while len(listed) < length and len(forest := spanning_forest(edges, left, nodes)):
        left[forest] = np.inf
        listed = np.append(listed, forest)
    return np.append(listed, np.flatnonzero(np.isfinite(left)))[:length]


def relisted(
    listed: Int[np.ndarray, " place"], loads: ByLeg, used: ByLeg, prices: Objective
) -> Int[np.ndarray, " place"]:
    """Give the list that suits these loads. What stays keeps its place, and so its part of the ascent's state."""
    reduced_costs = _least_reduced_costs(loads, prices)
    outside = np.setdiff1d(np.arange(len(reduced_costs)), listed)
    coming = outside[np.argsort(reduced_costs[outside], kind="stable")[: int(MOST_NEW * len(listed))]]
    own = np.where(used.max(axis=0) > IN_USE, -np.inf, reduced_costs)[listed]
    leaving = np.argsort(-own, kind="stable")[: len(coming)]
    swaps = reduced_costs[coming] < own[leaving]
    new = listed.copy()
    new[leaving[swaps]] = coming[swaps]
    return new


def _least_reduced_costs(loads: ByLeg, prices: Objective) -> Float[np.ndarray, " leg"]:
    """Compute by how little each leg's load stays below a price, today or in any scenario."""
    mean = np.einsum("s,sr->r", prices.probability, prices.later)
    later = np.where(loads > 0, prices.later - loads, np.inf).min(axis=0)
    now = prices.now - np.einsum("s,sr->r", prices.probability, np.minimum(loads, prices.later))
    return np.minimum.reduce([mean, later, now])

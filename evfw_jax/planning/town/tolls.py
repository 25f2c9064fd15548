"""A choice among connections, in a problem whose edges have no direction.

A house with several connections gets a node of its own, and a toll edge from the end of each. Serving it takes one
toll, which no plan can avoid and no figure shows. A route through the house would take a second one, so the toll is set
above the price of the way round, and no best plan has such a route.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse.csgraph import dijkstra

from evfw_jax.problems.steiner.connectivity import adjacency

MARKUP = 1.05  # on the way round, so that no tie leads through a house
HOUSES_PER_SEARCH = 200


class Tolls(NamedTuple):
    edges: Int[np.ndarray, "toll 2"]
    """From the end of a connection to its house."""
    customer: Int[np.ndarray, " toll"]
    price: Float[np.ndarray, " toll"]


def tolls_for(
    ends: Int[np.ndarray, "edge 2"],
    later: Float[np.ndarray, " edge"],
    nodes: int,
    connections: Int[np.ndarray, " connection"],
    customer: Int[np.ndarray, " connection"],
) -> Tolls:
    """Make the tolls for these edges, which connect these customers. The houses are numbered from `nodes` on."""
    is_choice = np.bincount(customer)[customer] > 1
    (taps, heads), customer = ends[connections[is_choice]].T, customer[is_choice]
    _, first, house = np.unique(customer, return_index=True, return_inverse=True)
    graph, round_about = adjacency(ends, later, nodes), np.zeros(len(house))
    for start in range(0, len(first), HOUSES_PER_SEARCH):
        distances = dijkstra(graph, directed=False, indices=taps[first[start : start + HOUSES_PER_SEARCH]])
        own = np.flatnonzero(house // HOUSES_PER_SEARCH == start // HOUSES_PER_SEARCH)
        round_about[own] = distances[house[own] - start, taps[own]]
    # The way between any two taps is no longer than theirs to the first.
    price = MARKUP * np.bincount(house, round_about)[house]
    return Tolls(np.column_stack([heads, nodes + house]), customer, price)

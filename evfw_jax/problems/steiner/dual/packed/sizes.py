"""Where a scenario's variables lie in its [row, layer] array.

The rows are the core's nodes, then its clusters, then padding. With customers, two flat lists follow: what each pays
for their pendant edge, and the bids that split each potential's price among its payers. A height's role is then its
potential's number, and a bid's role is 1 + payer * layers + layer.
"""

import math
from typing import NamedTuple

import numpy as np

from evfw_jax.model.arrays import bucket
from evfw_jax.problems.steiner.dual.core import Core
from evfw_jax.problems.steiner.dual.params import PARAMS

HIGHEST_BID = 60  # whose exponential float32 still holds


class Sizes(NamedTuple):
    rows: int
    layers: int
    """With customers, the first half has each stop's own potential, and the other the shared ones."""
    first_direct: int
    """This and the next are places in a scenario's flat array. The bids go on to its end."""
    first_bid: int
    potentials: int
    """No potential has so high a number."""

    @property
    def size(self) -> int:
        """The number of a scenario's variables."""
        return self.rows * self.layers


def sizes_of(core: Core, clusters: int) -> Sizes:
    """Make space for the potentials of a core with so many clusters."""
    height = bucket(core.nodes + clusters)
    if core.payers is None:
        layers = _layers_for(core, int(core.terminals.sum(axis=1).max()) - 1)
        return Sizes(height, layers, height * layers, height * layers, 0)
    payers = int(core.payers.pays.sum(axis=1).max())
    needed = core.style.layers * _layers_for(core, payers)
    affordable = min(PARAMS.slight_work / max(len(core.terminals) * len(core.ends), 1), payers)
    layers = 2 * int(np.clip(8 * math.ceil(max(needed, affordable) / 8), *PARAMS.layers))
    customers = bucket(len(core.payers.penalties))
    flat = customers + bucket(payers) * (1 + core.style.bids)
    rows = height + bucket(-(-flat // layers))
    return Sizes(rows, layers, height * layers, height * layers + customers, bucket(2 * payers + 1))


def _layers_for(core: Core, potentials: int) -> int:
    degree = 2 * len(core.ends) / core.nodes
    overlapping = max(PARAMS.layers_per_doubling * math.log2(max(potentials + 1, 1)), PARAMS.layers_per_degree * degree)
    return int(np.clip(8 * math.ceil(min(potentials, overlapping) / 8), *PARAMS.layers))

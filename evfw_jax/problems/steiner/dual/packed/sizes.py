"""Where a scenario's variables lie in its flat array.

First come the heights: [row, layer] for a CPU, and [layer, row] for a GPU. The rows are the core's nodes, then its
clusters, then padding. With customers, two lists follow: what each pays for their pendant edge, and the bids that split
each potential's price among its payers. A height's role is then its potential's number, and a bid's role is
1 + payer * layers + layer.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Shaped

from evfw_jax.device.tiling import THREADS
from evfw_jax.model.arrays import bucket
from evfw_jax.problems.steiner.dual.core import Core
from evfw_jax.problems.steiner.dual.params import PARAMS

HIGHEST_BID = 60  # whose exponential float32 still holds


class Sizes(NamedTuple):
    rows: int
    layers: int
    """With customers, the first half has each stop's own potential, and the other the shared ones."""
    rows_last: bool
    customers: int = 0
    """This and the next include padding."""
    bids: int = 0
    potentials: int = 0
    """No potential has so high a number."""

    @property
    def first_direct(self) -> int:
        """The place of the first direct payment."""
        return self.rows * self.layers

    @property
    def first_bid(self) -> int:
        """The place of the first bid."""
        return self.first_direct + self.customers

    @property
    def size(self) -> int:
        """The number of a scenario's variables."""
        return self.first_bid + self.bids

    def place(self, row: Any, layer: Any) -> Any:
        """Give the place of a height, for arrays of NumPy or of JAX."""
        return layer * self.rows + row if self.rows_last else row * self.layers + layer

    def heights(self, array: Shaped[np.ndarray, "scenario variable"]) -> Shaped[np.ndarray, "scenario row layer"]:
        """Give a view of the heights, or of their roles."""
        first = array[:, : self.first_direct]
        if self.rows_last:
            return first.reshape(-1, self.layers, self.rows).swapaxes(1, 2)
        return first.reshape(-1, self.rows, self.layers)


def sizes_of(core: Core, clusters: int, backend: str) -> Sizes:
    """Make space for the potentials of a core with so many clusters, on the "cpu" or "gpu" `backend`."""
    rows_last = backend != "cpu"
    rows = bucket(core.nodes + clusters)
    rows = -(-rows // THREADS) * THREADS if rows_last else rows
    if core.payers is None:
        return Sizes(rows, _layers_for(core, int(core.terminals.sum(axis=1).max()) - 1), rows_last)
    payers = int(core.payers.pays.sum(axis=1).max())
    needed = core.style.layers * _layers_for(core, payers)
    affordable = min(PARAMS.slight_work / max(len(core.terminals) * len(core.ends), 1), payers)
    layers = 2 * int(np.clip(8 * math.ceil(max(needed, affordable) / 8), *PARAMS.layers))
    customers = bucket(len(core.payers.penalties))
    payers = min(1 << (payers - 1).bit_length(), bucket(len(core.payers.homes)))  # so that other draws share the kernel
    whole = rows if rows_last else 8 * layers  # the lists fill whole layers, or whole rows
    lists = -(-(customers + payers * (1 + core.style.bids)) // whole) * whole
    return Sizes(rows, layers, rows_last, customers, lists - customers, bucket(2 * payers + 1))


def _layers_for(core: Core, potentials: int) -> int:
    degree = 2 * len(core.ends) / core.nodes
    overlapping = max(PARAMS.layers_per_doubling * math.log2(max(potentials + 1, 1)), PARAMS.layers_per_degree * degree)
    return int(np.clip(8 * math.ceil(min(potentials, overlapping) / 8), *PARAMS.layers))

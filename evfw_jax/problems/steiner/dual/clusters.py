"""Groups of nodes that cheap edges join and dearer ones surround.

Inside such a cluster a potential must stay flat, so its nodes can only rise together, which steps of single nodes
cannot do. Each cluster therefore gets a variable of its own, whose move is added to all its nodes. Nested clusters also
act as the coarse levels of a multigrid: they let a wide potential rise in few steps.
"""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.sparse import csr_array

from evfw_jax.model.arrays import padded
from evfw_jax.problems.steiner.connectivity import components
from evfw_jax.problems.steiner.dual.params import PARAMS


class Clusters(NamedTuple):
    members: csr_array
    """[cluster, node]"""
    scale: Float[np.ndarray, " cluster"]
    """The least scale of an edge that leaves it."""

    def held(self, frozen: Bool[np.ndarray, " node"], rows: int) -> Bool[np.ndarray, " row"]:
        """Mark these nodes, then the clusters that hold any of them, and all further rows."""
        return padded(np.append(frozen, self.members @ frozen), rows, True)

    def nesting(self) -> tuple[Int[np.ndarray, " pair"], Int[np.ndarray, " pair"]]:
        """Each cluster with itself, and with every cluster that contains it. Those come later."""
        outer, inner = self.members[:, self.members.indices[self.members.indptr[:-1]]].nonzero()
        return inner[inner <= outer], outer[inner <= outer]


def single_linkage(
    ends: Int[np.ndarray, "edge 2"],
    nodes: int,
    lengths: Float[np.ndarray, " edge"],
    scale: Float[np.ndarray, " edge"],
    median: float,
) -> Clusters:
    """Find the clusters of edges up to growing multiples of the `median` length. `scale` is each edge's."""
    members, scales, sizes = [csr_array((0, nodes), dtype=bool)], [np.zeros(0)], np.ones(nodes, int)
    levels = itertools.chain(PARAMS.fine_levels, (PARAMS.level_ratio**power for power in itertools.count(1)))
    while (threshold := median * next(levels)) < lengths.max(initial=0):
        [label] = components(ends, nodes, (lengths <= threshold)[None])
        count = label.max() + 1
        way_out, leaving = np.full(count, np.inf), label[ends[:, 0]] != label[ends[:, 1]]
        np.minimum.at(way_out, label[ends[leaving]], scale[leaving, None])
        before, sizes = sizes, np.bincount(label)[label]
        new = np.unique(label[(sizes > before) & np.isfinite(way_out[label])])
        places = np.array([label, np.arange(nodes)], np.int32)
        members.append(csr_array((np.ones(nodes, bool), places), (count, nodes))[new])
        scales.append(way_out[new])
    return Clusters(sparse.vstack(members, format="csr"), np.concatenate(scales))

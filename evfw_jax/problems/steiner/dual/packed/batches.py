"""The potentials of some scenarios, as the host keeps them between regrowths."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from evfw_jax.problems.steiner.dual.packed.copies import Copies
from evfw_jax.problems.steiner.dual.packed.ranking import Ranking
from evfw_jax.problems.steiner.dual.packed.sizes import Sizes
from evfw_jax.problems.steiner.dual.packed.supports import Supports


class Batch(NamedTuple):
    part: slice
    """Its scenarios."""
    copies: Copies
    ranking: Ranking
    supports: list[Supports]
    """Those of each stop's own potential, and with customers those of the shared ones."""

    @property
    def tops(self) -> Int[np.ndarray, " potential"]:
        """The node of the copies at which each potential peaks, the own ones first."""
        return np.concatenate([self.ranking.terminals[: len(supports.layer)] for supports in self.supports])

    def layers(self, sizes: Sizes) -> list[Int[np.ndarray, " potential"]]:
        """Give the layer of each own potential, and of each shared one."""
        return [own.layer + kind * sizes.layers // len(self.supports) for kind, own in enumerate(self.supports)]

    def places(self, sizes: Sizes) -> list[Int[np.ndarray, " entry"]]:
        """Find the entries of the supports in the batch's flattened [scenario, variable] array."""
        places = []
        for supports, layer in zip(self.supports, self.layers(sizes), strict=True):
            copy, node = np.divmod(supports.nodes.indices, self.copies.nodes)
            own = sizes.place(node, layer.repeat(np.diff(supports.nodes.indptr)))
            places.append(copy.astype(np.int64) * sizes.size + own)
        return places

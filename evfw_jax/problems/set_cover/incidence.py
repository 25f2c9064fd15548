"""Which set holds which element, as the kernels read it."""

from dataclasses import dataclass, field
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, Shaped, UInt

from evfw_jax.device.ops.scatters import merged_rows
from evfw_jax.model.arrays import bucket, padded

NARROW_INDEX_BITS = 11  # up to here, a 32-bit key still tells costs apart that differ by 0.02%


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Incidence:
    set_of_pair: Int[Array | np.ndarray, " pair"]
    element_of_pair: Int[Array | np.ndarray, " pair"]
    first_pair: Int[Array | np.ndarray, " set+1"]
    """Pairs are sorted by their sets."""
    holders: Int[Array | np.ndarray, " pair"]
    first_holder: Int[Array | np.ndarray, " element+1"]
    count: Int[Array | np.ndarray, ""]
    sets: int = field(metadata={"static": True})
    elements: int = field(metadata={"static": True})

    @classmethod
    def padded(cls, pairs: Int[np.ndarray, "pair 2"], sets: int, elements: int) -> "Incidence":
        """Lay out `pairs` of a set and an element, padded so that similar instances share kernels."""
        set_of_pair, element_of_pair = padded(pairs.T, bucket(len(pairs))).astype(np.uint32)
        first_pair, first_holder = (
            np.cumsum(np.bincount(pairs[:, side] + 1, minlength=bucket(size) + 1), dtype=np.int32)
            for side, size in enumerate((sets, elements))
        )
        holders = padded(pairs[np.argsort(pairs[:, 1], kind="stable"), 0], bucket(len(pairs))).astype(np.uint32)
        lists = set_of_pair, element_of_pair, first_pair, holders, first_holder, np.array(len(pairs), np.int32)
        return cls(*lists, bucket(sets), bucket(elements))

    def key(self, values: Float[Array, "*shape"], numbers: Int[Array, "*shape"]) -> UInt[Array, "*shape"]:
        """Keys of sets in the order of the non-negative values, with ties in file order."""
        index_bits = (self.sets - 1).bit_length()
        bits = lax.bitcast_convert_type(jnp.abs(values), jnp.uint32)
        if index_bits <= NARROW_INDEX_BITS:
            high = (bits << 1) & jnp.uint32(2**32 - 2**index_bits)
        else:
            high = bits.astype(jnp.uint64) << 32
        return high | numbers.astype(high.dtype)

    def by_set(self, merge: Literal["add", "min"], values: Shaped[Array, "element lane"]) -> Shaped[Array, "set lane"]:
        """Merge the values of each set's elements, by the operation that `merge` names."""
        return self._merged(merge, values, self.sets, self.set_of_pair, self.element_of_pair)

    def by_element(
        self, merge: Literal["add", "min"], values: Shaped[Array, "set lane"]
    ) -> Shaped[Array, "element lane"]:
        """Merge the values of each element's sets in the same way."""
        return self._merged(merge, values, self.elements, self.element_of_pair, self.set_of_pair)

    def _merged(self, merge: Literal["add", "min"], values: Array, size: int, *pairs: Array | np.ndarray) -> Array:
        start = jnp.full((size, values.shape[1]), 0 if merge == "add" else jnp.iinfo(values.dtype).max, values.dtype)
        targets, sources, count = map(jnp.asarray, (*pairs, self.count))
        return merged_rows(start, values, targets, sources, count, merge)

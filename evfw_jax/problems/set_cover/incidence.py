"""Which set holds which element, as the kernels read it."""

from dataclasses import dataclass, field
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int, Shaped

from evfw_jax.device.lanes import merged_rows
from evfw_jax.model.arrays import bucket, padded


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Incidence:
    set_of_pair: Int[Array | np.ndarray, " pair"]
    element_of_pair: Int[Array | np.ndarray, " pair"]
    count: Int[Array | np.ndarray, ""]
    sets: int = field(metadata={"static": True})
    elements: int = field(metadata={"static": True})
    serial: bool = field(metadata={"static": True})

    @classmethod
    def padded(cls, pairs: Int[np.ndarray, "pair 2"], sets: int, elements: int, backend: str) -> "Incidence":
        set_of_pair, element_of_pair = padded(pairs.T, bucket(len(pairs))).astype(np.uint32)
        count = np.array(len(pairs), np.int32)
        return cls(set_of_pair, element_of_pair, count, bucket(sets), bucket(elements), backend == "cpu")

    def by_set(self, merge: Literal["add", "min"], values: Shaped[Array, "element lane"]) -> Shaped[Array, "set lane"]:
        return self._merged(merge, values, self.sets, self.set_of_pair, self.element_of_pair)

    def by_element(
        self, merge: Literal["add", "min"], values: Shaped[Array, "set lane"]
    ) -> Shaped[Array, "element lane"]:
        return self._merged(merge, values, self.elements, self.element_of_pair, self.set_of_pair)

    def _merged(self, merge: Literal["add", "min"], values: Array, size: int, *pairs: Array | np.ndarray) -> Array:
        start = jnp.full((size, values.shape[1]), 0 if merge == "add" else jnp.iinfo(values.dtype).max, values.dtype)
        targets, sources, count = map(jnp.asarray, (*pairs, self.count))
        return merged_rows(start, values, targets, sources, count, merge, self.serial)

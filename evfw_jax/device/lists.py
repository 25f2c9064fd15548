"""A list of numbers inside a kernel that works on one lane, so that its loops visit only what is there."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int

from evfw_jax.device.compiler import loop
from evfw_jax.device.rows import rows, with_row


class List(NamedTuple):
    numbers: Int[Array, " room"]
    length: Int[Array, ""]

    @classmethod
    def empty(cls, room: int) -> "List":
        return cls(jnp.zeros(room + 1, jnp.int32), jnp.int32(0))

    @classmethod
    def where(cls, flags: Bool[Array, " n"]) -> "List":
        return loop(0, len(flags), lambda at, found: found.plus(at, rows(flags, at)), cls.empty(len(flags)))

    def plus(self, number: Int[Array, ""], wanted: Bool[Array, ""] | bool) -> "List":
        return List(with_row(self.numbers, self.length, number), self.length + wanted)

    def fold(self, step: Callable[[Array, Any], Any], state: Any) -> Any:
        return loop(0, self.length, lambda at, state: step(rows(self.numbers, at), state), state)

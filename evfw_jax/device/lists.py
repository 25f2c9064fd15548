"""A list of numbers inside a kernel that works on one lane, so that its loops visit only what is there."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int

from evfw_jax.device.compiler import loop
from evfw_jax.device.rows import rows, with_row


class List(NamedTuple):
    numbers: Int[Array, " capacity"]
    length: Int[Array, ""]

    @classmethod
    def empty(cls, capacity: int) -> "List":
        """Make a list that can take so many numbers."""
        return cls(jnp.zeros(capacity + 1, jnp.int32), jnp.int32(0))

    @classmethod
    def where(cls, flags: Bool[Array, " n"]) -> "List":
        """List the places where `flags` are true."""
        return loop(0, len(flags), lambda at, found: found.plus(at, rows(flags, at)), cls.empty(len(flags)))

    def plus(self, number: Int[Array, ""], wanted: Bool[Array, ""] | bool) -> "List":
        """Append a number if it is `wanted`."""
        return List(with_row(self.numbers, self.length, number), self.length + wanted)

    def fold(self, step: Callable[[Array, Any], Any], state: Any) -> Any:
        """Run `step(number, state)` over the list."""
        return loop(0, self.length, lambda at, state: step(rows(self.numbers, at), state), state)

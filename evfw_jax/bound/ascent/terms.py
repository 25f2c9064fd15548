"""The extension point of the ascent. A budget, risk and in-degree multipliers are each a term.

A `Term` lives on the host. Its `TermStep` is traced into the kernel, and each of that's methods changes one quantity of
a step. By default none changes anything.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import optax
from jax import Array
from jaxtyping import Float, Int

from evfw_jax.bound.ascent.optimizer import OptaxMover
from evfw_jax.bound.placement import Placement
from evfw_jax.model.multipliers import Multipliers

BySlot = Float[Array, "slot place"]
Sides = list[BySlot]
"""Loads or slopes, for each of the candidates for the load."""


class Moment(NamedTuple):
    """What all terms know of a step."""

    width: Float[Array, " place"]
    """Over which each maximum is rounded off."""
    mover: OptaxMover


class Visit(NamedTuple):
    """A block after its variables have moved."""

    block: Int[Array, ""]
    sides: Sides
    load: BySlot
    net_load: BySlot
    """The load that the fractional first stage does not pay for."""
    rewards: Float[Array, " slot"] | None
    """Only if some term `reads_rewards`."""


class TermStep:
    """A term during one step. Its `carry` goes from block to block, and `last_totals` are those of the step before."""

    reads_rewards = False
    totals = 0
    """How many arrays `visited` gives, to be weighted and added up over all scenarios."""

    def __init__(self, constants: Any, state: Any, moment: Moment, last_totals: Float[Array, "total place"]) -> None:
        self.constants = constants
        self.state = state
        self.moment = moment
        self.last_totals = last_totals

    @staticmethod
    def init(optimizer: optax.GradientTransformation, constants: Any, seed: Any) -> Any:
        """Make the first state from the term's `seed`."""
        return seed

    def prices(self, excess: Float[Array, " place"]) -> Float[Array, " place"]:
        """Change what buying each resource now would gain."""
        return excess

    def weights(self, weights: Float[Array, "block slot"]) -> Float[Array, "block slot"]:
        """Change the scenarios' weights."""
        return weights

    def carry(self, bought: Float[Array, " place"], weights: Float[Array, "block slot"]) -> Any:
        """Give the first carry, once the fractional first stage is known."""
        return ()

    def slopes(self, slopes: Sides, lead: BySlot) -> Sides:
        """Change how much a block uses of each side. `lead` is the first side's share."""
        return slopes

    def loads(self, carry: Any, block: Int[Array, ""], slopes: Sides, sides: Sides) -> tuple[Any, Sides]:
        """Move the term's own variables of a block, and add their loads."""
        return carry, sides

    def visited(self, carry: Any, visit: Visit) -> tuple[Any, Visit, Sides]:
        """Take note of a block. Returns the carry, the visit as later terms should see it, and the `totals`."""
        return carry, visit, []

    def update(self, carry: Any) -> Any:
        """Give the state after the step."""
        return self.state


class Term(ABC):
    step: type[TermStep]
    joins_scenarios = False
    """Whether it needs more of all scenarios than their totals, so that one call of the kernel must have them all."""

    @abstractmethod
    def constants(self, placement: Placement) -> Any:
        """Give the arrays that every device reads whole."""

    def seed(self, placement: Placement, known: Multipliers | None) -> Any:
        """Give the arrays of the first state, whose first axis is split among the chunks and the devices."""
        return ()

    def added_to(self, multipliers: Multipliers, placement: Placement, state: Any) -> Multipliers:
        """Add the term's own multipliers, from its state on the host."""
        return multipliers

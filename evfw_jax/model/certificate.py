"""A certificate: all that is needed to work a lower bound out again, in the numbering of the user's instance."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Fixed
from evfw_jax.model.terms import Terms

FROZEN = -1  # the district of a node that lies between districts


class Alone(NamedTuple):
    """Some scenarios, each solved on its own. A resource whose purchase is still open was priced at its load."""

    depth: int
    """So many of a leaf's choices had been made."""
    scenarios: tuple[int, ...]
    values: tuple[float, ...]
    """No set of these scenarios costs less."""
    rests_on_highs: bool


class Together(NamedTuple):
    """All scenarios, solved in one program."""

    depth: int
    """So many of a leaf's choices had been made."""
    value: float
    """No plan that makes them costs less."""
    rests_on_highs: bool


Solved = tuple[Alone | Together, ...]
"""What was solved of the remainder that a leaf's multipliers leave. A checker must solve it again."""


class Leaf(NamedTuple):
    """The first stages that make some choices, and the multipliers that bound their cost."""

    fixed: Fixed
    multipliers: Multipliers | None
    """None stands for the bound of the certificate's districts."""
    unless: Fixed = ()
    """Choices made by reduced costs. If there are any, the leaf holds only the first stages that break one of them."""
    solved: Solved = ()


class Division(NamedTuple):
    """Districts of a network, each with a tree of branches of its own."""

    of_node: Int[np.ndarray, " node"]
    """Each node's district, or `FROZEN`."""
    trees: tuple[tuple[Leaf, ...], ...]
    """Each district's leaves. Their multipliers count only at its nodes; at frozen ones, the root's do."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CertificateData:
    """The proof of a lower bound. Users get it as a `Certificate`, which can also be saved and loaded."""

    instance: str
    """The instance's name."""
    fingerprint: str = field(repr=False)
    """The instance's fingerprint."""
    terms: Terms = field(repr=False)
    """The budget, the risk and the fixed parts under which the bound holds."""
    contracted: Bool[np.ndarray, " resource"] = field(repr=False)
    """The edges whose ends count as one node, and the loops."""
    deleted: Bool[np.ndarray, " resource"] = field(repr=False)
    """Those of them that are so long that no optimum has them, and count as loops."""
    unit: float | None = field(repr=False)
    """A number of which all later prices are whole multiples, so that a scenario's bound may be rounded up to one."""
    root: Multipliers = field(repr=False)
    """The multipliers before any branching."""
    leaves: tuple[Leaf, ...] = field(repr=False)
    """The leaves of the tree of branches. Without branching there is one, which fixes nothing."""
    division: Division | None = field(default=None, repr=False)
    """The districts, if branching went by those."""

    @property
    def leaves_on_highs(self) -> tuple[int, ...]:
        """The numbers, from 0, of the `leaves` that rest on HiGHS. `verify` has it solve their remainders again."""
        return tuple(number for number, leaf in enumerate(self.leaves) if rests_on_highs(leaf.solved))


def rests_on_highs(solved: Solved) -> bool:
    """Say whether HiGHS had a part in any of this."""
    return any(part.rests_on_highs for part in solved)

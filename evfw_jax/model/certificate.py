"""A certificate: all that is needed to work a lower bound out again, in the numbering of the user's instance."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from evfw_jax.model.multipliers import Multipliers
from evfw_jax.model.objective import Fixed
from evfw_jax.model.terms import Terms

FROZEN = -1  # the district of a node that lies between districts


class Leaf(NamedTuple):
    """The first stages that make some choices, and the multipliers that bound their cost."""

    fixed: Fixed
    multipliers: Multipliers | None
    """None stands for the bound of the certificate's districts."""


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
    """The edges whose ends count as one node."""
    unit: float | None = field(repr=False)
    """A number of which all prices are whole multiples, so that the bound may be rounded up to one."""
    root: Multipliers = field(repr=False)
    """The multipliers before any branching."""
    leaves: tuple[Leaf, ...] = field(repr=False)
    """The leaves of the tree of branches. Without branching there is one, which fixes nothing."""
    division: Division | None = field(default=None, repr=False)
    """The districts, if branching went by those."""

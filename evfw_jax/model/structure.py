"""What a built-in problem may know beyond `Problem`'s contract, for a faster search and for clearer answers.

These are classes of their own, so that no name here can collide with one in a user's subclass of `Problem`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Float, Int

if TYPE_CHECKING:
    from evfw_jax.model.instance import Instance
    from evfw_jax.model.prices import Prices


class Piecewise(ABC):
    @abstractmethod
    def pieces(
        self,
        scenarios: Int[np.ndarray, " pair"],
        old: Bool[np.ndarray, "pair resource"],
        new: Bool[np.ndarray, "pair resource"],
    ) -> Int[np.ndarray, " difference"]:
        """A label for each place where two feasible sets differ, in the order of `np.nonzero`.

        Taking all places of each label from either set must give a feasible set. No two pairs share a label.
        """


@dataclass(frozen=True)
class Reduction:
    """A smaller instance, whose optimum with the settled resources is an optimum of the whole."""

    instance: Instance | None
    """None if everything is settled."""
    kept: Int[np.ndarray, " kept"]
    """The resource of the whole that each of its resources is."""
    settled: Bool[np.ndarray, "scenario resource"]
    """What each scenario uses of the other resources."""


class Reducible(ABC):
    @abstractmethod
    def reduction(self, instance: Instance, bought: Bool[np.ndarray, " resource"] | None = None) -> Reduction:
        """What is `bought` is there in every scenario, and is neither kept nor settled."""


class Coordinating(ABC):
    @abstractmethod
    def common_costs(self, prices: Prices) -> Float[np.ndarray, " resource"] | None:
        """Costs at which all scenarios choose sets that share a good first stage, if the instance suggests any."""


class Explaining(ABC):
    @abstractmethod
    def unmet(self, scenario: int, chosen: Bool[np.ndarray, " resource"]) -> str:
        """One demand that an infeasible set fails to meet, as a clause."""

    def remarks(self) -> list[str]:
        """What is valid, but probably not what the user meant."""
        return []


class Named(ABC):
    resource_names: tuple[str, ...] | None
    """If the resources' order is an accident of how the user built them: a text for each, whatever the order."""

    @abstractmethod
    def keyed_label(self, resource: int) -> Any: ...

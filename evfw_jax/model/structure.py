"""What a built-in problem may know beyond `Problem`'s contract, for a faster search and for clearer answers.

These are classes of their own, so that no name here can collide with one in a user's subclass of `Problem`.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.objective import Objective
from evfw_jax.model.problem import Problem


def has_dual(problem: Problem) -> bool:
    return type(problem).dual is not Problem.dual


class Piecewise(ABC):
    @abstractmethod
    def pieces(
        self,
        scenarios: Int[np.ndarray, " pair"],
        old: Bool[np.ndarray, "pair resource"],
        new: Bool[np.ndarray, "pair resource"],
    ) -> Int[np.ndarray, " difference"]:
        """Label each place where two feasible sets differ, in the order of `np.nonzero`.

        Taking all places of each label from either set must give a feasible set. No two pairs share a label.
        """


class Reduction(NamedTuple):
    """A smaller problem. At any prices, its optimum with the settled resources is an optimum of the whole."""

    problem: Problem
    kept: Int[np.ndarray, " kept"]
    """The resource of the whole that each of its resources is."""
    settled: Bool[np.ndarray, "scenario resource"]
    """What each scenario uses of the other resources."""


class Reducible(ABC):
    @abstractmethod
    def reduction(self, free: Bool[np.ndarray, " resource"] | None = None) -> Reduction:
        """Settle what the demands alone decide, and give every scenario all that is `free`."""


class Coordinating(ABC):
    @abstractmethod
    def common_costs(self, objective: Objective) -> Float[np.ndarray, " resource"] | None:
        """Give costs at which all scenarios choose sets that share a good first stage, if there are any."""


class Prized(ABC):
    """A problem with demands that a scenario may leave unmet, at the loss of their prizes."""

    prizes: Float[np.ndarray, "scenario node"]
    customers: Int[np.ndarray, " customer"]
    """The nodes that have a prize in any scenario."""
    node_labels: Sequence[Hashable]

    @abstractmethod
    def unserved(self, chosen: Bool[np.ndarray, "scenario resource"]) -> Bool[np.ndarray, "scenario customer"]:
        """Mark the customers whose prizes these sets forgo."""

    @abstractmethod
    def with_waivers(self) -> Problem:
        """Give the problem that has one more resource for each customer, which a set needs unless it serves them."""


class Sliceable(ABC):
    @abstractmethod
    def sliced(self, scenarios: Int[np.ndarray, " some"]) -> Problem:
        """Give the same problem with these scenarios."""


class Deferring(ABC):
    @abstractmethod
    def _raise_deferred(self) -> None:
        """Raise what a user's code has raised inside a kernel, if anything."""


class Explaining(ABC):
    @abstractmethod
    def unmet(self, scenario: int, chosen: Bool[np.ndarray, " resource"]) -> str:
        """Name one demand that an infeasible set fails to meet, as a clause."""

    def remarks(self) -> list[str]:
        """List what is valid, but probably not what the user meant."""
        return []


class Named(ABC):
    resource_names: tuple[str, ...] | None
    """If the resources' order is an accident of how the user built them: a text for each, whatever the order."""

    @abstractmethod
    def keyed_label(self, resource: int) -> Any: ...

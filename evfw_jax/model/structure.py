"""What a built-in problem may know beyond `Problem`'s contract, for a faster search and for clearer answers.

These are classes of their own, so that no name here can collide with one in a user's subclass of `Problem`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import InputError, ProblemError
from evfw_jax.model.objective import Objective
from evfw_jax.model.problem import Problem, Tensors

if TYPE_CHECKING:
    from jax import Array

    from evfw_jax.model.formulation import Formulation


def has_own_dual(problem: Problem) -> bool:
    return type(problem).dual is not Problem.dual


def has_formulation(problem: Problem) -> bool:
    return has_own_dual(problem) or problem.formulation(0) is not None


def formulations(problem: Problem, scenarios: int, resources: int) -> Iterator[Formulation]:
    """Yield each scenario's formulation, held to its contract."""
    from evfw_jax.model.formulation import Formulation

    for scenario in range(scenarios):
        part, place = problem.formulation(scenario), f"{type(problem).__name__}.formulation({scenario})"
        if not isinstance(part, Formulation):
            raise ProblemError(f"{place}: expected it to return a Formulation, found {type(part).__name__}")
        if part.matrix.shape[1] < resources:
            raise ProblemError(
                f"{place}: expected a column for each of {resources} resources, found {part.matrix.shape[1]}"
            )
        yield part


class Vectorised:
    """Its kernels fill a CPU's vectors with lanes, so a tile's rows must be long whatever the instance's size."""


class Fused(NamedTuple):
    """Functions of `(shared, demands, seen, costs)` for many lanes, which come first in each array."""

    probe: Callable[..., Any]
    """Gives the results of all the problem's fused kernels, so that they can be held against the XLA form."""
    priced_decode: Callable[..., tuple[Bool[Array, "lane resource"], Float[Array, " lane"]]] | None = None
    """Gives the sets that `decode` finds at the costs that are `seen`, and their prices at `costs`."""


class Fusing(ABC):
    @abstractmethod
    def fused(self, shared: Any) -> Fused | None:
        """Offer fused kernels, if a GPU's tensors fit them."""


class Roomy(ABC):
    @abstractmethod
    def roomy_tensors(self, costs: Float[np.ndarray, "scenario resource"], resources: int) -> Tensors:
        """Give a CPU's tensors with room for at least so many resources, in shapes that depend on little else."""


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


class Touring(ABC):
    """A problem in which it is hard to tell whether resources hold a feasible set, and easy to check a given order.

    So a plan keeps exactly the legs that each scenario uses, a solution stores the tours, and `is_feasible` may fail
    to find a tour that is there.
    """

    @abstractmethod
    def tour_among(self, scenario: int, legs: Bool[np.ndarray, " resource"]) -> Int[np.ndarray, " stop"] | None:
        """Seek a tour that uses only these legs. It takes linear time if they are just a tour."""

    @abstractmethod
    def ruled_out(self, scenario: int, legs: Bool[np.ndarray, " resource"]) -> str | None:
        """Say, as a clause, why these legs certainly hold no tour, if that is plain to see."""

    @abstractmethod
    def legs_of(self, scenario: int, tour: Int[np.ndarray, " stop"]) -> Bool[np.ndarray, " resource"]:
        """Mark a tour's legs. If it is no tour of this scenario, raise `ValueError` with what it does wrong."""

    def found_tour(self, scenario: int, legs: Bool[np.ndarray, " resource"]) -> Int[np.ndarray, " stop"]:
        if (tour := self.tour_among(scenario, legs)) is None:
            raise InputError(
                f"scenario {scenario + 1}: we found no tour through its stops on the legs that are for sale"
            )
        return tour


class Separating(ABC):
    """A problem whose `formulation` leaves out rows, because there are too many."""

    @abstractmethod
    def violated(self, scenario: int, used: Float[np.ndarray, " resource"]) -> Formulation:
        """Find rows that every feasible set meets and these amounts do not. An infeasible set must get one."""


class PlainDecoder(NamedTuple):
    items: int
    """The length of a demand."""
    decode: Callable[[Float[Array, " resource"], Bool[Array, " item"]], tuple[Bool[Array, " resource"], Any]]
    """Takes costs that add up to less than 1, and gives a set and whether it meets the demand. Nothing is padded."""


class Decodable(ABC):
    @abstractmethod
    def plain_decoder(self) -> PlainDecoder:
        """Give the decoder for any demand, in the problem's own numbering. With prizes, each node has a waiver."""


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

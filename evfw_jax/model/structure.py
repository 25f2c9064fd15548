"""What a built-in problem knows beyond `Problem`'s contract, for a faster search and for clearer answers.

That is its `Structure`. It is a class of its own, so that no name here can collide with one in a user's subclass of
`Problem`. The search asks `structure_of(problem)`, and never what kind of problem it has.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import InputError, ProblemError
from evfw_jax.model.problem import Problem, Tensors

if TYPE_CHECKING:
    from jax import Array

    from evfw_jax.model.dual import Dual
    from evfw_jax.model.formulation import Formulation
    from evfw_jax.model.multipliers import Inequalities, Numbering

Resources = Bool[np.ndarray, " resource"]
Costs = Float[np.ndarray, "scenario resource"]


class SearchTuning(NamedTuple):
    """How the steps that all problems share should treat this one."""

    has_pieces: bool = False  # whether `pieces` can split the difference of two sets
    is_vectorised: bool = False  # whether its kernels fill a CPU's vectors with lanes, so that tiles must be wide
    following_passes: int = 0  # that end a rounding, at the costs that steered it
    worth_improving: float = 0.003  # a leaf's plan this close to the best may beat it once improved


class Fused(NamedTuple):
    """Functions of `(shared, demands, seen, costs)` for many lanes, which come first in each array."""

    probe: Callable[..., Any]
    """Gives the results of all the problem's fused kernels, so that they can be held against the XLA form."""
    priced_decode: Callable[..., tuple[Bool[Array, "lane resource"], Float[Array, " lane"]]] | None = None
    """Gives the sets that `decode` finds at the costs that are `seen`, and their prices at `costs`."""


class Reduction(NamedTuple):
    """A smaller problem. At any prices, its optimum with the settled resources is an optimum of the whole."""

    problem: Problem
    numbering: Numbering
    """What each of its resources, nodes and payers is in the whole."""
    settled: Bool[np.ndarray, "scenario resource"]
    """What each scenario uses of the other resources."""


class PlainDecoder(NamedTuple):
    items: int
    """The length of a demand."""
    decode: Callable[[Float[Array, " resource"], Bool[Array, " item"]], tuple[Bool[Array, " resource"], Any]]
    """Takes costs that add up to less than 1, and gives a set and whether it meets the demand. Nothing is padded."""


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
    def with_penalties(self) -> tuple[Problem, Numbering]:
        """Give the problem that has one more resource for each customer, which a set needs unless it serves them."""


class Touring(ABC):
    """A problem in which it is hard to tell whether resources hold a feasible set, and easy to check a given order.

    So a plan keeps exactly the legs that each scenario uses, a solution stores the tours, and `is_feasible` may fail
    to find a tour that is there.
    """

    @abstractmethod
    def tour_among(self, scenario: int, legs: Resources) -> Int[np.ndarray, " stop"] | None:
        """Seek a tour that uses only these legs. It takes linear time if they are just a tour."""

    @abstractmethod
    def ruled_out(self, scenario: int, legs: Resources) -> str | None:
        """Say, as a clause, why these legs certainly hold no tour, if that is plain to see."""

    @abstractmethod
    def legs_of(self, scenario: int, tour: Int[np.ndarray, " stop"]) -> Resources:
        """Mark a tour's legs. If it is no tour of this scenario, raise `ValueError` with what it does wrong."""

    def found_tour(self, scenario: int, legs: Resources) -> Int[np.ndarray, " stop"]:
        """Find a tour that uses only these legs, or raise `InputError`."""
        if (tour := self.tour_among(scenario, legs)) is None:
            raise InputError(
                f"scenario {scenario + 1}: we found no tour through its stops on the legs that are for sale"
            )
        return tour


class Structure:
    """A built-in problem inherits this, and overrides what it knows. Each default is that of a user's problem."""

    tuning = SearchTuning()
    has_own_dual = False
    separates = False
    """Whether its `formulation` leaves out rows, which `violated` finds."""
    resource_names: tuple[str, ...] | None = None
    """If the resources' order is an accident of how the user built them: a text for each, whatever the order."""

    @property
    def prized(self) -> Prized | None:
        """The part that knows of prizes, if the problem has any."""
        return None

    @property
    def touring(self) -> Touring | None:
        """The part that knows of tours, if the problem's sets are such."""
        return None

    def guided_steps(self) -> Any:
        """Give a subclass of `methods.guided.GuidedSteps` that adds steps of the problem's own, or None."""
        return None

    def dual(self, costs: Costs, devices: int, backend: str) -> Dual | None:
        """Give multipliers that suit the problem better than those of its formulation's rows.

        `costs` are the later prices in the search's unit, and `backend` is "cpu" or "gpu".
        """
        return None

    def inequalities(self, contracted: Resources) -> Inequalities | None:
        """Give the checker's reading of those multipliers, after a reduction that left out `contracted`."""
        return None

    def reduction(self, free: Resources | None = None) -> Reduction | None:
        """Settle what the demands alone decide, and give every scenario all that is `free`."""
        return None

    def needless(self, prices: Float[np.ndarray, " resource"]) -> Resources:
        """Mark resources that a cheapest set of the first scenario can do without, all at once."""
        return np.zeros(len(prices), bool)

    def without(self, deleted: Resources) -> Problem:
        """Give the problem in which these `needless` resources keep their numbers, and serve nothing."""
        raise NotImplementedError

    def pieces(
        self,
        scenarios: Int[np.ndarray, " pair"],
        old: Bool[np.ndarray, "pair resource"],
        new: Bool[np.ndarray, "pair resource"],
    ) -> Int[np.ndarray, " difference"]:
        """Label each place where two feasible sets of these scenarios differ, in the order of `np.nonzero`.

        Taking all places of each label from either set must give a feasible set. No two pairs share a label.
        """
        return np.nonzero(old != new)[0]

    def violated(self, scenario: int, used: Float[np.ndarray, " resource"]) -> Formulation:
        """Find rows that every feasible set meets and these amounts do not. Only a problem that `separates` can."""
        raise NotImplementedError

    def compact_formulation(self, scenario: int) -> Formulation:
        """Formulate a scenario with no row left out, for other solvers. Only a problem that `separates` needs to."""
        raise NotImplementedError

    def fused(self, shared: Any) -> Fused | None:
        """Offer fused kernels, if a GPU's `shared` tensors fit them."""
        return None

    def tensors_in_class(self, costs: Costs, backend: str) -> Tensors | None:
        """Give `tensors` padded so far that a few shapes, and so a few kernels, serve all small instances."""
        return None

    def plain_decoder(self) -> PlainDecoder | None:
        """Give the decoder for any demand, in the problem's own numbering. With prizes, each node has a penalty."""
        return None

    def sliced(self, scenarios: Int[np.ndarray, " some"]) -> Problem | None:
        """Give the same problem with these scenarios."""
        return None

    def unmet(self, scenario: int, chosen: Resources) -> str:
        """Name one demand that an infeasible set fails to meet, as a clause."""
        return "its demand is not met"

    def remarks(self) -> list[str]:
        """List what is valid, but probably not what the user meant."""
        return []

    def keyed_label(self, resource: int) -> tuple[Any, Any, Hashable] | None:
        """Give an edge's two ends, and its key among parallel edges."""
        return None


def structure_of(problem: Problem) -> Structure:
    """Give a built-in problem's structure, or the defaults for a user's."""
    return problem if isinstance(problem, Structure) else Structure()


def has_formulation(problem: Problem) -> bool:
    """Say whether the problem can have a bound, and the exact method."""
    return structure_of(problem).has_own_dual or problem.formulation(0) is not None


def formulations(problem: Problem, scenarios: int, resources: int) -> Iterator[Formulation]:
    """Yield the formulation of each of so many scenarios, held to its contract."""
    from evfw_jax.model.formulation import Formulation

    for scenario in range(scenarios):
        part = problem.formulation(scenario)
        place = f"{type(problem).__name__}.formulation({scenario})"
        if not isinstance(part, Formulation):
            raise ProblemError(f"{place}: expected it to return a Formulation, found {type(part).__name__}")
        if part.matrix.shape[1] < resources:
            raise ProblemError(
                f"{place}: expected a column for each of {resources} resources, found {part.matrix.shape[1]}"
            )
        yield part

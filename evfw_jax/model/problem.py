"""The contract between a deterministic problem and the two-stage search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Float, Shaped

if TYPE_CHECKING:
    from jax import Array

    from evfw_jax.model.formulation import Formulation


@dataclass(frozen=True)
class Tensors:
    """What `Problem.decode` reads. `shared` and `demands` are arrays, or pytrees of arrays."""

    shared: Any
    """The same in every scenario, such as a graph."""
    demands: Any
    """Arrays whose first axis is the scenario. `decode` gets one scenario's slice."""
    width: int | None = None
    """Pad cost vectors and masks to this length, so that similar instances share kernels."""
    effort: Float[np.ndarray, " scenario"] | None = None
    """How long each scenario takes to decode. Similar ones are put side by side."""


class Problem(ABC):
    """Which sets of resources serve each scenario. Costs and probabilities belong to the `Instance`.

    A superset of a feasible set must be feasible, because early purchases cannot be undone.
    """

    name: str = "custom"

    improve: Callable[..., Bool[Array, " resource"]] | None = None
    """Optional static `improve(shared, demand, costs, chosen, noise)`: a feasible neighbour of the mask
    `chosen`. `noise` holds one uniform random number for each resource. Pure JAX, like `decode`."""

    @abstractmethod
    def tensors(self, costs: Float[np.ndarray, "scenario resource"], backend: str) -> Tensors:
        """Lay the problem out for `decode` on the "cpu" or "gpu" backend.

        `costs` are the scenario costs in the search's own unit. `decode` sees between 0 and twice these.
        """

    @staticmethod
    @abstractmethod
    def decode(shared: Any, demand: Any, costs: Float[Array, " resource"]) -> Bool[Array, " resource"]:
        """A cheap feasible set for one scenario: the paper's A_OP. Pure JAX; the search vmaps it."""

    @abstractmethod
    def is_feasible(self, scenario: int, chosen: Bool[np.ndarray, " resource"]) -> bool:
        """Whether the resources serve the scenario, counted from 0. Runs on the host."""

    def feasible_scenarios(self, chosen: Bool[np.ndarray, "scenario resource"]) -> Bool[np.ndarray, " scenario"]:
        """`is_feasible` for every scenario. Override it if one pass is faster."""
        return np.array([bool(self.is_feasible(scenario, mask)) for scenario, mask in enumerate(chosen)])

    def formulation(self, scenario: int) -> Formulation | None:
        """Linear constraints that describe one scenario, counted from 0. They give `exact`, and `guided` a bound."""
        return None

    def sizes(self) -> dict[str, int]:
        """Counts for `evfw info`. An `Instance` checks "scenarios" and "resources" against its costs."""
        return {}

    def label(self, resource: int) -> Any:
        """What users call a resource, given its index from 0."""
        return resource + 1

    def structure_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        """What the resources are. Instances that agree here can share a first stage."""
        return []

    def demand_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        """What the scenarios ask for. It goes into the instance's fingerprint."""
        return []

    def _raise_deferred(self) -> None:
        """Raise what a user's code has raised inside a kernel, if anything."""
        return None

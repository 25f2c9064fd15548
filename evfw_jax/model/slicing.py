"""A problem with some of its scenarios."""

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from evfw_jax.model.problem import Problem, Tensors
from evfw_jax.model.structure import structure_of


def sliced(problem: Problem, scenarios: Int[np.ndarray, " some"], count: int) -> Problem:
    """Give a problem with some of its `count` scenarios."""
    return structure_of(problem).sliced(scenarios) or _Slice(problem, scenarios, count)


class _Slice(Problem):
    """Some of the `count` scenarios of a user's problem, which knows them only by their old numbers."""

    def __init__(self, whole: Problem, scenarios: Int[np.ndarray, " some"], count: int) -> None:
        self._whole, self._scenarios, self._count = whole, scenarios, count
        self.name, self.improve = whole.name, whole.improve

    def tensors(self, costs: Float[np.ndarray, "scenario resource"], backend: str) -> Tensors:
        import jax

        every = np.repeat(costs[:1], self._count, axis=0)
        every[self._scenarios] = costs
        tensors = self._whole.tensors(every, backend)
        demands = jax.tree.map(lambda leaf: np.asarray(leaf)[self._scenarios], tensors.demands)
        effort = None if tensors.effort is None else np.asarray(tensors.effort)[self._scenarios]
        return replace(tensors, demands=demands, effort=effort)

    @property
    def decode(self) -> Any:
        return self._whole.decode

    def is_feasible(self, scenario: int, chosen: Bool[np.ndarray, " resource"]) -> bool:
        self._raise_deferred()
        return self._whole.is_feasible(int(self._scenarios[scenario]), chosen)

    def _raise_deferred(self) -> None:
        self._whole._raise_deferred()

    def formulation(self, scenario: int) -> Any:
        return self._whole.formulation(int(self._scenarios[scenario]))

    def sizes(self) -> dict[str, int]:
        return self._whole.sizes() | {"scenarios": len(self._scenarios)}

    def label(self, resource: int) -> Any:
        return self._whole.label(resource)

    def structure_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return self._whole.structure_arrays()

    def demand_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return [*self._whole.demand_arrays(), self._scenarios]

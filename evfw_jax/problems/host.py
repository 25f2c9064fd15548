"""The adapter for heuristics in plain NumPy or Python."""

import threading
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from evfw_jax.errors import ProblemError
from evfw_jax.model.problem import Problem, Tensors

_one_call_at_a_time = threading.Lock()


class HostProblem(Problem):
    """A `Problem` that needs only `heuristic` and `is_feasible`. The kernels call back for each decoding."""

    _failure: Exception | None = None

    @abstractmethod
    def heuristic(self, scenario: int, costs: Float[np.ndarray, " resource"]) -> ArrayLike:
        """A cheap feasible set as a bool mask. The same arguments must give the same mask."""

    def tensors(self, costs: Float[np.ndarray, "scenario resource"], backend: str) -> Tensors:
        self._failure = None
        return Tensors((), np.arange(len(costs)), width=costs.shape[1])

    @cached_property
    def decode(self) -> Callable[..., Any]:  # type: ignore[override]
        import jax

        def call_back(shared: Any, scenario: Int[jax.Array, ""], costs: Float[jax.Array, " resource"]) -> Any:
            mask = jax.ShapeDtypeStruct(costs.shape, bool)
            return jax.pure_callback(self._decode_lanes, mask, scenario, costs, vmap_method="broadcast_all")

        return call_back

    def _decode_lanes(
        self, scenarios: Int[np.ndarray, " lane"], costs: Float[np.ndarray, "lane resource"]
    ) -> Bool[np.ndarray, "lane resource"]:
        masks, scenarios = np.ones(costs.shape, bool), np.asarray(scenarios)
        known: dict[tuple[int, bytes], Bool[np.ndarray, " resource"]] = {}  # padding lanes repeat
        with _one_call_at_a_time:
            try:
                for lane, row in enumerate(np.asarray(costs)):
                    scenario = int(scenarios[lane])
                    key = scenario, row.tobytes()
                    if key not in known and self._failure is None:
                        known[key] = self._checked(self.heuristic(scenario, row.astype(np.float64)), len(row))
                    masks[lane] = known.get(key, True)
            except Exception as error:  # XLA would turn it into text; `feasible_scenarios` raises it whole
                self._failure = error
        return masks

    def _checked(self, result: ArrayLike, resources: int) -> Bool[np.ndarray, " resource"]:
        mask = np.array(result)
        if mask.shape != (resources,) or mask.dtype != bool:
            raise ProblemError(
                f"{type(self).__name__}.heuristic: expected it to return a bool mask of shape ({resources},),"
                f" found {mask.dtype} of shape {mask.shape}"
            )
        return mask

    def feasible_scenarios(self, chosen: Bool[np.ndarray, "scenario resource"]) -> Bool[np.ndarray, " scenario"]:
        self._raise_deferred()
        return super().feasible_scenarios(chosen)

    def _raise_deferred(self) -> None:
        if self._failure is not None:
            failure, self._failure = self._failure, None
            raise failure

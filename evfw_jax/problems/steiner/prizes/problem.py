"""The problem as users see it, which says who is served and is never searched itself."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from evfw_jax.errors import InputError
from evfw_jax.model import arrays
from evfw_jax.model.multipliers import Numbering
from evfw_jax.model.params import whole_number
from evfw_jax.model.problem import Problem
from evfw_jax.model.structure import PlainDecoder, Prized
from evfw_jax.problems.steiner.problem import SteinerProblem


class PrizeProblem(SteinerProblem, Prized):
    """The root is a terminal in every scenario, and so is a node where its prize is infinite."""

    root: int

    def __init__(
        self,
        edges: ArrayLike,
        terminals: ArrayLike | None,
        root: int | None,
        *more: Any,
        prizes: ArrayLike,
        **named: Any,
    ) -> None:
        must = None if terminals is None else arrays.flags("terminals", terminals, (None, None))
        amounts = arrays.costs("prizes", prizes, (None, None) if must is None else must.shape, allow_infinite=True)
        if root is None:
            raise InputError("source: expected the node to which customers with prizes are joined, found none")
        must = np.isinf(amounts) if must is None else np.isinf(amounts) | must
        must[:, whole_number("source", root, 0, must.shape[1] - 1)] = True
        super().__init__(edges, must, root, *more, **named)
        self.prizes: Float[np.ndarray, "scenario node"] = arrays.frozen(np.where(np.isinf(amounts), 0, amounts))
        self.customers: Int[np.ndarray, " customer"] = np.flatnonzero(self.prizes.any(axis=0))

    def unserved(self, chosen: Bool[np.ndarray, "scenario edge"]) -> Bool[np.ndarray, "scenario customer"]:
        parts = (self._components(chosen[part]) for part in self._passes())
        apart = [components[:, self.customers] != components[:, [self.root]] for components in parts]
        return np.concatenate(apart) & (self.prizes[:, self.customers] > 0)

    @property
    def prized(self) -> Prized:
        return self

    def with_penalties(self) -> tuple[Problem, Numbering]:
        from evfw_jax.problems.steiner.prizes.penalties import penalty_problem

        asks = self.prizes[:, self.customers] > 0
        problem = penalty_problem(self.edges, self.terminals, self.root, self.customers, asks, self.node_labels)
        return problem, {"payer": np.append(np.arange(self.nodes), self.customers)}

    def guided_steps(self) -> Any:
        from evfw_jax.problems.steiner.steps import PrizeSteps

        return PrizeSteps

    def plain_decoder(self) -> PlainDecoder:
        from evfw_jax.problems.steiner.prizes.penalties import PenaltyProblem

        network = SteinerProblem(self.edges, [np.arange(self.nodes) == self.root], self.root)
        return PenaltyProblem(network, self.root, np.arange(self.nodes), ~network.terminals).decoder_for_any_prizes()

    def sliced(self, scenarios: Int[np.ndarray, " some"]) -> "PrizeProblem":
        return PrizeProblem(
            self.edges, self.terminals[scenarios], *self._other_arguments, prizes=self.prizes[scenarios]
        )

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"nodes_with_prizes": len(self.customers)}

    def demand_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return [*super().demand_arrays(), self.customers, self.prizes[:, self.customers]]

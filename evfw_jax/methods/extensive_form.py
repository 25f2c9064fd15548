"""The extensive form: all scenarios in one integer program."""

import math
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from evfw_jax.methods.coupled_rows import Program, coupled
from evfw_jax.model.formulation import Covering, Formulation, check_model_size
from evfw_jax.model.objective import Chosen, FirstStage
from evfw_jax.model.structure import formulations
from evfw_jax.steps.search import Search

OBJECTIVE = 2**22  # the best known cost is scaled to about this, far above HiGHS's absolute tolerances
COLUMN_TOLERANCE, PRUNING_TOLERANCE = 1e-7, 1e-6  # HiGHS's defaults, for a reduced cost and for cutting a branch off
COUPLED_TOLERANCE = 1e-3  # rows of prices span many magnitudes, and have made its bound 2e-5 too high
Rows = tuple[Any, ...]
"""The arguments of HiGHS's `addRows`."""


class ExtensiveForm:
    """The model for HiGHS. Its columns are purchases, uses and helpers, of which the first two kinds are binary.

    A scenario uses only what is bought, now or then. In a `Covering` formulation the purchases stand for the uses.
    """

    def __init__(self, search: Search) -> None:
        instance = search.instance
        self._shape = scenarios, resources = instance.scenarios, instance.resources
        parts, nonzeros = [], 0
        for part in formulations(instance.problem, scenarios, resources):
            parts.append(part)
            nonzeros += part.matrix.nnz
            check_model_size(nonzeros)
        matrices = [sparse.csc_array(part.matrix) for part in parts]
        uses = sparse.block_diag([matrix[:, :resources] for matrix in matrices], format="csc")
        helpers = sparse.block_diag([matrix[:, resources:] for matrix in matrices])
        identity = sparse.eye_array
        has = sparse.hstack([sparse.kron(np.ones((scenarios, 1)), identity(resources)), identity(uses.shape[1])], "csr")
        purchases, costs = sparse.csc_array(uses @ has), search.objective.coefficients()
        # No optimum buys what costs more than a whole solution, and leaving that out spares HiGHS huge numbers.
        self._kept = np.flatnonzero((np.diff(purchases.indptr) > 0) & (costs <= search.best.cost * (1 + 1e-9)))
        # A power of two times the instance's unit keeps whole costs exact.
        self.unit = search.scenarios.unit * 2.0 ** math.frexp(search.best.cost / search.scenarios.unit / OBJECTIVE)[1]
        lower, upper = (np.concatenate([getattr(part, side) for part in parts]) for side in ("lower", "upper"))
        self.is_covering = all(isinstance(part, Covering) for part in parts)
        if self.is_covering:
            self._uses, matrix = np.zeros(0, int), sparse.hstack([purchases[:, self._kept], helpers], format="csr")
        else:
            self._uses = np.flatnonzero(np.diff(uses.indptr))
            needs = [-has[self._uses][:, self._kept], identity(len(self._uses)), None]
            matrix = sparse.block_array([[None, uses[:, self._uses], helpers], needs], format="csr")
            lower, upper = np.append(lower, [-np.inf] * len(self._uses)), np.append(upper, [0] * len(self._uses))
        self.binaries = len(self._kept) + len(self._uses)
        self.tolerance = PRUNING_TOLERANCE + COLUMN_TOLERANCE * self.binaries
        costs = np.append(costs[self._kept] / self.unit, np.zeros(matrix.shape[1] - len(self._kept)))
        program = Program(costs, matrix, lower, upper)
        if search.is_coupled:
            self.tolerance += COUPLED_TOLERANCE
            program = coupled(program, search.objective, self._kept, search.best.cost / self.unit)
        self.costs, self.rows = program.costs, _for_highs(*program[1:])

    def plan(self, values: Float[np.ndarray, " binary"]) -> tuple[FirstStage, Float[np.ndarray, "scenario resource"]]:
        """Read what is bought now, and how much each scenario uses of each resource."""
        (scenarios, resources), (purchases, uses) = self._shape, np.split(values, [len(self._kept)])
        bought, used = np.zeros((scenarios + 1, resources)), np.zeros(self._shape)
        bought.flat[self._kept], used.flat[self._uses] = purchases, uses
        return bought[0] > 0.5, bought[0] + bought[1:] if self.is_covering else used

    def values(self, first_stage: FirstStage, chosen: Chosen) -> Bool[np.ndarray, " binary"]:
        """Give the binary columns of a plan, as a start for HiGHS."""
        return np.append(np.append(first_stage, chosen & ~first_stage)[self._kept], chosen.flat[self._uses])

    def rows_on_uses(self, parts: list[Formulation]) -> list[Rows]:
        """Lay out further rows, some for each scenario."""
        uses = sparse.block_diag([part.matrix for part in parts], format="csc")[:, self._uses]
        matrix = sparse.hstack([sparse.csr_array((uses.shape[0], len(self._kept))), uses], format="csr")
        return _for_highs(
            matrix, *(np.concatenate([getattr(part, side) for part in parts]) for side in ("lower", "upper"))
        )


def _for_highs(
    matrix: sparse.csr_array, lower: Float[np.ndarray, " row"], upper: Float[np.ndarray, " row"]
) -> list[Rows]:
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(np.float64)
    return [(len(lower), lower, upper, matrix.nnz, *entries)]

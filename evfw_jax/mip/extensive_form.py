"""The extensive form: all scenarios in one integer program."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from evfw_jax.mip.coupled_rows import Program, coupled
from evfw_jax.model.arrays import padded
from evfw_jax.model.formulation import Covering, Formulation
from evfw_jax.model.objective import FirstStage, Objective

OBJECTIVE = 2**22  # a known cost is scaled to this at least, far above HiGHS's absolute tolerances
COLUMN_TOLERANCE, PRUNING_TOLERANCE = 1e-7, 1e-6  # HiGHS's defaults, for a reduced cost and for cutting a branch off
TOLERANCE = 1e-10  # of the known cost: the most that those may add up to, and what is taken off each bound of HiGHS
COUPLED_TOLERANCE = 4e-10  # rows of prices span many magnitudes, and have made its bound 3e-11 of the cost too high
Amounts = Float[np.ndarray, "scenario resource"]


class Scaling(NamedTuple):
    """How to keep HiGHS's tolerances out of a result."""

    known: float
    """No plan that is dearer than this is of interest. It is above 0."""
    unit: float = 1
    """Multiples of this stay whole numbers."""


class ExtensiveForm:
    """The model for HiGHS. Its columns are purchases and uses, which are binary, and then helpers.

    A scenario uses only what is bought, now or then. In a `Covering` formulation the purchases stand for the uses.

    Args:
        objective: A purchase at an infinite price has no column.
        parts: Each scenario's formulation.
        scaling: Without one, costs are in the user's money, and the model is for others to solve.
    """

    def __init__(self, objective: Objective, parts: Sequence[Formulation], scaling: Scaling | None = None) -> None:
        self.parts = parts
        self._shape = scenarios, resources = objective.later.shape
        matrices = [sparse.csc_array(part.matrix) for part in parts]
        uses = sparse.block_diag([matrix[:, :resources] for matrix in matrices], format="csc")
        helpers = sparse.block_diag([matrix[:, resources:] for matrix in matrices])
        identity = sparse.eye_array
        has = sparse.hstack([sparse.kron(np.ones((scenarios, 1)), identity(resources)), identity(uses.shape[1])], "csr")
        purchases = sparse.csc_array(uses @ has)
        costs = objective.coefficients()
        pairs = zip(objective.probability, parts, strict=True)
        of_helpers = np.concatenate(
            [own * padded(part.helper_costs, part.matrix.shape[1] - resources) for own, part in pairs]
        )
        # No optimum buys what costs more than a whole solution, and leaving that out spares HiGHS huge numbers.
        is_affordable = np.isfinite(costs) & (
            costs + of_helpers.sum() <= (scaling.known if scaling else np.inf) * (1 + 1e-9)
        )
        self.purchases = np.flatnonzero((np.diff(purchases.indptr) > 0) & is_affordable)
        """The place of each such column in `Objective.coefficients`."""
        lower = np.concatenate([part.lower for part in parts])
        upper = np.concatenate([part.upper for part in parts])
        self.is_covering = all(isinstance(part, Covering) for part in parts)
        self.uses = np.zeros(0, int) if self.is_covering else np.flatnonzero(np.diff(uses.indptr))
        """The place of each such column in an array [scenario, resource]."""
        if self.is_covering:
            matrix = sparse.hstack([purchases[:, self.purchases], helpers], format="csr")
        else:
            needs = [-has[self.uses][:, self.purchases], identity(len(self.uses)), None]
            matrix = sparse.block_array([[None, uses[:, self.uses], helpers], needs], format="csr")
            lower = np.append(lower, [-np.inf] * len(self.uses))
            upper = np.append(upper, [0] * len(self.uses))
        self.binaries = len(self.purchases) + len(self.uses)
        self.unit = 1.0 if scaling is None else self._unit_for(scaling)
        """The money for which 1 stands in the program."""
        self.tolerance = (COUPLED_TOLERANCE if objective.is_coupled else TOLERANCE) * (scaling.known if scaling else 0)
        costs = np.concatenate([costs[self.purchases], np.zeros(len(self.uses)), of_helpers]) / self.unit
        self.program = Program(costs, np.ones(len(costs)), matrix, lower, upper)
        if objective.is_coupled:
            self.program = coupled(self.program, objective, self.purchases, scaling and scaling.known / self.unit)
        self.program.matrix.sum_duplicates()
        self.program.matrix.eliminate_zeros()

    def _unit_for(self, scaling: Scaling) -> float:
        """A power of two times the instance's unit keeps whole costs exact."""
        least = max(OBJECTIVE, (PRUNING_TOLERANCE + COLUMN_TOLERANCE * self.binaries) / TOLERANCE)
        return scaling.unit * 2.0 ** math.floor(math.log2(scaling.known / scaling.unit / least))

    @property
    def is_void(self) -> bool:
        """Whether it has a row without columns that 0 does not meet, and so no solution."""
        program = self.program
        return bool(((np.diff(program.matrix.indptr) == 0) & ((program.lower > 0) | (program.upper < 0))).any())

    @property
    def whole(self) -> Bool[np.ndarray, " column"]:
        """A mask of the columns that must be 0 or 1."""
        resources = self._shape[1]
        helpers = [np.arange(part.matrix.shape[1] - resources) < part.whole_helpers for part in self.parts]
        whole = np.concatenate([np.ones(self.binaries, bool), *helpers])
        return np.append(whole, np.zeros(len(self.program.costs) - len(whole), bool))

    def plan(self, values: Float[np.ndarray, " binary"]) -> tuple[FirstStage, Amounts]:
        """Read what is bought now, and how much each scenario uses of each resource."""
        scenarios, resources = self._shape
        bought = np.zeros((scenarios + 1, resources))
        used = np.zeros(self._shape)
        bought.flat[self.purchases], used.flat[self.uses] = np.split(values, [len(self.purchases)])
        return bought[0] > 0.5, bought[0] + bought[1:] if self.is_covering else used

    def rows_on_uses(self, parts: Sequence[Formulation]) -> Formulation:
        """Lay out further rows, some for each scenario."""
        uses = sparse.block_diag([part.matrix for part in parts], format="csc")[:, self.uses]
        matrix = sparse.hstack([sparse.csr_array((uses.shape[0], len(self.purchases))), uses], format="csr")
        lower = np.concatenate([part.lower for part in parts])
        return Formulation(matrix, lower, np.concatenate([part.upper for part in parts]))

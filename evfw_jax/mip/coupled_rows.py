"""What a budget and risk add to the extensive form.

Risk is linear as in R. T. Rockafellar and S. Uryasev (Journal of Risk 2, 2000): one column for the cost at the border
of the tail, and one for what each scenario costs above that.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from evfw_jax.model.objective import Objective

BUDGET_ROW = 2.0**22  # the budget is scaled to this, far above HiGHS's absolute tolerances
RANGE = 2.0**13  # of risk's columns, so that neither the tolerance on values nor that on reduced costs shows in a bound
SMALLEST = 1e-8  # HiGHS takes no smaller coefficient. Leaving one out only loosens these rows.


class Program(NamedTuple):
    """Each column lies between 0 and its `most`, and the purchases come first."""

    costs: Float[np.ndarray, " column"]
    most: Float[np.ndarray, " column"]
    matrix: sparse.csr_array
    lower: Float[np.ndarray, " row"]
    upper: Float[np.ndarray, " row"]

    def with_rows(self, rows: sparse.csr_array, upper: float) -> "Program":
        """Add rows with this upper limit."""
        return self._replace(
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            lower=np.append(self.lower, [-np.inf] * rows.shape[0]),
            upper=np.append(self.upper, [upper] * rows.shape[0]),
        )

    def with_columns(self, costs: Float[np.ndarray, " new"], most: float) -> "Program":
        """Add columns with these costs and this upper limit."""
        return self._replace(
            costs=np.append(self.costs, costs),
            most=np.append(self.most, [most] * len(costs)),
            matrix=sparse.hstack([self.matrix, sparse.csr_array((self.matrix.shape[0], len(costs)))], format="csr"),
        )


def coupled(
    program: Program, objective: Objective, purchases: Int[np.ndarray, " kept"], known: float | None
) -> Program:
    """Add the budget's row, and then a row for each scenario's risk.

    Args:
        program: The extensive form without them.
        objective: Has the budget and the risk.
        purchases: The places of the program's first columns in `Objective.coefficients`.
        known: A plan's value in the program's unit, by which the new rows and columns are scaled. None scales nothing.
    """
    stage, resource = np.divmod(purchases, max(len(objective.now), 1))
    now = np.flatnonzero(stage == 0)
    if objective.budget < math.inf:
        row = np.zeros((1, len(program.costs)))
        row[0, now] = objective.now[resource[now]]
        if known is None:
            program = program.with_rows(sparse.csr_array(row), objective.budget)
        else:
            shares = np.where(row > objective.allowance, 2, row / (objective.allowance or 1))
            program = program.with_rows(_without_dust(sparse.csr_array(shares * BUDGET_ROW)), BUDGET_ROW)
    if (risk := objective.risk) is None:
        return program

    later = np.flatnonzero(stage > 0)
    scenario = stage[later] - 1
    probability, scenarios = objective.probability, len(objective.probability)
    if known is None:
        paid, border, excess = objective.later[scenario, resource[later]], np.ones(scenarios), 1.0
        new_costs = np.append([1], probability / risk.tail)
    else:
        # A row is a scenario's cost times its probability.
        excess = known / RANGE
        paid, border = program.costs[later], probability * excess / max(risk)
        new_costs = excess * np.append(1 / max(risk), np.full(scenarios, 1 / risk.tail))
    by_scenario = sparse.csr_array((paid, (scenario, later)), (scenarios, len(program.costs)))
    rows = sparse.hstack([by_scenario, -border[:, None], -excess * sparse.eye_array(scenarios)], format="csr")
    program.costs[later] *= 1 - risk.weight
    program = program.with_columns(risk.weight * new_costs, np.inf if known is None else RANGE)
    return program.with_rows(rows if known is None else _without_dust(rows[border >= SMALLEST]), 0)


def _without_dust(rows: sparse.csr_array) -> sparse.csr_array:
    rows.data[np.abs(rows.data) < SMALLEST] = 0
    return rows

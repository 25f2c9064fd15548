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
SMALLEST = 1e-8  # HiGHS takes no smaller coefficient. Leaving one out only loosens these rows.


class Program(NamedTuple):
    """All columns lie between 0 and 1, and the purchases come first."""

    costs: Float[np.ndarray, " column"]
    matrix: sparse.csr_array
    lower: Float[np.ndarray, " row"]
    upper: Float[np.ndarray, " row"]

    def with_rows(self, rows: sparse.csr_array, upper: float, new_costs: Float[np.ndarray, " new"]) -> "Program":
        """Add rows with these upper limits, and columns with these costs."""
        rows.data[np.abs(rows.data) < SMALLEST] = 0
        wider = sparse.hstack([self.matrix, sparse.csr_array((self.matrix.shape[0], len(new_costs)))])
        limits = np.append(self.lower, [-np.inf] * rows.shape[0]), np.append(self.upper, [upper] * rows.shape[0])
        return Program(np.append(self.costs, new_costs), sparse.vstack([wider, rows], format="csr"), *limits)


def coupled(program: Program, objective: Objective, purchases: Int[np.ndarray, " kept"], known: float) -> Program:
    """Add the rows. `purchases` are places in `Objective.coefficients`, and `known` is a plan's value, as scaled."""
    stage, resource = np.divmod(purchases, max(len(objective.now), 1))
    now, later, columns = np.flatnonzero(stage == 0), np.flatnonzero(stage > 0), len(program.costs)
    if objective.budget < math.inf:
        price, row = objective.now[resource[now]], np.zeros((1, columns))
        row[0, now] = np.where(price > objective.allowance, 2, price / (objective.allowance or 1)) * BUDGET_ROW
        program = program.with_rows(sparse.csr_array(row), BUDGET_ROW, np.zeros(0))
    if (risk := objective.risk) is None:
        return program
    # A row is a scenario's cost times its probability. The new columns are shares of the most that they can be.
    scenarios, border = len(objective.probability), known / max(risk)
    paid = sparse.csr_array((program.costs[later], (stage[later] - 1, later)), (scenarios, columns))
    rows = sparse.hstack(
        [paid, -border * objective.probability[:, None], -known * sparse.eye_array(scenarios)], format="csr"
    )
    program.costs[later] *= 1 - risk.weight
    new_costs = risk.weight * np.append(border, np.full(scenarios, known / risk.tail))
    return program.with_rows(rows[border * objective.probability >= SMALLEST], 0, new_costs)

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
from evfw_jax.model.risk import Risk

BUDGET_ROW = 2.0**22  # the budget is scaled to this, far above HiGHS's absolute tolerances
RANGE = 2.0**13  # of risk's columns, so that neither the tolerance on values nor that on reduced costs shows in a bound
SMALLEST = 1e-8  # HiGHS takes no smaller coefficient. Leaving one out only loosens these rows.
DISTINCT = 1e-3  # a coefficient far above its tolerances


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

    def with_columns(self, costs: Float[np.ndarray, " new"], most: Float[np.ndarray, " new"] | float) -> "Program":
        """Add columns with these costs and upper limits."""
        return self._replace(
            costs=np.append(self.costs, costs),
            most=np.append(self.most, np.full(len(costs), most)),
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
    paid = objective.later[scenario, resource[later]] if known is None else program.costs[later]
    by_scenario = sparse.csr_array((paid, (scenario, later)), (len(objective.probability), len(program.costs)))
    program.costs[later] *= 1 - risk.weight
    if known is None:
        program = program.with_columns(risk.weight * np.append([1], objective.probability / risk.tail), np.inf)
        return program.with_rows(_tail_rows(by_scenario, np.ones(len(objective.probability)), 1), 0)
    return _with_scaled_tail(program, by_scenario, objective.probability, risk, known / RANGE)


def _with_scaled_tail(
    program: Program, paid: sparse.csr_array, probability: Float[np.ndarray, " scenario"], risk: Risk, unit: float
) -> Program:
    """Add risk's columns in this `unit`. A row of `paid` is a scenario's cost times its probability.

    An unlikely scenario's whole row would lie within HiGHS's tolerances, and make its bound too high. So such a row is
    magnified, and its excess with it. The faintest scenarios get no row: their excess may be negative, and is linear.
    """
    border = probability * unit / max(risk)
    is_faint = border < SMALLEST
    factor = DISTINCT / np.clip(border, SMALLEST, DISTINCT)
    in_tail = risk.weight / risk.tail
    program = program._replace(costs=program.costs + in_tail * (is_faint @ paid))
    of_border = risk.weight * unit / max(risk) - in_tail * border[is_faint].sum()
    program = program.with_columns(np.append(of_border, in_tail * unit / factor), RANGE * np.append(1, factor))
    rows = _tail_rows(sparse.diags_array(factor) @ paid, border * factor, unit)
    return program.with_rows(_without_dust(rows[~is_faint]), 0)


def _tail_rows(paid: sparse.csr_array, border: Float[np.ndarray, " scenario"], excess: float) -> sparse.csr_array:
    """Lay out what each scenario has paid, less the border and its own excess with these coefficients."""
    return sparse.hstack([paid, -border[:, None], -excess * sparse.eye_array(len(border))], format="csr")


def _without_dust(rows: sparse.csr_array) -> sparse.csr_array:
    rows.data[np.abs(rows.data) < SMALLEST] = 0
    return rows

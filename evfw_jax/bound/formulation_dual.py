"""The dual of any formulation: a multiplier for each finite limit of each row.

With every row written as `a @ x >= b`, the multipliers y give each column the load `y @ a`, and any solution's loads
add up to at least `y @ b`. A helper costs nothing and is at most 1, so its load comes off that reward. A variable's
role is 1 if it has a row.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int
from scipy import sparse

from evfw_jax.bound.ascent.smoothing import slope
from evfw_jax.device.ops.scatters import added_at
from evfw_jax.device.rows import rows
from evfw_jax.device.slots import even_blocks
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import (
    MOST_STEPS,
    PLAIN,
    Constants,
    Dual,
    Given,
    Layout,
    Roles,
    Smoothed,
    Variables,
    typical_cost,
)
from evfw_jax.model.formulation import Formulation
from evfw_jax.model.multipliers import EMPTY, Table, Tables
from evfw_jax.model.problem import Problem
from evfw_jax.model.structure import formulations

ByRow = Float[Array, "slot row"]
Sides = list[Float[Array, "slot resource"]]
SCALE = 0.5  # of a typical cost


class Entries(NamedTuple):
    """A block's rows. Its entries number the rows and the columns of all its slots in turn."""

    row: Int[Any, "*block entry"]
    column: Int[Any, "*block entry"]
    value: Float[Any, "*block entry"]
    least: Float[Any, "*block slot row"]


class Columns(NamedTuple):
    """Zeros for one slot's resources and for its helpers, which give the kernels their numbers."""

    resources: Float[Any, " resource"]
    helpers: Float[Any, " helper"]


def _column_loads(given: Given, multipliers: ByRow) -> list[Float[Array, "slot column"]]:
    """Give the loads of the resources and of the helpers."""
    columns, entries = given
    start = jnp.tile(jnp.concatenate(columns), len(multipliers))
    load = added_at(start, entries.column, entries.value * rows(multipliers.ravel(), entries.row))
    return jnp.split(load.reshape(len(multipliers), -1), [len(columns.resources)], axis=1)


def reward(given: Given, roles: Any, multipliers: ByRow) -> Float[Array, " slot"]:
    """Weigh the limits, less the loads of the helpers."""
    helpers = _column_loads(given, multipliers)[1]
    return (given.by_block.least * multipliers).sum(axis=1) - jnp.maximum(helpers, 0).sum(axis=1)


def loads(given: Given, roles: Any, multipliers: ByRow, temperature: Any) -> Sides:
    """Give the loads of the resources, which may be negative."""
    return [_column_loads(given, multipliers)[0]]


def gradient(
    given: Given,
    roles: Any,
    multipliers: ByRow,
    temperature: Float[Array, " resource"],
    slopes: Sides,
) -> ByRow:
    """Compute the gradient: a multiplier rises while the fractional solution falls short of its row."""
    columns, entries = given
    amounts = slopes[0]
    if len(columns.helpers):
        helpers = slope(_column_loads(given, multipliers)[1], 1 / (2 * PLAIN.knee * temperature[0]))
        amounts = jnp.hstack([amounts, helpers])
    shortfall = added_at(entries.least.ravel(), entries.row, -entries.value * rows(amounts.ravel(), entries.column))
    return shortfall.reshape(multipliers.shape)


class _OneSided(NamedTuple):
    matrix: sparse.csr_array
    least: Float[np.ndarray, " row"]
    source: Int[np.ndarray, " row"]
    factor: Float[np.ndarray, " row"]
    """Each row is this multiple of the row `source` of the formulation."""


def _one_sided(part: Formulation) -> _OneSided:
    """Write the rows as `a @ x >= b`, each scaled by a power of two so that its largest coefficient is about 1."""
    matrix = sparse.vstack([part.matrix, -part.matrix], format="csr")
    least = np.append(part.lower, -part.upper)
    largest = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.zeros(len(least))
    kept = np.flatnonzero(np.isfinite(least) & (largest > 0))
    factor = 2.0 ** -np.rint(np.log2(largest[kept]))
    is_upper, source = np.divmod(kept, max(len(part.lower), 1))
    scaled = sparse.csr_array(matrix[kept].multiply(factor[:, None]))
    return _OneSided(scaled, least[kept] * factor, source, np.where(is_upper, -factor, factor))


def _cheapest_in_rows(
    matrix: sparse.csr_array, least: Float[np.ndarray, " row"], costs: Float[np.ndarray, " resource"]
) -> Float[np.ndarray, " some"]:
    """Find, for each row that asks for something, the multiplier at which its first resource is paid for."""
    entries, cheapest = matrix[:, : len(costs)].tocoo(), np.full(len(least), np.inf)
    helps = entries.data > 0
    np.minimum.at(cheapest, entries.row[helps], costs[entries.col[helps]] / entries.data[helps])
    return cheapest[np.isfinite(cheapest) & (least > 0)]


def formulation_dual(
    problem: Problem, costs: Float[np.ndarray, "scenario resource"], devices: int, backend: str
) -> Dual:
    """Lay out the dual of a problem's formulation, for so many `devices` of the "cpu" or "gpu" `backend`."""
    scenarios, resources = costs.shape
    parts = [_one_sided(part) for part in formulations(problem, scenarios, resources)]
    height, width = bucket(max(len(part.least) for part in parts)), bucket(resources)
    helpers = max(part.matrix.shape[1] for part in parts) - resources
    columns = Columns(np.zeros(width, np.float32), np.zeros(helpers and bucket(helpers), np.float32))
    work = max(part.matrix.nnz for part in parts) + height + width + helpers
    members = even_blocks(scenarios, work, devices, backend)
    blocks, slots = members.shape
    length = bucket(max(part.matrix.nnz for part in parts))
    row, column = np.zeros((2, *members.shape, length), np.int32)
    value, roles = np.zeros(row.shape, np.float32), np.zeros((*members.shape, height), bool)
    limits = np.zeros(roles.shape, np.float32)
    for (block, slot), scenario in np.ndenumerate(members):
        if scenario >= 0:
            entries, least = parts[scenario][0].tocoo(), parts[scenario][1]
            own = entries.col + (entries.col >= resources) * (width - resources)
            row[block, slot] = padded(slot * height + entries.row, length)
            column[block, slot] = padded(slot * (width + len(columns.helpers)) + own, length)
            value[block, slot], limits[block, slot] = padded(entries.data, length), padded(least, height)
            roles[block, slot, : len(least)] = True

    def start(known: Tables | None, _: Any) -> tuple[Roles, Variables]:
        variables = np.zeros(roles.shape, np.float32)
        if known:
            table = known.get("rows", EMPTY)
            most = max(table.columns.max(initial=0), *(part.source.max(initial=0) for part in parts))
            values = table.by_scenario(scenarios, most + 1)
            for own, part, by_row in zip(variables.reshape(-1, height), parts, values, strict=False):
                own[: len(part.least)] = np.maximum(by_row[part.source] / part.factor, 0)
        return roles, variables

    def tables(_: Roles, variables: Variables) -> Tables:
        pairs = zip(parts, variables.reshape(-1, height), strict=False)
        values = np.concatenate([part.factor * own[: len(part.least)] for part, own in pairs])
        starts = np.cumsum([0, *(len(part.least) for part in parts)])
        table = Table(np.arange(scenarios), starts, np.concatenate([part.source for part in parts]), values)
        return {"rows": table.only(values != 0)}

    needed = np.concatenate([_cheapest_in_rows(*part[:2], own) for part, own in zip(parts, costs, strict=True)])
    scale = max(SCALE * typical_cost(needed if needed.any() else costs.ravel()), needed.max(initial=0) / MOST_STEPS)
    entries = Entries(row.reshape(blocks, -1), column.reshape(blocks, -1), value.reshape(blocks, -1), limits)
    return Dual(
        layout=Layout(members, roles.shape[1:], np.full(width, scale), np.array(scale), work * slots, None, True),
        constants=Constants(Given(columns, entries), padded(np.arange(resources), width, -1)),
        smoothed=Smoothed(reward, loads, gradient),
        start=start,
        tables=tables,
    )

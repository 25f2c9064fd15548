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

from evfw_jax.bound.ascent import slope
from evfw_jax.device.ops.scatters import added_at
from evfw_jax.device.rows import rows
from evfw_jax.device.slots import even_blocks
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import MOST_STEPS, PLAIN, Dual, RewardAndLoad, typical_cost
from evfw_jax.model.formulation import Formulation
from evfw_jax.model.problem import Problem
from evfw_jax.model.structure import formulations

Multipliers = Float[Array, "slot row"]
SCALE = 0.5  # of a typical cost


class Tables(NamedTuple):
    """A block's rows. Its entries number the rows and the columns of all its slots in turn."""

    row: Int[Any, "*block entry"]
    column: Int[Any, "*block entry"]
    value: Float[Any, "*block entry"]
    least: Float[Any, "*block slot row"]


class Columns(NamedTuple):
    """Zeros for one slot's resources and for its helpers, which give the kernels their numbers."""

    resources: Float[Any, " resource"]
    helpers: Float[Any, " helper"]


Shared = tuple[Columns, Tables]


def _column_loads(shared: Shared, multipliers: Multipliers) -> list[Float[Array, "slot column"]]:
    """Give the loads of the resources and of the helpers."""
    columns, tables = shared
    start = jnp.tile(jnp.concatenate(columns), len(multipliers))
    load = added_at(start, tables.column, tables.value * rows(multipliers.ravel(), tables.row))
    return jnp.split(load.reshape(len(multipliers), -1), [len(columns.resources)], axis=1)


def reward(shared: Shared, roles: Any, multipliers: Multipliers) -> Float[Array, " slot"]:
    helpers = _column_loads(shared, multipliers)[1]
    return (shared[1].least * multipliers).sum(axis=1) - jnp.maximum(helpers, 0).sum(axis=1)


def loads(
    shared: Shared, roles: Any, multipliers: Multipliers, temperature: Any
) -> tuple[Float[Array, "slot resource"]]:
    return (_column_loads(shared, multipliers)[0],)


def gradient(
    shared: Shared,
    roles: Any,
    multipliers: Multipliers,
    temperature: Float[Array, " resource"],
    slopes: tuple[Float[Array, "slot resource"], ...],
) -> Multipliers:
    """Compute the gradient: a multiplier rises while the fractional solution falls short of its row."""
    (columns, tables), amounts = shared, slopes[0]
    if len(columns.helpers):
        helpers = slope(_column_loads(shared, multipliers)[1], 1 / (2 * PLAIN.knee * temperature[0]))
        amounts = jnp.hstack([amounts, helpers])
    shortfall = added_at(tables.least.ravel(), tables.row, -tables.value * rows(amounts.ravel(), tables.column))
    return shortfall.reshape(multipliers.shape)


def _one_sided(part: Formulation) -> tuple[sparse.csr_array, Float[np.ndarray, " row"]]:
    """Write the rows as `a @ x >= b`, each scaled by a power of two so that its largest coefficient is about 1."""
    matrix, least = sparse.vstack([part.matrix, -part.matrix], format="csr"), np.append(part.lower, -part.upper)
    largest = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.zeros(len(least))
    kept = np.flatnonzero(np.isfinite(least) & (largest > 0))
    factor = 2.0 ** -np.rint(np.log2(largest[kept]))
    return sparse.csr_array(matrix[kept].multiply(factor[:, None])), least[kept] * factor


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
    scenarios, resources = costs.shape
    parts = [_one_sided(part) for part in formulations(problem, scenarios, resources)]
    height, width = bucket(max(len(least) for _, least in parts)), bucket(resources)
    helpers = max(matrix.shape[1] for matrix, _ in parts) - resources
    columns = Columns(np.zeros(width, np.float32), np.zeros(helpers and bucket(helpers), np.float32))
    work = max(matrix.nnz for matrix, _ in parts) + height + width + helpers
    members = even_blocks(scenarios, work, devices, backend)
    slots, room = members.shape[1], bucket(max(matrix.nnz for matrix, _ in parts))
    row, column = np.zeros((2, *members.shape, room), np.int32)
    value, roles = np.zeros(row.shape, np.float32), np.zeros((*members.shape, height), bool)
    limits = np.zeros(roles.shape, np.float32)
    for (block, slot), scenario in np.ndenumerate(members):
        if scenario >= 0:
            entries, least = parts[scenario][0].tocoo(), parts[scenario][1]
            own = entries.col + (entries.col >= resources) * (width - resources)
            row[block, slot] = padded(slot * height + entries.row, room)
            column[block, slot] = padded(slot * (width + len(columns.helpers)) + own, room)
            value[block, slot], limits[block, slot] = padded(entries.data, room), padded(least, height)
            roles[block, slot, : len(least)] = True

    def exact(block: int, _: Any, multipliers: Float[np.ndarray, "slot row"]) -> RewardAndLoad:
        rewards, load = np.zeros(slots), np.zeros((slots, resources))
        for slot, scenario in enumerate(members[block][members[block] >= 0]):
            matrix, least = parts[scenario]
            own = np.maximum(multipliers[slot, : len(least)], 0).astype(np.float64)
            load[slot], of_helpers = np.split(np.maximum(matrix.T @ own, 0), [resources])
            rewards[slot] = (least * own).sum() - of_helpers.sum()
        return rewards, load

    needed = np.concatenate([_cheapest_in_rows(*part, own) for part, own in zip(parts, costs, strict=True)])
    typical = typical_cost(needed if needed.any() else costs.ravel())
    scale, flat = max(SCALE * typical, needed.max(initial=0) / MOST_STEPS), (len(members), -1)
    return Dual(
        members=members,
        shape=roles.shape[1:],
        start=lambda _: (roles, np.zeros(roles.shape, np.float32)),
        exact=exact,
        reward=reward,
        loads=loads,
        gradient=gradient,
        shared=columns,
        tables=Tables(row.reshape(flat), column.reshape(flat), value.reshape(flat), limits),
        may_idle=True,
        resource_scale=np.full(width, scale),
        variable_scale=np.full((1, 1), scale),
        work=work * slots,
    )

"""The tour's dual: a multiplier of either sign for each stop's degree, and one for each of some cuts.

A leg's load is the sum of the multipliers of its ends and of the handles that it leaves, where a tooth's counts against
it. A degree's multiplier is the difference of two variables, and a variable's role is what it adds to the reward. The
kernels see only a list of promising legs.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from evfw_jax.device.compiler import stored
from evfw_jax.device.ops.scatters import added_at
from evfw_jax.device.rows import rows
from evfw_jax.device.slots import even_blocks
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import MOST_STEPS, REGROWING, Dual, Given, Layout, Smoothed, typical_cost
from evfw_jax.problems.tour.cut_pool import CutPool
from evfw_jax.problems.tour.cycles import Ends
from evfw_jax.problems.tour.listing import first_list, spanning_forest

Roles = Float[Array, "slot variable"]
Values = Float[Array, "slot variable"]
Loads = Float[Array, "slot leg"]
Costs = Float[np.ndarray, "scenario leg"]
IDLE = -1e30  # the load of a leg that does not join two stops


class DualParams(NamedTuple):
    listed: tuple[float, float] = 5, 1  # legs for each node, and as many more for each doubling of the scenarios
    cuts: float = 0.75  # for each node,
    most_cuts: int = 512  # up to here
    regrowths: int = 7
    scale: tuple[float, float] = 0.25, 0.1  # of a typical leg's cost, or of the widest gap between clusters of stops
    steps: tuple[float, float] = 0.5, 0.5  # of a degree's two variables, and of a cut's, in that scale


PARAMS = DualParams()


def reward(given: Given, roles: Roles, variables: Values) -> Float[Array, " slot"]:
    """Add up what each variable earns."""
    return (roles * variables).sum(axis=1)


def _places(ends: Int[Array, "2 leg"], slots: int, nodes: int) -> Int[Array, "2 slot leg"]:
    return ends[:, None] + nodes * jnp.arange(slots, dtype=jnp.int32)[:, None]


def loads(given: Given, roles: Roles, variables: Values, temperature: Any) -> list[Loads]:
    """Give the loads of the listed legs, which may be negative."""
    ends, matrices = given
    slots, cuts, _ = matrices.coefficients.shape
    nodes = (variables.shape[1] - cuts) // 2
    up, down, of_cuts = jnp.split(variables, [nodes, 2 * nodes], axis=1)
    of_degrees, of_cuts = stored(((up - down).ravel(), of_cuts))
    crossing = stored((of_cuts[..., None] * matrices.coefficients).sum(axis=1))
    one, other = rows(of_degrees, _places(ends, slots, nodes))
    return [jnp.where(matrices.joins_stops, one + other + crossing, IDLE)]


def gradient(given: Given, roles: Roles, variables: Values, temperature: Any, slopes: list[Loads]) -> Values:
    """Compute the gradient: a variable rises while the legs in use fall short of its row."""
    ends, matrices = given
    slots, cuts, _ = matrices.coefficients.shape
    nodes = (variables.shape[1] - cuts) // 2
    used = stored(jnp.where(matrices.joins_stops, slopes[0], 0))
    degrees = added_at(jnp.zeros(slots * nodes, jnp.float32), _places(ends, slots, nodes), jnp.stack([used, used]))
    crossing = stored((matrices.coefficients * used[:, None]).sum(axis=2))
    return roles - jnp.hstack([degrees.reshape(slots, nodes), -degrees.reshape(slots, nodes), crossing])


def _two_cheapest(edges: Ends, stops: Bool[np.ndarray, " node"], costs: Float[np.ndarray, " leg"]) -> np.ndarray:
    table = np.full((len(stops), len(stops)), np.inf, np.float32)
    table[*edges.T] = table[*edges.T[::-1]] = costs
    np.fill_diagonal(table, np.inf)
    return np.where(stops[:, None], np.partition(table[:, stops], 1, axis=1)[:, :2], 0)


def tour_dual(edges: Ends, stops: Bool[np.ndarray, "scenario node"], costs: Costs, devices: int, backend: str) -> Dual:
    """Lay out the dual for so many `devices` of the "cpu" or "gpu" `backend`."""
    scenarios, nodes = stops.shape
    width = bucket(nodes)
    length = bucket(int(nodes * (PARAMS.listed[0] + PARAMS.listed[1] * math.log2(scenarios))), 32)
    usual = np.median(costs, axis=0).astype(np.float64)
    if len(edges) <= 1.5 * length:
        listed = padded(np.arange(len(edges)), bucket(len(edges)), -1)
    else:
        listed = first_list(edges, usual, nodes, length)
    cuts = bucket(min(int(PARAMS.cuts * width), PARAMS.most_cuts))
    work = len(listed) * (cuts // 8 + 8)
    members = even_blocks(scenarios, work, devices, backend)
    cheapest = np.array([_two_cheapest(edges, *pair) for pair in zip(stops, costs, strict=True)], np.float64)
    visited = np.where(np.isin(edges, np.nonzero(stops)[1]).all(axis=1), usual, np.inf)
    sizes = typical_cost(cheapest[..., 1].ravel()), usual[spanning_forest(edges, visited, nodes)].max()
    scale = max(*np.multiply(PARAMS.scale, sizes), cheapest.max() / MOST_STEPS)
    pool = CutPool(edges, stops, costs, members, cuts, listed, cheapest[..., 0] / 2)
    layout = Layout(
        members=members,
        shape=(members.shape[1], 2 * width + cuts),
        resource_scale=np.full(len(listed), scale),
        variable_scale=scale * np.repeat(PARAMS.steps, [2 * width, cuts]),
        work=work * members.shape[1],
        has_signed_loads=True,
    )
    return Dual(
        layout=layout,
        constants=pool.constants,
        smoothed=Smoothed(reward, loads, gradient),
        tuning=REGROWING._replace(regrowths=PARAMS.regrowths),
        start=pool.start,
        tables=pool.tables,
        regrow=pool.regrow,
    )

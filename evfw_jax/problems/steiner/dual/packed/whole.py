"""The packing for few terminals on a small graph: each potential has a layer to itself, and may rise anywhere.

One table of all distances then ranks the terminals of every scenario and gives their first cones, and nothing regrows.
"""

import numpy as np
from jaxtyping import Float, Int

from evfw_jax.model.multipliers import Table, Tables
from evfw_jax.problems.steiner.dual.farthest import distances, far_apart_first
from evfw_jax.problems.steiner.dual.known import Known
from evfw_jax.problems.steiner.dual.model import INSIDE, OUTSIDE, TOP, Model
from evfw_jax.problems.steiner.dual.params import PARAMS

Roles = Int[np.ndarray, "scenario row layer"]
Heights = Float[np.ndarray, "scenario row layer"]


def whole_potentials(model: Model, shape: tuple[int, int, int], known: Known | None) -> tuple[Roles, Heights]:
    """Give the first roles and variables in this shape: cones, or the `known` potentials."""
    core = model.core
    nodes, roots = core.nodes, core.roots
    distance = distances(core.ends, model.lengths, nodes)
    roles = np.zeros((shape[2], *shape[:2]), np.int8)
    heights = np.zeros(roles.shape, np.float32)
    ranked = np.arange(nodes) == roots[:, None]
    nearest = distance[roots]
    members = model.clusters.members.astype(np.float32)
    for layer, tops in enumerate(far_apart_first(distance, core.terminals, roots, shape[2]).T[1:]):
        own = np.flatnonzero(tops != roots)
        top = tops[own]
        roles[layer, own, :nodes] = np.where(ranked[own], OUTSIDE, INSIDE)
        roles[layer, own, nodes : nodes + members.shape[0]] = ((members @ ranked[own].T) == 0).T * INSIDE
        roles[layer, own, top] = TOP
        cones = np.maximum(PARAMS.whole_radius * nearest[own, top][:, None] - distance[top], 0)
        heights[layer, own, :nodes] = known.dense(own, top) if known else cones
        ranked[own, top] = True
        nearest[own] = np.minimum(nearest[own], distance[top])
    return roles.transpose(1, 2, 0), heights.transpose(1, 2, 0)


def whole_tables(model: Model, roles: Roles, heights: Heights) -> Tables:
    """Give the multipliers for which these variables stand."""
    names = model.core.names
    scenario, top, layer = np.unravel_index(np.flatnonzero(roles == TOP), roles.shape)
    return model.tables(Table.of_dense(heights[scenario, : len(names), layer], scenario, names), names[top])

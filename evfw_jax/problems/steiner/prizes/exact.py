"""Rewards and loads of the dual with prizes in float64, on which the proof rests."""

import numpy as np
from jaxtyping import Float, Int

from evfw_jax.errors import ProblemError
from evfw_jax.model.dual import NodeLevies
from evfw_jax.problems.steiner.dual.exact import NOT_APART, ByNode, edge_loads
from evfw_jax.problems.steiner.prizes.layout import HIGHEST_BID, Core, Layout


def exact_loads(
    core: Core,
    layout: Layout,
    members: Int[np.ndarray, "block slot"],
    resources: int,
    block: int,
    roles: Int[np.ndarray, "row layer"],
    variables: Float[np.ndarray, "row layer"],
    levies: NodeLevies,
) -> ByNode:
    """Compute them, if no hill holds the root and no two of a layer touch."""
    pays, customers, slots = core.pays[members[block]], len(core.spurs), members.shape[1]
    roles, variables = roles.reshape(slots, -1), np.maximum(variables, 0).reshape(slots, -1)
    hills, heights = (array.reshape(slots, -1, layout.layers)[:, : core.nodes] for array in (roles, variables))
    left, right = hills[:, core.ends[:, 0]], hills[:, core.ends[:, 1]]
    if hills[:, core.root].any() or ((left != right) & (left != 0) & (right != 0)).any():
        raise ProblemError(NOT_APART)
    heights = np.multiply(heights, hills != 0, dtype=np.float64)

    slot, bid = np.nonzero(roles[:, layout.first_bid :])
    payer, layer = np.divmod(roles[slot, layout.first_bid + bid] - 1, layout.layers)
    home = slot, core.homes[payer], layer
    weight = np.exp(np.minimum(variables[slot, layout.first_bid + bid], HIGHEST_BID), dtype=np.float64)
    hill, paid = slot * layout.hills + hills[home], np.zeros(pays.shape)
    np.add.at(paid, (slot, payer), weight / np.bincount(hill, weight)[hill] * heights[home] * pays[slot, payer])
    direct = variables[:, layout.first_spur :][:, :customers] * (pays[:, :customers] & core.pays_directly)
    paid[:, :customers] += direct

    load, has_spur = np.zeros((slots, resources)), core.spurs >= 0
    load[:, core.edges], load[:, -customers:] = edge_loads(core.ends, heights, levies), paid[:, :customers]
    load[:, core.spurs[has_spur]] = direct[:, has_spur]
    return np.array([np.bincount(core.homes, own, core.nodes) for own in paid]), load

"""What in-degree multipliers earn one scenario, in a leaf that has decided some purchases and left others open.

The first stage earns the multiplier of each node that it heads for. It is directed away from one node of each of its
components, and each scenario may choose that node for itself.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.model.multipliers import Credits
from evfw_jax.model.objective import Choices
from evfw_jax.problems.steiner.connectivity import components


def own_credits(
    edges: Int[np.ndarray, "edge 2"],
    in_degree: Float[np.ndarray, "scenario node"],
    loads: Float[np.ndarray, "scenario resource"],
    is_dead_end: Bool[np.ndarray, " node"],
    choices: Choices,
) -> Credits:
    """Add up each scenario's multipliers over the components of what is bought, but for one node of each.

    An open edge may head for that node too. No component is directed away from a dead end, which the origin never is.
    An open edge that a scenario does not use costs it its capped load, and that may be less than the credit it earns.
    """
    nodes = len(is_dead_end)
    [component] = components(edges, nodes, choices.bought[None, : len(edges)])
    order = np.argsort(component, kind="stable")
    starts = np.flatnonzero(np.diff(component[order], prepend=-1))
    values = in_degree[:, order]
    least = np.minimum.reduceat(np.where(is_dead_end[order], np.inf, values), starts, axis=1)
    spared = np.minimum(least, np.maximum.reduceat(values, starts, axis=1))
    credits = (np.add.reduceat(values, starts, axis=1) - spared).sum(axis=1)
    is_joinable = _touched(edges, nodes, choices.is_open) & _touched(edges, nodes, choices.bought)
    undecided = np.flatnonzero(choices.is_open[: len(edges)])
    earned = (in_degree * rebated(edges, nodes, choices))[:, edges[undecided]].max(axis=2)
    unpaid = np.maximum(earned - loads[:, undecided], 0).sum(axis=1)
    return Credits(credits, credits + spared @ np.logical_or.reduceat(is_joinable[order], starts) + unpaid)


def rebated(edges: Int[np.ndarray, "edge 2"], nodes: int, choices: Choices) -> Bool[np.ndarray, " node"]:
    """Mark the nodes that only open edges can head for. A tree that enters one has its multiplier off its price."""
    return _touched(edges, nodes, choices.is_open) & ~_touched(edges, nodes, choices.bought)


def _touched(
    edges: Int[np.ndarray, "edge 2"], nodes: int, mask: Bool[np.ndarray, " resource"]
) -> Bool[np.ndarray, " node"]:
    return np.bincount(edges[mask[: len(edges)] & (edges[:, 0] != edges[:, 1])].ravel(), minlength=nodes) > 0

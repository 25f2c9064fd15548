"""Trees that serve only those who pay, and their neighbours, for many lanes at once.

The plain decoder joins some stops, and then the tree is pruned to its paying part. A second round joins only the
stops that were left.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from evfw_jax.device.compiler import loop, stored
from evfw_jax.device.lanes import over_lanes
from evfw_jax.device.ops.scatters import merged_rows
from evfw_jax.device.rows import rows
from evfw_jax.problems.steiner import decoder as plain
from evfw_jax.problems.steiner.branch_nodes import shaken
from evfw_jax.problems.steiner.graph import Graph
from evfw_jax.problems.steiner.prizes.pruning import paying_part
from evfw_jax.problems.steiner.sweeps import degrees

DROPPED = 0.2  # the boldest neighbour leaves this share of the served customers out of its first round
Nodes = Bool[Array, "node lane"]
Sets = Bool[Array, "resource lane"]
Costs = Float[Array, "resource lane"]


class Town(NamedTuple):
    """In the graph, each penalty is a loop at its customer's home. No edge leads to the last node."""

    graph: Graph
    root: Int[Any, ""]
    penalties: Int[Any, " customer"]
    customers: Int[Any, ""]


def _trees(town: Town, demand: Bool[Array, "demand lane"], costs: Costs) -> Sets:
    worth = _worth(town, demand, costs)
    return _in_two_rounds(town, demand, worth > 0, worth, costs, costs)


def _neighbours(town: Town, demand: Bool[Array, "demand lane"], costs: Costs, chosen: Sets, noise: Costs) -> Sets:
    graph, worth = town.graph, _worth(town, demand, costs)
    draws, boldness = jnp.resize(jnp.roll(noise, len(noise) // 2, axis=0), worth.shape), stored(noise[-3])
    chance = jnp.where(degrees(graph, chosen) > 0, 1 - DROPPED * boldness * noise[-4] ** 2, boldness)
    stops = stored((worth == math.inf) | ((worth > 0) & (draws < chance)))
    extra, seen = shaken(graph, stops, costs, chosen, noise)
    return _in_two_rounds(town, demand, stops | extra, worth, seen, costs)


decode, improve = over_lanes(_trees), over_lanes(_neighbours)


def probe(
    town: Town,
    demand: Bool[Array, "lane demand"],
    seen: Float[Array, "lane resource"],
    costs: Float[Array, "lane resource"],
) -> tuple[Array, ...]:
    """Probe the plain decoder's fused kernels, with all customers who have a prize as terminals."""
    return plain.probe(town.graph, (_worth(town, demand.T, costs.T) > 0).T, seen, costs)


def _worth(town: Town, demand: Bool[Array, "demand lane"], costs: Costs) -> Float[Array, "node lane"]:
    """Sum the prizes at each node that can be reached. A terminal is worth any cost."""
    terminals, asks = jnp.split(demand, [town.graph.nodes])
    homes, nothing = rows(jnp.asarray(town.graph.ends)[0], town.penalties), jnp.zeros(terminals.shape, jnp.float32)
    prizes = merged_rows(nothing, jnp.where(asks, costs, 0), homes, town.penalties, town.customers, "add")
    return stored(jnp.where(terminals, math.inf, prizes).at[-1].set(0))


def _in_two_rounds(
    town: Town,
    demand: Bool[Array, "demand lane"],
    stops: Nodes,
    worth: Float[Array, "node lane"],
    seen: Costs,
    costs: Costs,
) -> Sets:
    """Build trees at the costs that are `seen`, prune them at the true ones, and waive the customers outside."""
    graph, ends = town.graph, jnp.asarray(town.graph.ends)

    def round_(_: Array, state: tuple[Nodes, Sets]) -> tuple[Nodes, Sets]:
        tree = plain.steiner_trees(graph, state[0], seen)
        inside = paying_part(graph, town.root, tree, worth, costs)
        tree = stored(tree & rows(inside, ends[0]) & rows(inside, ends[1]))
        unserved = demand[graph.nodes :] & ~rows(inside, ends[0])
        return inside & ((worth > 0) | (degrees(graph, tree) >= 3)), tree | unserved

    return loop(0, 2, round_, (stops, jnp.zeros(costs.shape, bool)))[1]

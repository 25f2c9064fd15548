"""Greedy set cover: take the set with the least cost for each new element, and then drop redundant sets, dearest first.

A CPU does this one set at a time, and a GPU in rounds. Both choose the same sets.
"""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from evfw_jax.device.forms import Primitive
from evfw_jax.device.lanes import over_lanes
from evfw_jax.device.ops.loops import lane_by_lane
from evfw_jax.problems.set_cover import one_by_one, rounds
from evfw_jax.problems.set_cover.incidence import Incidence

Sets = Bool[Array, " set"]
Costs = Float[Array, " set"]
Elements = Bool[Array, " element"]
DROPPED = 6  # sets that a neighbour gives up, on average
JITTER = 0.3


@Primitive
def decode(incidence: Incidence, demand: Elements, costs: Costs) -> Sets:
    """Cover the demand."""
    return _mended(incidence, demand, costs, costs, jnp.zeros(len(costs), bool))


@decode.cpu
def _decode_one_by_one(incidence: Incidence, demand: Elements, costs: Costs) -> Sets:
    return lane_by_lane(one_by_one.covered)(incidence, demand, costs)


@Primitive
def _mended(incidence: Incidence, demand: Elements, steering: Costs, costs: Costs, kept: Sets) -> Sets:
    """Complete the `kept` sets to a cover at the `steering` costs, and drop redundant sets at the true ones."""
    return over_lanes(rounds.mended)(incidence, demand, steering, costs, kept)


@_mended.cpu
def _mended_one_by_one(incidence: Incidence, demand: Elements, steering: Costs, costs: Costs, kept: Sets) -> Sets:
    return lane_by_lane(one_by_one.mended)(incidence, demand, steering, costs, kept)


def improve(incidence: Incidence, demand: Elements, costs: Costs, chosen: Sets, noise: Costs) -> Sets:
    """Give up a few sets, and cover again at jittered costs under which those look dearest."""
    kept = chosen & ((1 - noise) * (chosen.sum(dtype=jnp.float32) + DROPPED) > DROPPED)
    return _mended(incidence, demand, costs * (1 + JITTER * (2 * noise - 1)), costs, kept)

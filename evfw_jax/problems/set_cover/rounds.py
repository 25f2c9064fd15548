"""Greedy set cover in rounds, for all lanes at once, as suits a GPU.

Taking a set only makes the sets that it meets less attractive. So a round may take every set that beats all
those it meets, and the result is that of taking one at a time. The same holds for dropping.
"""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, UInt

from evfw_jax.device.ops.loops import repeated
from evfw_jax.problems.set_cover.incidence import Incidence

Sets = Bool[Array, "set lane"]
Elements = Bool[Array, "element lane"]


def _keys(incidence: Incidence, values: Float[Array, "set lane"]) -> UInt[Array, "set lane"]:
    return incidence.key(values, lax.broadcasted_iota(jnp.int32, values.shape, 0))


def _local_minima(incidence: Incidence, keys: UInt[Array, "set lane"], eligible: Sets, shared: Elements) -> Sets:
    """The eligible sets whose key is the least among those that they meet in a `shared` element."""
    none = ~jnp.zeros((), keys.dtype)
    least = incidence.by_element("min", jnp.where(eligible, keys, none))
    return eligible & (incidence.by_set("min", jnp.where(shared, least, none)) >= keys)


def _uncovered(incidence: Incidence, demand: Elements, chosen: Sets) -> Elements:
    return demand & (incidence.by_element("min", (~chosen).astype(jnp.uint8)) != 0)


def _completed(incidence: Incidence, uncovered: Elements, costs: Float[Array, "set lane"], chosen: Sets) -> Sets:
    def take(state: tuple[Sets, Elements, Array]) -> tuple[Sets, Elements, Array]:
        chosen, uncovered, _ = state
        gain = incidence.by_set("add", uncovered.astype(jnp.float32))
        taken = _local_minima(incidence, _keys(incidence, costs / jnp.maximum(gain, 1)), gain > 0, uncovered)
        left = _uncovered(incidence, uncovered, taken)
        return chosen | taken, left, left.any() & (left != uncovered).any()

    return repeated(lambda state: state[2], take, (chosen, uncovered, uncovered.any()))[0]


def _pruned(incidence: Incidence, demand: Elements, costs: Float[Array, "set lane"], chosen: Sets) -> Sets:
    dearest_first = ~_keys(incidence, costs)

    def drop(state: tuple[Sets, Array]) -> tuple[Sets, Array]:
        chosen = state[0]
        spare = ~demand | (incidence.by_element("add", chosen.astype(jnp.uint32)) > 1)
        redundant = chosen & (incidence.by_set("min", spare.astype(jnp.uint8)) != 0)
        dropped = _local_minima(incidence, dearest_first, redundant, demand)
        return chosen ^ dropped, (redundant != dropped).any()

    return repeated(lambda state: state[1], drop, (chosen, jnp.array(True)))[0]


def mended(
    incidence: Incidence,
    demand: Elements,
    steering: Float[Array, "set lane"],
    costs: Float[Array, "set lane"],
    kept: Sets,
) -> Sets:
    """Complete the `kept` sets greedily at the `steering` costs, and drop the redundant ones by the true `costs`."""
    return _pruned(incidence, demand, costs, _completed(incidence, _uncovered(incidence, demand, kept), steering, kept))

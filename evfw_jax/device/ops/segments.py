"""Sums over runs of equal labels, in a fixed order and without atomics: the scan of Hillis and Steele, both ways."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from evfw_jax.device.compiler import stored
from evfw_jax.device.forms import Primitive
from evfw_jax.device.tiling import THREADS

MOST_FUSED = 32 * THREADS  # entries of a lane, which a block's registers hold


@Primitive
def segment_totals(labels: Int[Array, "lane entry"], values: Float[Array, "lane entry"]) -> Float[Array, "lane entry"]:
    """Give each entry the sum of the values with its label. In a lane, equal labels lie next to each other."""
    places = lax.iota(jnp.int32, labels.shape[1])
    return _scanned(labels, values, places, lambda array, index: stored(array)[:, index])


@segment_totals.fused
def _totals_lane_by_lane(
    labels: Int[Array, "lane entry"], values: Float[Array, "lane entry"]
) -> Float[Array, "lane entry"]:
    from evfw_jax.device.ops.blocks import Vector, block_by_lane, for_threads

    if labels.shape[1] > MOST_FUSED:
        return segment_totals.xla(labels, values)
    by_lane = [for_threads(labels.astype(jnp.uint32) + 1), for_threads(values)]
    scratch = [Vector(array.shape[1:], array.dtype) for array in by_lane]
    [totals] = block_by_lane(_total_one_lane, [], by_lane, scratch[1:], scratch)
    return totals[:, : labels.shape[1]]


def _total_one_lane(_: Sequence[Any], own: Sequence[Any], results: Sequence[Any], scratch: Sequence[Any]) -> None:
    from evfw_jax.device.ops.blocks import exchanged, loaded, numbered

    def at(array: Array, index: Array) -> Array:
        return exchanged(scratch[array.dtype == jnp.float32], array, [index])[0]

    labels, values = map(loaded, own)
    results[0][...] = _scanned(labels, values, numbered(len(values)), at)


def _scanned(labels: Array, values: Array, places: Int[Array, " entry"], at: Callable[[Array, Array], Array]) -> Array:
    """Add up from both sides, twice as far in each turn. `at(array, index)` reads the entries at other places."""
    count = len(places)

    def reach_further(turn: Array, sums: list[Array]) -> list[Array]:
        further = []
        for own, other in zip(sums, (places - (1 << turn), places + (1 << turn)), strict=True):
            inside = jnp.clip(other, 0, count - 1)
            further.append(own + jnp.where((inside == other) & (at(labels, inside) == labels), at(own, inside), 0))
        return further

    before, after = lax.fori_loop(jnp.int32(0), jnp.int32((count - 1).bit_length()), reach_further, [values] * 2)
    return before + (after - values)

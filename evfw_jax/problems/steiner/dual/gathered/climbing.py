"""One potential's step: its gradient, the optimiser's update, the spread of its clusters' moves, and its loads.

The XLA form takes that step in all potentials at once. In the fused form, a block of threads takes one slot through its
own, and only their variables and moments cross the GPU's main memory, once each way. In a packed layout a layer stands
for a potential.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from evfw_jax.device.compiler import stored
from evfw_jax.device.forms import Primitive
from evfw_jax.device.rows import rows, with_row
from evfw_jax.model.dual import Mover, Slabs
from evfw_jax.problems.steiner.dual import potentials
from evfw_jax.problems.steiner.dual.gathered.network import Exchange, Network, gathered, summed
from evfw_jax.problems.steiner.dual.model import TOP

ByRow = Float[Array, " row"]
ByEdge = Float[Array, " edge"]
Sides = list[Float[Array, "slot edge"]]
Ranges = Int[Array, "slot 2"]
"""Where each slot's potentials begin and end."""


class _Shared(NamedTuple):
    """What the steps of all potentials read."""

    network: Network
    scale: Float[Array, "layer row"]
    """Later layers have that of the last."""
    limit: ByEdge
    steepness: Float[Array, " 1"]


class _Potentials(NamedTuple):
    roles: Int[Array, "*potential row"]
    wanted: Float[Array, "*potential row"] | None
    """The gradient without any flows. None stands for one unit at each top."""
    arrays: list[Float[Array, "*potential row"]]
    """The heights and their moments."""


class _Step(NamedTuple):
    """The step in one form. Its arrays may be Pallas's references, and `held` is called on each vector read of them."""

    shared: _Shared
    moves: Callable[..., tuple[ByRow, list[ByRow]]]
    """That of a `Mover`."""
    exchange: Exchange
    held: Callable[[Array], Array]

    def _rises(self, heights: ByRow) -> ByEdge:
        tails, heads = self.exchange(heights, [self.held(self.shared.network.ends[side]) for side in (0, 1)])
        return heads - tails

    def moved(self, own: _Potentials, layer: Int[Array, ""], limit: ByEdge, slopes: Sequence[ByEdge]) -> list[ByRow]:
        """Give a potential's new heights and moments. The `slopes` are over the `limit`."""
        network, scale, _, steepness = self.shared
        product = functools.partial(summed, exchange=self.exchange, held=self.held)
        heights, *moments = own.arrays
        has_heights = (layer < network.layers).astype(jnp.float32)
        wanted = (own.roles == TOP).astype(jnp.float32) if own.wanted is None else own.wanted
        lacking = wanted + has_heights * product(network.outflow, potentials.flow(self._rises(heights), limit, *slopes))
        gradient = lacking + has_heights * product(network.members, lacking)
        if network.has_offset:
            # A choice, and no product, leads into each sum. A product would make threads round that sum differently.
            is_node, is_offset = (self.held(network.kinds[kind]) > 0 for kind in (0, 1))
            share = jnp.where(is_node, potentials.on_offset(heights, steepness[0]), 0)
            gradient += jnp.where(is_offset, jnp.where(is_node, share * lacking, 0).sum(), 0)
        own_scale = self.held(scale[jnp.minimum(layer, scale.shape[0] - 1)])
        moves, moments = self.moves(gradient, heights, own.roles, own_scale, moments)
        moves += has_heights * product(network.holders, moves)
        if network.has_offset:
            stride = potentials.offset_stride(heights, network.median[0])
            moves += share * jnp.where(is_offset, moves * stride, 0).sum()
        return [jnp.maximum(heights + moves, 0), *moments]

    def ramps(self, heights: ByRow, limit: ByEdge) -> list[ByEdge]:
        """Give a potential's smoothed rises and falls, times the limit."""
        return potentials.ramps(self._rises(heights), limit)


def climb(
    network: Network,
    ranges: Ranges,
    slabs: Slabs,
    wanted: Float[Array, "potential row"] | None,
    mover: Mover,
    temperature: ByEdge,
    slopes: Sides,
) -> tuple[list[Array], Sides]:
    """Do what `Climber.climb` describes, for a block that is one slab of [potential, row]."""
    roles, *arrays = (own.reshape(-1, network.rows) for own in rows([slabs.roles, *slabs.arrays], slabs.first))
    scale = slabs.scale.reshape(-1, network.rows)
    shared = _Shared(network, scale, network.ramp * temperature, potentials.steepness(temperature)[None])
    arrays, sides = _climbed(shared, mover, ranges, _Potentials(roles, wanted, arrays), slopes)
    return with_row(slabs.arrays, slabs.first, [array.ravel() for array in arrays]), sides


def by_slot(network: Network, ranges: Ranges, values: Float[Array, "potential n"]) -> Float[Array, "slot n"]:
    """Add up the rows of each slot's layers of heights."""
    places = ranges[:, :1] + lax.iota(jnp.int32, network.layers)
    is_own = places < ranges[:, 1:]
    return jnp.where(is_own[..., None], rows(values, jnp.where(is_own, places, 0)), 0).sum(axis=1)


@Primitive
def _climbed(
    shared: _Shared, mover: Mover, ranges: Ranges, all_: _Potentials, slopes: Sides
) -> tuple[list[Array], Sides]:
    shared = jax.tree.map(jnp.asarray, shared)
    step = _Step(shared, mover.moves, lambda values, indices: gathered(stored(values), indices), lambda vector: vector)
    numbers = lax.iota(jnp.int32, len(all_.roles))
    slot = jnp.minimum((ranges[:, 1] <= numbers[:, None]).sum(axis=1, dtype=jnp.int32), len(ranges) - 1)
    slopes = [rows(side / shared.limit, slot) for side in slopes]
    arrays = jax.vmap(step.moved, (0, 0, None, 0))(all_, numbers - rows(ranges[:, 0], slot), shared.limit, slopes)
    ramps = jax.vmap(step.ramps, (0, None))(arrays[0], shared.limit)
    return arrays, [by_slot(shared.network, ranges, ramp) / shared.limit for ramp in ramps]


@_climbed.fused
def _climbed_slot_by_slot(
    shared: _Shared, mover: Mover, ranges: Ranges, all_: _Potentials, slopes: Sides
) -> tuple[list[Array], Sides]:
    from evfw_jax.device.ops.blocks import Vector, block_by_lane

    scalars = jax.tree.map(lambda scalar: scalar[None], mover)
    common, structure = jax.tree.flatten((shared, scalars, all_._replace(arrays=[])))
    results = [Vector(shared.limit.shape, jnp.float32)] * 2
    scratch = [Vector((length,), jnp.float32) for length in shared.network.lengths]
    body = functools.partial(_climb_one_slot, structure)
    rises, falls, *arrays = block_by_lane(body, common, [ranges, *slopes], results, scratch, changed=all_.arrays)
    return arrays, [rises, falls]


def _climb_one_slot(
    structure: Any, common: Sequence[Any], own: Sequence[Any], results: Sequence[Any], scratch: Sequence[Any]
) -> None:
    from evfw_jax.device.ops.blocks import exchanged, in_threads, loaded, without_square_roots

    shared, scalars, all_ = jax.tree.unflatten(structure, common[: structure.num_leaves])
    arrays = list(common[structure.num_leaves :])
    by_length = {ref.shape[0]: ref for ref in scratch}

    def exchange(values: Array, indices: Sequence[Array]) -> list[Array]:
        return exchanged(by_length[len(values)], values, indices)

    mover = jax.tree.map(lambda ref: ref[0], scalars)
    step = _Step(shared, without_square_roots(mover.moves), exchange, in_threads)
    first, stop = own[0][0], own[0][1]
    limit = loaded(shared.limit)
    slopes = [loaded(side) / limit for side in own[1:]]

    def climb_potential(number: Array, sides: list[ByEdge]) -> list[ByEdge]:
        potential = jax.tree.map(lambda ref: loaded(ref.at[number]), all_._replace(arrays=arrays))
        potential = potential._replace(roles=potential.roles.astype(jnp.int32))
        new = step.moved(potential, number - first, limit, slopes)
        for ref, values in zip(arrays, new, strict=True):
            ref[number] = values
        has_heights = (number - first < shared.network.layers).astype(jnp.float32)
        return [side + has_heights * ramp for side, ramp in zip(sides, step.ramps(new[0], limit), strict=True)]

    for ref, side in zip(results, lax.fori_loop(first, stop, climb_potential, [0 * limit] * 2), strict=True):
        ref[...] = side / limit

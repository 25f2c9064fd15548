"""Where a dual lies on the devices, and the way from the instance's order to there and back."""

import math
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int, Shaped

from evfw_jax.device.kernel import SPLIT, DeviceGroup
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Dual, Layout

VARIABLE_BYTES = 40  # with its moments and role, its copies on the host, and its entry in a table
HOST_BYTES_PER_SECOND = 1e9  # of `needed_bytes`, at which a dual goes to the devices and is read back for its proof


def needed_bytes(dual: Dual) -> int:
    """Count the variables, the arrays of each block, the costs, slopes and terms of each slot, and a workspace."""
    layout = dual.layout
    blocks, slots = layout.members.shape
    slabs = blocks if layout.slabs is None else int(layout.slabs.sum())
    by_block = 3 * sum(table[0].nbytes for table in jax.tree.leaves(dual.constants.given.by_block))
    by_block += 48 * slots * len(layout.resource_scale)
    return VARIABLE_BYTES * math.prod(layout.shape) * bucket(slabs, 1) + bucket(blocks, 1) * by_block + 64 * layout.work


def handling_seconds(dual: Dual) -> float:
    """Estimate the time of an ascent without a step, none of which can be interrupted."""
    return needed_bytes(dual) / HOST_BYTES_PER_SECOND


class Placement:
    """Deals a layout's blocks like cards, back and forth, so that blocks in order of size give devices equal work.

    Each device has an equal part of every array, in which -1 pads. `listed` has the resource at each place.
    """

    def __init__(self, layout: Layout, listed: Int[np.ndarray, " place"], resources: int, devices: DeviceGroup) -> None:
        self.layout = layout
        self.listed = listed
        self._resources = resources
        count = len(layout.members)
        self.devices = devices = devices.first(count)
        rounds = padded(np.arange(count), bucket(-(-count // len(devices)), 1) * len(devices), -1)
        rounds = rounds.reshape(-1, len(devices))
        rounds[1::2] = rounds[1::2, ::-1]
        blocks = rounds.T
        sizes = np.append(np.ones(count, int) if layout.slabs is None else layout.slabs, [0])
        firsts = np.cumsum(sizes) - sizes
        stops = np.cumsum(sizes[blocks], axis=1)
        slabs = np.full((len(devices), bucket(int(stops.max()), 1)), -1)
        for own, row in zip(blocks, slabs, strict=True):
            numbers = np.concatenate([firsts[block] + np.arange(sizes[block]) for block in own])
            row[: len(numbers)] = numbers
        self._blocks = blocks.ravel()
        self._slabs = slabs.ravel()
        self.members: Int[np.ndarray, "block slot"] = np.where(
            self._blocks[:, None] >= 0, layout.members[self._blocks], -1
        )
        self.filled: Int[np.ndarray, " device"] = (blocks >= 0).sum(axis=1, dtype=np.int32)
        ranges = np.stack([stops - sizes[blocks], stops], axis=2).reshape(-1, 2).astype(np.int32)
        self.ranges: Int[np.ndarray, "block 2"] | None = None if layout.slabs is None else ranges
        """Where each block's slabs begin and end in its device's part."""

    def put_slabs(self, array: Shaped[np.ndarray, "slab ..."]) -> Any:
        """Put roles or variables on the devices, each slab flat."""
        return self.devices.put(array.reshape(len(array), -1)[self._slabs], SPLIT)

    def read_slabs(self, array: Any) -> Shaped[np.ndarray, "slab ..."]:
        """Undo `put_slabs`."""
        slabs = np.empty((self._slabs.max() + 1, math.prod(self.layout.shape)), array.dtype)
        for shard in array.addressable_shards:
            numbers = self._slabs[shard.index[0]]
            real = np.count_nonzero(numbers >= 0)
            slabs[numbers[:real]] = np.asarray(shard.data)[:real]
        return slabs.reshape(-1, *self.layout.shape)

    def put_blocks(self, arrays: Any) -> Any:
        """Put a pytree on the devices, whose first axes are the layout's blocks."""
        return self.devices.put(jax.tree.map(lambda array: array[self._blocks], arrays), SPLIT)

    def by_slot(
        self, values: Float[np.ndarray, "scenario ..."], fill: float = 0
    ) -> Float[np.ndarray, "block slot ..."]:
        """Give each slot its scenario's values in float32, and an empty one `fill`."""
        dealt = values[self.members].astype(np.float32, copy=False)
        dealt[self.members < 0] = fill
        return dealt

    def by_scenario(self, values: Float[np.ndarray, "block slot ..."]) -> Float[np.ndarray, "scenario ..."]:
        """Undo `by_slot`."""
        slots = np.argsort(self.members, axis=None)[np.count_nonzero(self.members < 0) :]
        return values[np.unravel_index(slots, self.members.shape)]

    def by_place(self, values: Float[np.ndarray, "... resource"], fill: float) -> Float[np.ndarray, "... place"]:
        """Give each place its resource's value in float32, and an empty one `fill`."""
        return padded(values, self._resources + 1, fill).take(self.listed, axis=-1).astype(np.float32, copy=False)

    def by_resource(self, values: Float[np.ndarray, "... place"], fill: float) -> Float[np.ndarray, "... resource"]:
        """Undo `by_place`. A resource that is not listed gets `fill`."""
        places = np.full(self._resources, -1)
        places[self.listed[self.listed >= 0]] = np.flatnonzero(self.listed >= 0)
        return padded(values, len(self.listed) + 1, fill).take(places, axis=-1)

    def turned(self, values: Float[np.ndarray, "block a b"]) -> Float[np.ndarray, "block c d"]:
        """Turn [block, slot, place] into what the kernel has, or back."""
        return values if self.layout.slabs is None else values.swapaxes(1, 2)

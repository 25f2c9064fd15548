"""Where a dual lies on the devices, and the way from the instance's order to there and back."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, Shaped

from evfw_jax.device.kernel import SPLIT, DeviceGroup
from evfw_jax.model.arrays import padded
from evfw_jax.model.dual import Dual, Layout

CPU_CHUNK = 2**20  # array elements on a device in one call; a step then takes some thirty times as long as the call
LEAST_SLAB = 2**14  # a smaller one takes as long, by the calls of its operations
VARIABLE_BYTES = 26  # with its moments and role, a copy of it, and its entry in a table
REGROWING_BYTES = 14  # more, since a regrowth has the moments on the host too
HOST_BYTES_PER_SECOND = 1e9  # of `needed_bytes`, at which a dual goes to the devices and is read back for its proof


def needed_bytes(dual: Dual) -> int:
    """Count the variables, the arrays of each block, the costs, slopes and terms of each slot, and a workspace."""
    layout = dual.layout
    blocks, slots = layout.members.shape
    slabs = blocks if layout.slabs is None else int(layout.slabs.sum())
    by_block = 3 * sum(table[0].nbytes for table in jax.tree.leaves(dual.constants.given.by_block))
    by_block += 48 * slots * len(layout.resource_scale)
    by_variable = VARIABLE_BYTES + (REGROWING_BYTES if dual.regrow else 0)
    return by_variable * math.prod(layout.shape) * slabs + blocks * by_block + 64 * layout.work


def handling_seconds(dual: Dual) -> float:
    """Estimate the time of an ascent without a step, none of which can be interrupted."""
    return needed_bytes(dual) / HOST_BYTES_PER_SECOND


class _Room(NamedTuple):
    """What a device has room for in one chunk."""

    blocks: int
    slabs: int


def _room(layout: Layout, backend: str) -> _Room:
    """Give a GPU one block at a time, which is as large as it can use, and a CPU several."""
    if backend != "cpu":
        return _Room(1, 1)
    by_slot = layout.members.shape[1] * len(layout.resource_scale)
    slabs = max(CPU_CHUNK // max(math.prod(layout.shape), layout.work, by_slot, LEAST_SLAB), 1)
    return _Room(slabs if layout.slabs is None else -(-slabs // 2), slabs)


def _in_chunks(
    rounds: Int[np.ndarray, "round device"], sizes: Int[np.ndarray, " block"], room: _Room
) -> list[Int[np.ndarray, "round device"]]:
    """Cut the rounds of blocks, which have so many slabs, into chunks. Gives none if a block is too large."""
    chunks = []
    while len(rounds):
        fitting = np.count_nonzero(np.cumsum(sizes[rounds[: room.blocks]], axis=0).max(axis=1) <= room.slabs)
        if fitting == 0:
            return []
        chunks.append(rounds[:fitting])
        rounds = rounds[fitting:]
    return chunks


class Placement:
    """Deals a layout's blocks like cards, back and forth, so that blocks in order of size give devices equal work.

    The rounds of that deal fill one chunk after another. A chunk has the same room whatever the number of scenarios,
    unless all are to be `in_one_chunk`. The host's arrays have all chunks along their first axis, and in each an equal
    part for each device, in which -1 pads. `listed` has the resource at each place.
    """

    def __init__(
        self,
        layout: Layout,
        listed: Int[np.ndarray, " place"],
        resources: int,
        devices: DeviceGroup,
        in_one_chunk: bool = False,
    ) -> None:
        self.layout = layout
        self.listed = listed
        self._resources = resources
        count = len(layout.members)
        self.devices = devices = devices.first(count)
        rounds = padded(np.arange(count), -(-count // len(devices)) * len(devices), -1).reshape(-1, len(devices))
        rounds[1::2] = rounds[1::2, ::-1]
        sizes = np.append(np.ones(count, int) if layout.slabs is None else layout.slabs, [0])
        # A term that joins the scenarios works on all slots, so it gets little room to spare.
        room = _Room(1, 1) if in_one_chunk else _room(layout, devices.backend)
        while not (chunks := _in_chunks(rounds, sizes, room)) or (in_one_chunk and len(chunks) > 1):
            room = _Room(2 * room.blocks, 2 * room.slabs)
        self.chunks = len(chunks)

        blocks = np.concatenate([padded(own.T, room.blocks, -1) for own in chunks])
        stops = np.cumsum(sizes[blocks], axis=1)
        firsts = np.cumsum(sizes) - sizes
        self._slabs = np.full((len(blocks), room.slabs), -1)
        for own, row in zip(blocks, self._slabs, strict=True):
            numbers = np.concatenate([firsts[block] + np.arange(sizes[block]) for block in own])
            row[: len(numbers)] = numbers
        self._slabs = self._slabs.reshape(self.chunks, -1)
        self._blocks = blocks.ravel()
        self.members: Int[np.ndarray, "block slot"] = np.where(
            self._blocks[:, None] >= 0, layout.members[self._blocks], -1
        )
        self.filled: Int[np.ndarray, " device"] = (blocks >= 0).sum(axis=1, dtype=np.int32)
        ranges = np.stack([stops - sizes[blocks], stops], axis=2).reshape(-1, 2).astype(np.int32)
        self.ranges: Int[np.ndarray, "block 2"] | None = None if layout.slabs is None else ranges
        """Where each block's slabs begin and end in its device's part of a chunk."""
        self.most_slabs = int(stops.max())
        """No device has more in a chunk."""

    def put(self, arrays: Any) -> list[Any]:
        """Put a pytree of the host on the devices, chunk by chunk."""

        def of_chunk(chunk: int) -> Any:
            return jax.tree.map(lambda array: array.reshape(self.chunks, -1, *array.shape[1:])[chunk], arrays)

        return [self.devices.put(of_chunk(chunk), SPLIT) for chunk in range(self.chunks)]

    @staticmethod
    def read(chunks: Sequence[Any]) -> Any:
        """Undo `put`."""
        return jax.tree.map(lambda *arrays: np.concatenate(arrays), *chunks)

    def put_slabs(self, array: Shaped[np.ndarray, "slab ..."]) -> list[Any]:
        """Put roles or variables on the devices, each slab flat."""
        flat = array.reshape(len(array), -1)
        chunks = []
        for numbers in self._slabs:
            dealt = np.zeros((len(numbers), flat.shape[1]), flat.dtype)
            dealt[numbers >= 0] = flat[numbers[numbers >= 0]]
            chunks.append(self.devices.put(dealt, SPLIT))
        return chunks

    def read_slabs(self, chunks: Sequence[Any]) -> Shaped[np.ndarray, "slab ..."]:
        """Undo `put_slabs`."""
        slabs = np.empty((self._slabs.max() + 1, math.prod(self.layout.shape)), chunks[0].dtype)
        for in_chunk, array in zip(self._slabs, chunks, strict=True):
            for shard in array.addressable_shards:
                numbers = in_chunk[shard.index[0]]
                real = np.count_nonzero(numbers >= 0)
                slabs[numbers[:real]] = np.asarray(shard.data)[:real]
        return slabs.reshape(-1, *self.layout.shape)

    def by_block(self, arrays: Any) -> Any:
        """Deal a pytree whose first axes are the layout's blocks."""
        return jax.tree.map(lambda array: array[self._blocks], arrays)

    def by_slot(
        self, values: Float[np.ndarray, "scenario ..."], fill: float = 0
    ) -> Float[np.ndarray, "block slot ..."]:
        """Give each slot its scenario's values in float32, and an empty one `fill`."""
        is_real = self.members >= 0
        dealt = np.full((*self.members.shape, *values.shape[1:]), fill, np.float32)
        dealt[is_real] = values[self.members[is_real]]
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

"""Which device has which blocks of a dual, and where their slabs lie there."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Dual


class Dealt(NamedTuple):
    """Each device has an equal part of these arrays, in which -1 pads. In a dual without slabs, a block is one."""

    blocks: Int[np.ndarray, " place"]
    filled: Int[np.ndarray, " device"]
    slabs: Int[np.ndarray, " row"]
    ranges: Int[np.ndarray, "place 2"]
    """Where each block's slabs begin and end in its device's part."""


def dealt(dual: Dual, devices: int) -> Dealt:
    """Deal the blocks like cards, back and forth, so that blocks in order of size give each device equal work."""
    count = len(dual.members)
    rounds = padded(np.arange(count), bucket(-(-count // devices), 1) * devices, -1).reshape(-1, devices)
    rounds[1::2] = rounds[1::2, ::-1]
    blocks, sizes = rounds.T, np.append(np.ones(count, int) if dual.slabs is None else dual.slabs, [0])
    firsts, stops = np.cumsum(sizes) - sizes, np.cumsum(sizes[blocks], axis=1)
    slabs = np.full((devices, bucket(int(stops.max()), 1)), -1)
    for own, row in zip(blocks, slabs, strict=True):
        numbers = np.concatenate([firsts[block] + np.arange(sizes[block]) for block in own])
        row[: len(numbers)] = numbers
    ranges = np.stack([stops - sizes[blocks], stops], axis=2).reshape(-1, 2).astype(np.int32)
    return Dealt(blocks.ravel(), (blocks >= 0).sum(axis=1, dtype=np.int32), slabs.ravel(), ranges)

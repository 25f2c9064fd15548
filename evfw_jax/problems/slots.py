"""Blocks for duals that give each scenario one slot."""

import numpy as np
from jaxtyping import Int

from evfw_jax.model.arrays import bucket, padded

CPU_SLOTS = 32
GPU_BLOCK_WORK = 2**24


def one_slot_each(scenarios: int, work: int, devices: int, backend: str) -> Int[np.ndarray, "block slot"]:
    """`work` is the number of array elements that one scenario takes."""
    slots = CPU_SLOTS if backend == "cpu" else bucket(min(-(-scenarios // devices), GPU_BLOCK_WORK // work + 1))
    slots = slots if scenarios > 1 else 1
    return padded(np.arange(scenarios), -(-scenarios // slots) * slots, -1).reshape(-1, slots)

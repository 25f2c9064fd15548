"""Dealing scenarios into the blocks of a dual. `work` is the number of array elements that one scenario takes."""

import numpy as np
from jaxtyping import Int

from evfw_jax.model.arrays import bucket, padded

CPU_SLOTS = 32
CPU_BLOCK_WORK, GPU_BLOCK_WORK = 2**16, 2**24  # a CPU's block should fit its cache
PARALLEL_WORK = 2**15  # below this, devices wait for each other longer than they work


def even_blocks(scenarios: int, work: int, devices: int, backend: str) -> Int[np.ndarray, "block slot"]:
    """Deal into blocks of any size, so that each device gets the same number of them and little padding."""
    per_device = -(-scenarios // devices) if scenarios * work >= PARALLEL_WORK else scenarios
    blocks = -(-per_device // max((CPU_BLOCK_WORK if backend == "cpu" else GPU_BLOCK_WORK) // work, 1))
    return in_blocks(np.arange(scenarios), -(-per_device // blocks))


def vector_blocks(scenarios: int, work: int, devices: int, backend: str) -> Int[np.ndarray, "block slot"]:
    """Deal into blocks of whole vectors, for duals whose last axis is the slot."""
    slots = CPU_SLOTS if backend == "cpu" else bucket(min(-(-scenarios // devices), GPU_BLOCK_WORK // work + 1))
    return in_blocks(np.arange(scenarios), slots if scenarios > 1 else 1)


def in_blocks(order: Int[np.ndarray, " scenario"], slots: int) -> Int[np.ndarray, "block slot"]:
    """Deal scenarios in this order into blocks of so many slots, and pad with -1."""
    return padded(order, -(-len(order) // slots) * slots, -1).reshape(-1, slots)

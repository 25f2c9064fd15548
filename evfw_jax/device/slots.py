"""Dealing scenarios into the blocks of a dual. `work` is the number of array elements that one scenario takes."""

import numpy as np
from jaxtyping import Int

from evfw_jax.device.tiling import gpu_class
from evfw_jax.model.arrays import padded

CPU_SLOTS = 32
CPU_BLOCK_WORK, GPU_BLOCK_WORK = 2**15, 2**25  # a CPU's block should fit its cache


def even_blocks(scenarios: int, work: int, devices: int, backend: str) -> Int[np.ndarray, "block slot"]:
    """Deal into blocks of any size. On a CPU that depends on the work alone."""
    slots = min(max(CPU_BLOCK_WORK // work, 1), CPU_SLOTS) if backend == "cpu" else gpu_slots(scenarios, work, devices)
    return in_blocks(np.arange(scenarios), slots)


def vector_blocks(scenarios: int, work: int, devices: int, backend: str) -> Int[np.ndarray, "block slot"]:
    """Deal into blocks of whole vectors, for duals whose last axis is the slot."""
    slots = CPU_SLOTS if backend == "cpu" else gpu_slots(scenarios, work, devices)
    return in_blocks(np.arange(scenarios), slots if scenarios > 1 else 1)


def gpu_slots(scenarios: int, work: int, devices: int) -> int:
    """Choose the slots of a GPU's block."""
    return gpu_class(-(-scenarios // devices), GPU_BLOCK_WORK // work)


def in_blocks(order: Int[np.ndarray, " scenario"], slots: int) -> Int[np.ndarray, "block slot"]:
    """Deal scenarios in this order into blocks of so many slots, and pad with -1."""
    return padded(order, -(-len(order) // slots) * slots, -1).reshape(-1, slots)

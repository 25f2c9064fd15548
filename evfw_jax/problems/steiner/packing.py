"""Packing commodities into blocks of one shape, with little padding.

A commodity is one terminal of one scenario. A block is `[depth, slots]` commodities, and its slots form
groups of 16 or 32. A slot holds commodities of one scenario, which takes several slots of one group.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from evfw_jax.model.arrays import bucket, padded
from evfw_jax.problems.slots import GPU_BLOCK_WORK

VECTOR = 16
GROUPS = (16, 32)
CPU_SLOTS = (32, 48)  # LLVM does not vectorise rows of a single vector well
PARALLEL_WORK = 60_000  # with fewer edges times commodities, devices wait longer than they work
MAX_PADDING = 0.2


class Packing(NamedTuple):
    depth: int
    group: int
    members: Int[np.ndarray, "block slot"]


def pack(commodities: Int[np.ndarray, " scenario"], edges: int, width: int, devices: int, backend: str) -> Packing:
    """The quickest packing that is at most a fifth padding, or the quickest of all if none is."""
    if commodities.sum() * edges < PARALLEL_WORK:
        devices = 1
    packings = []
    for group in GROUPS:
        least = max(-(-int(commodities.max()) // group), 1)
        for depth in sorted({depth if depth <= 16 else bucket(depth, 1) for depth in range(least, 2 * least + 10)}):
            groups = _groups(-(-commodities // depth), group)
            blocks = max(devices * -(-groups.size * depth * width // (GPU_BLOCK_WORK * devices)), 1)
            cpu_sizes = [slots // group for slots in CPU_SLOTS if slots % group == 0]
            for size in cpu_sizes if backend == "cpu" else [-(-len(groups) // blocks)]:
                whole = padded(groups, -(-len(groups) // size) * size, -1, axis=0)
                packings.append(Packing(depth, group, whole.reshape(-1, size * group)))

    def rank(packing: Packing) -> tuple[bool, float]:
        depth, (blocks, slots) = packing.depth, packing.members.shape
        useful = commodities.sum() * edges / (blocks * slots * depth * width)
        layers = depth + 1.5 + packing.group / VECTOR  # by profile, a slot's loads cost as much as these extra layers
        return useful < 1 - MAX_PADDING, -(-blocks // devices) * layers * (slots + VECTOR / 2)

    return min(packings, key=rank)


def _groups(needs: Int[np.ndarray, " scenario"], size: int) -> Int[np.ndarray, "group slot"]:
    """Fill each group as fully as the scenarios that are left allow, larger ones first."""
    waiting = {need: np.flatnonzero(needs == need).tolist() for need in range(size, 0, -1)}
    groups = []
    while any(waiting.values()):
        pattern = _fullest({need: len(scenarios) for need, scenarios in waiting.items()}, size)
        for _ in range(min(len(waiting[need]) // pattern.count(need) for need in pattern)):
            slots = [scenario for need in pattern for scenario in [waiting[need].pop()] * need]
            groups.append(slots + [-1] * (size - len(slots)))
    return np.array(groups or [[-1] * size])


def _fullest(counts: dict[int, int], size: int) -> list[int]:
    """Subset sum, over the choices that include one scenario of the largest need."""
    largest, *others = [need for need, count in counts.items() for _ in range(min(count, size // need))]
    patterns = {largest: [largest]}
    for need in others:
        for total, pattern in list(patterns.items()):
            if total + need <= size:
                patterns.setdefault(total + need, [*pattern, need])
    return patterns[max(patterns)]

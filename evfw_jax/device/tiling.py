"""How much work goes side by side. These sizes change speed and memory, and never a result."""

import math
from dataclasses import dataclass

from evfw_jax.model.arrays import bucket

VECTOR = 16
LANE_BYTES = 64  # for each resource in each lane of a tile: keys, costs and the decoder's own arrays
CPU_LANES = ((1024, 128), (2048, 64), (32768, 32), (math.inf, VECTOR))  # by the number of resources
VECTORISED_LANES = ((256, 128), (65536, 64), (math.inf, VECTOR))  # XLA turns many loops over a row of 32 scalar
CACHED_POPULATIONS = 512  # resources, up to which twice a vectorised tile still fits the cache
CPU_CHUNK_ALLELES = 2**22


@dataclass(frozen=True)
class Tiling:
    devices: int
    lanes: int
    """Decoder calls in one tile."""
    chunk: int
    """Scenarios on one device in one call."""
    population_group: int
    """Scenarios whose populations share a tile."""
    lanes_last: bool
    """Whether the decoder's results lie so in a CPU's memory."""


def whole_vectors(lanes: int) -> int:
    return -(-lanes // VECTOR) * VECTOR


def choose_tiling(
    backend: str, devices: int, scenarios: int, width: int, population: int, memory: int, is_vectorised: bool = False
) -> Tiling:
    """Size the tiles and chunks: to fit a CPU core's cache, or as wide as a GPU's memory allows."""
    devices = min(devices, scenarios)
    per_device = -(-scenarios // devices)
    memory //= 2 * devices  # half for a tile, half for a chunk's populations
    if backend == "cpu":
        lanes = next(count for widest, count in (VECTORISED_LANES if is_vectorised else CPU_LANES) if width <= widest)
        alleles = min(max(CPU_CHUNK_ALLELES, lanes * population * width), memory // 8)  # a chunk should fill a tile
    else:
        lanes = min(2**15, 1 << (per_device * 128 - 1).bit_length())
        alleles = memory // 8
    while lanes > VECTOR and lanes * width * LANE_BYTES > memory:
        lanes //= 2
    lanes_last = is_vectorised and backend == "cpu"
    # Populations seldom fill a small tile, so theirs may be wider.
    wider = 2 if lanes_last and width <= CACHED_POPULATIONS else 1.25
    group = max(1, min(per_device, int(lanes * wider if lanes <= 64 else lanes) // population))
    groups = -(-per_device // group)
    most = max(1, alleles // (group * population * width))
    chunks = -(-groups // most)
    per_chunk = 1 << (-(-groups // chunks) - 1).bit_length()
    return Tiling(devices, lanes, group * min(per_chunk, bucket(most, 1)), group, lanes_last)

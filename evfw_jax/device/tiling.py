"""How much work goes side by side. These sizes change speed and memory, and never a result."""

import math
from dataclasses import dataclass

VECTOR = 16
THREADS = 128  # in a block of a fused kernel
LANE_BYTES = 64  # for each resource in each lane of a tile: keys, costs and the decoder's own arrays
CPU_LANES = ((1024, 128), (2048, 64), (32768, 32), (math.inf, VECTOR))  # by the number of resources
VECTORISED_LANES = ((256, 128), (65536, 64), (math.inf, VECTOR))  # XLA turns many loops over a row of 32 scalar
CACHED_POPULATIONS = 512  # resources, up to which twice a vectorised tile still fits the cache
CPU_CHUNK, CPU_CHUNK_COSTS = 128, 2**17  # the scenarios of a core in one call, and at most so many costs
GPU_LANES = 2**15
GPU_CLASSES = 1, 4, 16, 64, 256, 1024  # of the scenarios that a card takes at a time
MOST_NEIGHBOURS = 16  # for each scenario, unless more are needed to fill one tile
MOST_TRIALS = 128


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
    windows: tuple[int, ...]
    """The numbers of trial first stages for which recourse costs are compiled, in rising order."""


def whole_vectors(lanes: int) -> int:
    """Round a number of lanes up to whole vectors."""
    return -(-lanes // VECTOR) * VECTOR


def gpu_class(scenarios: int, most: int) -> int:
    """Give the least class that holds so many scenarios, or the largest power of two up to `most` if that is less."""
    enough = next((size for size in GPU_CLASSES if size >= scenarios), GPU_CLASSES[-1])
    return min(enough, 1 << max(most, 1).bit_length() - 1)


def choose_tiling(
    backend: str, devices: int, scenarios: int, width: int, population: int, memory: int, is_vectorised: bool = False
) -> Tiling:
    """Size the tiles and chunks: to fit a CPU core's cache, or as wide as a GPU's memory and the work allow.

    On a CPU the number of scenarios only limits that of the devices, so that all numbers share the same kernels.
    """
    devices = min(devices, scenarios)
    memory //= 2 * devices  # half for a tile, half for a chunk's populations
    if backend == "cpu":
        return _for_cpu(devices, width, population, memory, is_vectorised)
    return _for_gpu(devices, -(-scenarios // devices), width, population, memory)


def _for_gpu(devices: int, per_device: int, width: int, population: int, memory: int) -> Tiling:
    """Make each call one tile, so that no loop over tiles waits for the host."""
    most_lanes = min(GPU_LANES, memory // (width * LANE_BYTES))
    chunk = gpu_class(per_device, most_lanes // max(population, MOST_NEIGHBOURS))
    window = min(max(most_lanes // chunk, MOST_NEIGHBOURS), MOST_TRIALS)
    return Tiling(devices, chunk * window, chunk, population_group=chunk, lanes_last=False, windows=(1, window))


def _for_cpu(devices: int, width: int, population: int, memory: int, lanes_last: bool) -> Tiling:
    lanes = next(count for widest, count in (VECTORISED_LANES if lanes_last else CPU_LANES) if width <= widest)
    while lanes > VECTOR and lanes * width * LANE_BYTES > memory:
        lanes //= 2
    # Populations seldom fill a small tile, so theirs may be wider.
    wider = 2 if lanes_last and width <= CACHED_POPULATIONS else 1.25
    group = max(1, int(lanes * wider if lanes <= 64 else lanes) // population)
    wanted = lanes * max(min(CPU_CHUNK_COSTS // (lanes * width), CPU_CHUNK // lanes), 1)  # whole tiles of one trial
    chunk = group * max(min(wanted, memory // (8 * population * width)) // group, 1)
    return Tiling(devices, lanes, chunk, group, lanes_last, windows=(MOST_TRIALS,))

"""How many fresh scenarios are priced at a time, and how many in all if there is a time limit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from evfw_jax.device.clock import Clock

BATCH_SIZE = 4_000_000  # scenarios times segments
SMALLEST_BATCH = 50  # scenarios, without a time limit
TRIAL_BATCH = 8  # scenarios, which tell how long one takes
GROWTH = 8  # a batch has at most this many times the scenarios of the one that was timed
TIME_SHARE = 0.6  # of the time that is left, for which a batch is sized


class Batch(NamedTuple):
    size: int
    sample_size: int
    """How many scenarios the whole sample is expected to have."""


def batches_of(fresh: int, width: int, clock: Clock) -> Iterator[Batch]:
    """Split `fresh` scenarios, each of which has `width` numbers, into batches. There is always a first one.

    Short of time, the sample gets fewer scenarios and not worse routes: those would shift the mean, which no interval
    shows.
    """
    largest = max(BATCH_SIZE // width, SMALLEST_BATCH)
    is_timed = clock.remaining < math.inf
    left = fresh
    size = TRIAL_BATCH if is_timed else largest
    affordable = float(size if is_timed else fresh)
    while left:
        size = left // math.ceil(left / size)
        began = clock.seconds
        yield Batch(size, int(min(fresh, fresh - left + affordable)))
        left -= size
        if is_timed:
            affordable = size * clock.remaining / max(clock.seconds - began, 1e-6)
            size = int(min(TIME_SHARE * affordable, GROWTH * size, largest))
        else:
            size = largest
        if clock.expired or size < min(TRIAL_BATCH, left):
            return

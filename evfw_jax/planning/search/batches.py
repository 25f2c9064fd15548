"""How many fresh scenarios are priced at a time, and how many in all if there is a time limit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from evfw_jax.planning.search.sampling import Sampling
from evfw_jax.planning.search.searches import Searches


class BatchParams(NamedTuple):
    size: int = 4_000_000  # scenarios times the numbers of each,
    smallest: int = 50  # but at least so many scenarios
    trial_size: int = 64_000  # the same for the first batch under a time limit, which tells how long one takes
    smallest_trial: int = 4
    growth: int = 8  # a batch has at most this many times the scenarios of the one that was timed
    time_share: float = 0.75  # of the time that is left, for which a batch is sized
    summing_up: float = 1  # a scenario's part in the figures takes this many times the host's time between searches,
    with_loads: float = 7  # or this many if they include the loads


PARAMS = BatchParams()


class Batch(NamedTuple):
    size: int
    sample_size: int
    """How many scenarios the whole sample is expected to have."""
    is_needed: bool
    """The first batch is. Any other is left out if its search is cut short."""


def batches_of(sampling: Sampling, width: int, searches: Searches) -> Iterator[Batch]:
    """Split the fresh scenarios, each of which has `width` numbers, into batches. There is always a first one.

    Short of time, the sample gets fewer scenarios and not worse routes: those would shift the mean, which no interval
    shows.
    """
    clock = searches.clock
    fresh = sampling.fresh
    factor = PARAMS.with_loads if sampling.has_loads else PARAMS.summing_up
    is_timed = clock.remaining < math.inf
    largest = max(PARAMS.size // width, PARAMS.smallest)
    size = max(PARAMS.trial_size // width, PARAMS.smallest_trial) if is_timed else largest
    affordable = float(PARAMS.growth * size if is_timed else fresh)
    left = fresh
    reserved = 0.0
    while left:
        size = math.ceil(left / math.ceil(left / size))  # so that the last is not tiny
        began = clock.seconds
        host_seconds = searches.host_seconds
        yield Batch(size, int(min(fresh, fresh - left + affordable)), is_needed=left == fresh)
        left -= size
        if is_timed:
            summing_up = factor * (searches.host_seconds - host_seconds)
            reserved += summing_up
            affordable = size * (clock.remaining - reserved) / max(clock.seconds - began + summing_up, 1e-6)
            size = int(min(PARAMS.time_share * affordable, PARAMS.growth * size, largest))
        if clock.expired or size < min(PARAMS.smallest_trial, left):
            return

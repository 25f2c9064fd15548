"""Work of the host in several threads. NumPy lets go of Python's lock while it computes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> Iterator[Result]:
    """Give the result for each item in their order, computed in at most so many `threads`."""
    if min(threads, len(items)) <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, items)


def ranges(count: int, size: int) -> list[range]:
    """Cut the numbers below `count` into ranges of this size, but for the last."""
    size = max(size, 1)
    return [range(first, min(first + size, count)) for first in range(0, count, size)]

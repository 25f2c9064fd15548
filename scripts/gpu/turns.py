"""How many turns the loops of a GPU's kernels take, counted while they run on the CPU.

Each loop is named after the place in the source that makes it. That name stays in the compiled code for any device.
"""

import contextlib
import re
import traceback
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax
from jax import lax

from evfw_jax.device.kernel import forget_kernels


@contextlib.contextmanager
def named_loops(count: Callable[[str, str], None] = lambda name, event: None) -> Iterator[None]:
    """Name the loops that are traced inside. `count(name, event)` may trace a count of each "start" and "turn"."""

    def named(loop: Callable[..., Any], body_at: int) -> Callable[..., Any]:
        def run(*arguments: Any, **keywords: Any) -> Any:
            name = _name_of_place()

            def body(*state: Any) -> Any:
                count(name, "turn")
                return arguments[body_at](*state)

            count(name, "start")
            with jax.named_scope(name):
                return loop(*arguments[:body_at], body, *arguments[body_at + 1 :], **keywords)

        return run

    with mock.patch.multiple(lax, while_loop=named(lax.while_loop, 1), fori_loop=named(lax.fori_loop, 2)):
        yield


def _name_of_place() -> str:
    """Name the calls that lead from the kernel's own function to here."""
    frames = [frame for frame in traceback.extract_stack() if "/evfw_jax/" in frame.filename]
    start = max(place for place, frame in enumerate(frames) if frame.name == "lowered")
    return f"loop{zlib.crc32(repr([(frame.name, frame.lineno) for frame in frames[start + 1 :]]).encode())}"


class Turns:
    """Call it with a loop's attributes in HLO, to get the mean number of turns in the runs that were `counted`."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()

    @contextlib.contextmanager
    def counted(self) -> Iterator[None]:
        """Count the turns of all kernels that are compiled inside."""

        def count(name: str, event: str) -> None:
            # Without an argument, `vmap` leaves it one call.
            jax.debug.callback(lambda: self._counts.update([(name, event)]))

        forget_kernels()  # a known kernel would not count
        with named_loops(count):
            yield

    def __call__(self, attributes: str) -> float:
        name = re.findall(r"loop\d+", attributes)[-1]
        return self._counts[name, "turn"] / self._counts[name, "start"] if self._counts[name, "start"] else 0

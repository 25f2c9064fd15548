"""Running fused forms with the emulator in place of the card: each launch is compiled for an H100, and its PTX run."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from unittest import mock

import jax
import numpy as np

from evfw_jax.device.forms import tracing
from evfw_jax.device.ops import blocks
from evfw_jax.device.ops.blocks import block_by_lane
from evfw_jax.problems.steiner import fused
from scripts.gpu import emulator
from scripts.gpu.cards import H100, built

UNWRITTEN = 77  # what results hold before a launch


class _Watched:
    """A reference that calls `on_use` whenever it is read or written."""

    def __init__(self, ref: Any, on_use: Callable[[], None]) -> None:
        self._ref = ref
        self._on_use = on_use

    @property
    def shape(self) -> tuple[int, ...]:
        return self._ref.shape

    @property
    def at(self) -> Any:
        return _Parts(self._ref, self._on_use)

    def __getitem__(self, index: Any) -> Any:
        self._on_use()
        return self._ref[index]

    def __setitem__(self, index: Any, values: Any) -> None:
        self._on_use()
        self._ref[index] = values


class _Parts(_Watched):
    def __getitem__(self, index: Any) -> _Watched:
        return _Watched(self._ref.at[index], self._on_use)


@contextlib.contextmanager
def emulating() -> Iterator[list[str]]:
    """Let fused forms run eagerly inside, and collect the PTX of their launches."""
    texts: list[str] = []

    def launch(
        body: Any,
        common: Sequence[Any],
        by_lane: Sequence[Any],
        results: Sequence[Any],
        scratch: Sequence[Any],
        changed: Sequence[Any] = (),
    ) -> list[np.ndarray]:
        ptx, parameters = _compiled(body, results, scratch, (list(common), list(by_lane), list(changed)))
        texts.append(ptx)
        lanes = len(by_lane[0])
        outputs = [np.full((lanes, *result.shape), UNWRITTEN, result.dtype) for result in results]
        in_place = [np.array(array) for array in changed]
        buffers = [*map(np.array, common), *in_place, *map(np.array, by_lane), *outputs]
        emulator.run(emulator.parsed(ptx), [buffers[place] for place in parameters], lanes)
        return [*outputs, *in_place]

    with (
        jax.enable_x64(True),
        tracing("fused"),
        mock.patch.object(blocks, "block_by_lane", launch),
        mock.patch.object(fused, "block_by_lane", launch),
    ):
        yield texts


def _compiled(body: Any, results: Sequence[Any], scratch: Sequence[Any], arrays: Any) -> tuple[str, list[int]]:
    """Give a kernel's PTX, and the place of each parameter among the body's references: they go by their first use."""
    uses: dict[int, None] = {}

    def watched(*lists: Sequence[Any]) -> None:
        numbers = iter(range(sum(map(len, lists))))
        own = [[_Watched(ref, functools.partial(uses.setdefault, next(numbers))) for ref in refs] for refs in lists[:3]]
        body(*own, lists[3])

    def call(common: Any, by_lane: Any, changed: Any) -> Any:
        return block_by_lane(watched, common, by_lane, results, scratch, changed)

    [card] = H100.devices()
    sharding = jax.sharding.SingleDeviceSharding(card)
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), arrays)
    [ptx] = built(jax.jit(call).lower(*shapes)).fused_ptx
    return ptx, list(uses)

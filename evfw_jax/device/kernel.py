"""A function sharded over devices and compiled ahead of its first call, off the search clock."""

import contextlib
import functools
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Lowered

from evfw_jax.device import cache
from evfw_jax.device.clock import Clock
from evfw_jax.device.compiler import ON_GPU, TENSORS_ARE_ARGUMENTS
from evfw_jax.device.devices import Device
from evfw_jax.device.options import compiled_for

AXIS = "scenarios"
SPLIT, WHOLE = PartitionSpec(AXIS), PartitionSpec()
KEPT_KERNELS = 24  # bounds the memory of a long batch

_compiled: OrderedDict[Hashable, Compiled] = OrderedDict()
_lock = threading.Lock()


class Team:
    """The devices that share one piece of work, each taking a slice of the first axis."""

    def __init__(self, devices: list[Device], clock: Clock, use_cache: bool) -> None:
        self.devices, self.clock, self.use_cache = devices, clock, use_cache
        self.mesh = Mesh(np.array(devices), (AXIS,))
        self.kernels: dict[Hashable, Compiled] = {}
        self.expected: list[tuple[Kernel, tuple[Any, ...]]] = []

    def first(self, count: int) -> "Team":
        part = Team(self.devices[:count], self.clock, self.use_cache)
        part.kernels, part.expected = self.kernels, self.expected
        return part

    def __len__(self) -> int:
        return len(self.devices)

    def put(self, arrays: Any, spec: PartitionSpec) -> Any:
        return jax.device_put(arrays, NamedSharding(self.mesh, spec))


@contextlib.contextmanager
def tracing(platform: str) -> Iterator[None]:
    token, gpu_token = TENSORS_ARE_ARGUMENTS.set(platform == "cpu"), ON_GPU.set(platform != "cpu")
    try:
        with jax.enable_x64(True), jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            yield
    finally:
        TENSORS_ARE_ARGUMENTS.reset(token)
        ON_GPU.reset(gpu_token)


class Kernel:
    """`function(*static, *arrays)`. Every call must have the shapes of the first, and no 64-bit arguments."""

    def __init__(
        self,
        team: Team,
        function: Callable[..., Any],
        static: tuple[Hashable, ...],
        in_specs: tuple[PartitionSpec, ...],
        out_specs: Any,
        donated: tuple[int, ...] = (),
    ) -> None:
        self._team, self._function, self._static = team, function, static
        self._in_specs, self._out_specs, self._donated = in_specs, out_specs, donated
        self._compiled: Compiled | None = None

    def __call__(self, *arrays: Any) -> Any:
        if self._compiled is None:
            with self._team.clock.compiling(), _lock:
                self._compiled = self._find(arrays)
        return self._compiled(*arrays)

    def expect(self, *arrays: Any) -> None:
        """Announce a call, so that this kernel is compiled beside the next one that the team needs."""
        if self._key(arrays) not in self._team.kernels:
            self._team.expected.append((self, arrays))

    def jitted(self) -> Any:
        mesh = self._team.mesh
        bound = functools.partial(self._function, *self._static)
        sharded = jax.shard_map(bound, mesh=mesh, in_specs=self._in_specs, out_specs=self._out_specs, check_vma=False)
        shardings = tuple(NamedSharding(mesh, spec) for spec in self._in_specs)
        return jax.jit(sharded, in_shardings=shardings, donate_argnums=self._donated)

    def _key(self, arrays: tuple[Any, ...]) -> Hashable:
        return self._function, self._static, _shapes(arrays), tuple(self._team.devices)

    def _find(self, arrays: tuple[Any, ...]) -> Compiled:
        """Tracing holds Python's lock and compiling does not, so one kernel compiles while the next is traced."""
        team = self._team
        if self._key(arrays) not in team.kernels:
            wanted = {kernel._key(own): (kernel, own) for kernel, own in (*team.expected, (self, arrays))}
            team.expected.clear()
            with ThreadPoolExecutor() as pool:
                started = {key: pool.submit(kernel._traced(own)) for key, (kernel, own) in wanted.items()}
            team.kernels.update((key, future.result()) for key, future in started.items())
            while len(_compiled) > KEPT_KERNELS:
                _compiled.popitem(last=False)
        return team.kernels[self._key(arrays)]

    def _traced(self, arrays: tuple[Any, ...]) -> Callable[[], Compiled]:
        """What is left to do, if no earlier run did it. A user's code may read globals, so every run traces it."""
        team, names = self._team, [_name(part) for part in (self._function, *self._static)]
        key, lowered, signature = self._key(arrays), None, None
        if None in names:
            lowered = self.lowered(arrays)
            key = key, hashlib.sha256(lowered.as_text().encode()).digest()
        elif team.use_cache:
            devices = [(device.id, device.device_kind, device.client.platform_version) for device in team.devices]
            signature = f"{names}{_shapes(arrays)}{devices}"
        if known := _compiled.pop(key, None) or (cache.load(signature, team.devices) if signature else None):
            _compiled[key] = known
            return lambda: _compiled[key]

        def compile_(lowered: Lowered) -> Compiled:
            _compiled[key] = compiled_for(team.devices[0].platform, lowered)
            if signature:
                cache.store(signature, _compiled[key])
            return _compiled[key]

        return functools.partial(compile_, lowered or self.lowered(arrays))

    def lowered(self, arrays: tuple[Any, ...]) -> Lowered:
        with tracing(self._team.devices[0].platform):
            lowered: Lowered = self.jitted().lower(*arrays)
        return lowered


def _shapes(arrays: tuple[Any, ...]) -> Hashable:
    leaves, structure = jax.tree.flatten(arrays)
    return structure, tuple((leaf.shape, str(leaf.dtype)) for leaf in leaves)


def _name(part: Hashable) -> str | None:
    """None for code that the package's source does not determine."""
    if not callable(part):
        return repr(part)
    name = f"{part.__module__}.{getattr(part, '__qualname__', '<>')}"
    return name if name.startswith("evfw_jax.") and "<" not in name else None

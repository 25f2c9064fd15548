"""A function sharded over devices and compiled ahead of its first call, off the search clock."""

import contextlib
import functools
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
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

    def jitted(self) -> Any:
        mesh = self._team.mesh
        bound = functools.partial(self._function, *self._static)
        sharded = jax.shard_map(bound, mesh=mesh, in_specs=self._in_specs, out_specs=self._out_specs, check_vma=False)
        shardings = tuple(NamedSharding(mesh, spec) for spec in self._in_specs)
        return jax.jit(sharded, in_shardings=shardings, donate_argnums=self._donated)

    def _find(self, arrays: tuple[Any, ...]) -> Compiled:
        leaves, structure = jax.tree.flatten(arrays)
        shapes = tuple((leaf.shape, str(leaf.dtype)) for leaf in leaves)
        key = (self._function, self._static, structure, shapes, tuple(self._team.devices))
        if key not in self._team.kernels:
            self._team.kernels[key] = self._shared(key, arrays, f"{structure}{shapes}")
        return self._team.kernels[key]

    def _shared(self, key: Hashable, arrays: tuple[Any, ...], shapes: str) -> Compiled:
        """From an earlier run if it can be. A user's code may read globals, so it is traced again in every run."""
        team, names = self._team, [_name(part) for part in (self._function, *self._static)]
        lowered = signature = None
        if None in names:
            lowered = self.lowered(arrays)
            key = key, hashlib.sha256(lowered.as_text().encode()).digest()
        elif team.use_cache:
            devices = [(device.id, device.device_kind, device.client.platform_version) for device in team.devices]
            signature = f"{names}{shapes}{devices}"
        if key not in _compiled:
            compiled = cache.load(signature, team.devices) if signature else None
            if compiled is None:
                compiled = compiled_for(team.devices[0].platform, lowered or self.lowered(arrays))
                if signature:
                    cache.store(signature, compiled)
            _compiled[key] = compiled
            if len(_compiled) > KEPT_KERNELS:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        return _compiled[key]

    def lowered(self, arrays: tuple[Any, ...]) -> Lowered:
        with tracing(self._team.devices[0].platform):
            lowered: Lowered = self.jitted().lower(*arrays)
        return lowered


def _name(part: Hashable) -> str | None:
    """None for code that the package's source does not determine."""
    if not callable(part):
        return repr(part)
    name = f"{part.__module__}.{getattr(part, '__qualname__', '<>')}"
    return name if name.startswith("evfw_jax.") and "<" not in name else None

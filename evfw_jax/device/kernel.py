"""A function sharded over devices and compiled ahead of its first call, off the search clock."""

import contextlib
import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled

from evfw_jax.device import cache
from evfw_jax.device.clock import Clock
from evfw_jax.device.compiler import TENSORS_ARE_ARGUMENTS
from evfw_jax.device.devices import Device

AXIS = "scenarios"
SPLIT, WHOLE = PartitionSpec(AXIS), PartitionSpec()
KEPT_KERNELS = 24  # bounds the memory of a long batch

CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # At level 3, LLVM unrolls the loop over a short row into scalar code, which it then fails to vectorise.
    "xla_backend_optimization_level": 2,
    # The older emitters give the same speed in half the compile time.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": (
        "cse_barrier_expander,"  # would drop `stored` before fusion, where it is needed
        "tree_reduction_rewriter,"  # would split a sum into several passes over memory
        "cpu-parallel-task-assigner,"  # would spread one device's work over the other devices' cores
        "small-while-loop-hoisting"  # would do what `native` does, to loops of its own choosing
    ),
}

_compiled: OrderedDict[Hashable, Compiled] = OrderedDict()
_lock = threading.Lock()


class Team:
    """The devices that share one piece of work, each taking a slice of the first axis."""

    def __init__(self, devices: list[Device], clock: Clock, use_cache: bool) -> None:
        self.devices, self.clock, self.use_cache = devices, clock, use_cache
        self.mesh = Mesh(np.array(devices), (AXIS,))

    def __len__(self) -> int:
        return len(self.devices)

    def put(self, arrays: Any, spec: PartitionSpec) -> Any:
        return jax.device_put(arrays, NamedSharding(self.mesh, spec))


@contextlib.contextmanager
def tracing(platform: str) -> Iterator[None]:
    token = TENSORS_ARE_ARGUMENTS.set(platform == "cpu")
    try:
        with jax.enable_x64(True), jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            yield
    finally:
        TENSORS_ARE_ARGUMENTS.reset(token)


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
        if key not in _compiled:
            signature = self._signature(f"{structure}{shapes}")
            compiled = cache.load(signature, self._team.devices) if signature else None
            if compiled is None:
                compiled = self._compile(arrays)
                if signature:
                    cache.store(signature, compiled)
            _compiled[key] = compiled
            if len(_compiled) > KEPT_KERNELS:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        return _compiled[key]

    def _compile(self, arrays: tuple[Any, ...]) -> Compiled:
        platform = self._team.devices[0].platform
        with tracing(platform):
            lowered = self.jitted().lower(*arrays)
        compiled: Compiled = lowered.compile(CPU_OPTIONS if platform == "cpu" else None)
        return compiled

    def _signature(self, shapes: str) -> str | None:
        """A key for the disk, unless the kernel holds code that the package's source does not determine."""
        names = []
        for part in (self._function, *self._static):
            name = f"{part.__module__}.{getattr(part, '__qualname__', '<>')}" if callable(part) else repr(part)
            if callable(part) and (not name.startswith("evfw_jax.") or "<" in name):
                return None
            names.append(name)
        devices = [(device.id, device.device_kind, device.client.platform_version) for device in self._team.devices]
        return f"{names}{shapes}{devices}" if self._team.use_cache else None

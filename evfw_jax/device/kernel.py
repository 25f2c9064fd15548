"""A function sharded over devices and compiled ahead of its first call, off the search clock."""

import dataclasses
import functools
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Lowered

from evfw_jax.device import cache
from evfw_jax.device.clock import Clock
from evfw_jax.device.devices import Device
from evfw_jax.device.forms import Form, tracing
from evfw_jax.device.options import Executable, compiled_for

AXIS = "scenarios"
SPLIT, WHOLE = PartitionSpec(AXIS), PartitionSpec()
KEPT_KERNELS = 24  # bounds the memory of a long batch

_compiled: OrderedDict[Hashable, Executable] = OrderedDict()
_lock = threading.Lock()
_made: list[str] = []


@dataclasses.dataclass
class DeviceGroup:
    """The devices that share one piece of work, each taking a slice of the first axis."""

    jax_devices: list[Device]
    form: Form
    """The form of its kernels. Tests run a GPU's on a CPU."""
    clock: Clock
    use_cache: bool
    kernels: dict[Hashable, Executable] = dataclasses.field(default_factory=dict)
    expected: list[tuple["Kernel", tuple[Any, ...]]] = dataclasses.field(default_factory=list)
    forms_taken: set[Form] = dataclasses.field(default_factory=set)
    """Those of decoders and ascents. Like the other collections, it is shared with all groups made from this."""
    failures: list[str] = dataclasses.field(default_factory=list)
    """What a fused kernel did in its self-check, if it failed."""

    def __post_init__(self) -> None:
        self.mesh = Mesh(np.array(self.jax_devices), (AXIS,))

    @property
    def backend(self) -> str:
        """The kind of device for which problems lay their tensors out: "cpu" or "gpu"."""
        return "cpu" if self.form == "cpu" else "gpu"

    def first(self, count: int) -> "DeviceGroup":
        """Give the group of the first `count` devices."""
        return dataclasses.replace(self, jax_devices=self.jax_devices[:count])

    def __len__(self) -> int:
        return len(self.jax_devices)

    def put(self, arrays: Any, spec: PartitionSpec) -> Any:
        """Put a pytree on the devices, `WHOLE` on each or `SPLIT` along its first axis."""
        return jax.device_put(arrays, NamedSharding(self.mesh, spec))


class Kernel:
    """`function(*static, *arrays)`. Every call must have the shapes of the first, and no 64-bit arguments."""

    def __init__(
        self,
        devices: DeviceGroup,
        function: Callable[..., Any],
        static: tuple[Hashable, ...],
        in_specs: tuple[PartitionSpec, ...],
        out_specs: Any,
        donated: tuple[int, ...] = (),
    ) -> None:
        self._devices, self._function, self._static = devices, function, static
        self._in_specs, self._out_specs, self._donated = in_specs, out_specs, donated
        self._compiled: Compiled | None = None

    def __call__(self, *arrays: Any) -> Any:
        return self.awaited(self.launched(*arrays))

    def launched(self, *arrays: Any) -> Any:
        """Start a call, and give its results before they are ready. Further calls can take them.

        A call that sums over the devices must run alone: on a CPU, a queued one could take the thread that it needs.
        """
        if self._compiled is None:
            with self._devices.clock.compiling(), _lock:
                self._compiled = self._find(arrays)
        with self._devices.clock.waiting():
            return self._compiled(*arrays)

    def awaited(self, results: Any) -> Any:
        """Wait for what was `launched`."""
        with self._devices.clock.waiting():
            return jax.block_until_ready(results)

    def expect(self, *arrays: Any) -> None:
        """Announce a call, so that this kernel is compiled beside the next one that its devices need."""
        if self._key(arrays) not in self._devices.kernels:
            self._devices.expected.append((self, arrays))

    def _key(self, arrays: tuple[Any, ...]) -> Hashable:
        return self._function, self._static, _shapes(arrays), tuple(self._devices.jax_devices), self._devices.form

    def _find(self, arrays: tuple[Any, ...]) -> Compiled:
        """Compile this kernel and the expected ones. Only tracing holds Python's lock, so they overlap."""
        devices = self._devices
        if self._key(arrays) not in devices.kernels:
            wanted = {kernel._key(own): (kernel, own) for kernel, own in (*devices.expected, (self, arrays))}
            devices.expected.clear()
            with ThreadPoolExecutor() as pool:
                started = {key: pool.submit(kernel._traced(own)) for key, (kernel, own) in wanted.items()}
            devices.kernels.update((key, future.result()) for key, future in started.items())
            while len(_compiled) > KEPT_KERNELS:
                _compiled.popitem(last=False)
        return devices.kernels[self._key(arrays)].call

    def _traced(self, arrays: tuple[Any, ...]) -> Callable[[], Executable]:
        """Return what is left to do, if no earlier run did it. Every run traces a user's code: it may read globals."""
        devices, names = self._devices.jax_devices, [_name(part) for part in (self._function, *self._static)]
        key, lowered, signature = self._key(arrays), None, None
        if None in names:
            lowered = self.lowered(arrays)
            key = key, hashlib.sha256(lowered.as_text().encode()).digest()
        elif self._devices.use_cache:
            signature = f"{names}{_shapes(arrays)}{self._devices.form}"
        if key not in _compiled:
            _made.append(self._function.__name__)
        if known := _compiled.pop(key, None) or (cache.load(signature, devices) if signature else None):
            _compiled[key] = known
            return lambda: _compiled[key]

        def compile_(lowered: Lowered) -> Executable:
            _compiled[key] = compiled_for(devices[0].platform, lowered)
            if signature:
                cache.store(signature, devices, _compiled[key])
            return _compiled[key]

        return functools.partial(compile_, lowered or self.lowered(arrays))

    def lowered(self, arrays: tuple[Any, ...], platform: str | None = None) -> Lowered:
        """Trace the kernel for these arguments, and lower it for its devices or for another platform."""

        @functools.wraps(self._function)
        def on_one_device(*own: Any) -> Any:
            # JAX 0.11.2 may crash on an empty argument that several devices read, so each makes its own.
            own = jax.tree.map(lambda leaf: leaf if leaf.size else jnp.zeros(leaf.shape, leaf.dtype), own)
            return self._function(*self._static, *own)

        mesh = self._devices.mesh
        sharded = jax.shard_map(
            on_one_device, mesh=mesh, in_specs=self._in_specs, out_specs=self._out_specs, check_vma=False
        )
        shardings = tuple(NamedSharding(mesh, spec) for spec in self._in_specs)
        jitted = jax.jit(sharded, in_shardings=shardings, donate_argnums=self._donated)
        promotions = jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow")
        # In JAX 0.12, a result of a kernel from disk has a type that equals no other, so no loop could carry it.
        shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), arrays)
        with tracing(self._devices.form), jax.enable_x64(True), promotions[0], promotions[1]:
            return jitted.trace(*shapes).lower(lowering_platforms=(platform,) if platform else None)


def kernels_made() -> int:
    """Count the kernels that this process has compiled or loaded."""
    return len(_made)


def forget_kernels() -> None:
    """Drop the kernels that this process keeps for later runs."""
    with _lock:
        _compiled.clear()


def _shapes(arrays: tuple[Any, ...]) -> Hashable:
    leaves, structure = jax.tree.flatten(arrays)
    return structure, tuple((leaf.shape, str(leaf.dtype)) for leaf in leaves)


def _name(part: Hashable) -> str | None:
    """Name a static argument for the cache on disk. None for code that the package's source does not determine."""
    if isinstance(part, tuple):
        names = [_name(each) for each in part]
        return None if None in names else f"{type(part).__name__}{names}"
    if not callable(part):
        return repr(part)
    name = f"{part.__module__}.{getattr(part, '__qualname__', '<>')}"
    return name if name.startswith("evfw_jax.") and "<" not in name else None

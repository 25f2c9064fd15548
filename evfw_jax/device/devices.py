"""Which devices to use, and in which form their kernels run."""

import contextlib
import logging
import math
import os
import pkgutil
import sys
from collections.abc import Iterator
from typing import Any

import jax

from evfw_jax.device.cgroups import machine_cores
from evfw_jax.device.forms import Form
from evfw_jax.device.process import refuse_after_fork
from evfw_jax.device.quota import QUOTA
from evfw_jax.errors import InputError

Device = Any
FUSING_CAPABILITY = "9.0"  # Hopper: the H100 and the H200
# Costs for each core, below which a GPU's launches and longer compilation should outweigh its speed. An estimate.
LEAST_GPU_WORK = 20_000
_plugin_failures: list[str] = []


def available_cores() -> int:
    """Count the cores that this process may use."""
    return int(min(machine_cores(), QUOTA.cores))


def jax_setting(name: str, default: Any = None) -> Any:
    """Read a setting of JAX, or give the `default` if this version lacks it."""
    return getattr(jax.config, name, default)


def _make_cores_devices() -> None:
    """Make each core a device, since one runs on one core. A host program's own choice of device count stands."""
    chosen = jax_setting("jax_num_cpu_devices", -1) >= 0
    if not chosen and "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        with contextlib.suppress(RuntimeError, AttributeError):  # JAX has started already, or has no such setting
            jax.config.update("jax_num_cpu_devices", available_cores())


def select_devices(
    device: str, cores: int | None, size: tuple[int, int] | None = None
) -> tuple[list[Device], list[str]]:
    """Return the devices, and a remark if a GPU was to be expected and cannot be used.

    With the `size` of an instance, in scenarios and resources, "auto" keeps on the CPU what is too small to gain.
    """
    _make_cores_devices()
    if QUOTA.cores < math.inf:  # a worker's share may have shrunk since JAX started
        cores = int(min(cores or math.inf, QUOTA.cores))
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # or JAX takes most of every GPU at once
    remarks = []
    with _quiet_plugins() as failures:
        try:
            if device != "cpu":
                gpus = _started("gpu")
                return (_cores_for_little_work(cores, *size) if device == "auto" and size else []) or gpus, []
        except RuntimeError as error:
            cause = (failures[0] if failures else str(error)).strip().partition("\n")[0][:200]
            if _has_gpu_plugin():
                remarks = [f"JAX has a GPU plugin, but it does not work ({cause})"]
            if device == "gpu":
                advice = "install the cuda12 or cuda13 extra on a machine with an NVIDIA GPU"
                advice = f"{remarks[0]}; mend that" if remarks else advice
                raise InputError(
                    f"device: expected a GPU, but JAX finds none; {advice}, or use the device cpu"
                ) from None
        try:
            return _started("cpu")[:cores], [f"ran on the CPU: {remark}" for remark in remarks]
        except RuntimeError as error:
            cause = str(error).splitlines()[0][:200]
            raise InputError(f"device: JAX cannot start ({cause}); set JAX_PLATFORMS=cpu") from None


def _cores_for_little_work(cores: int | None, scenarios: int, resources: int) -> list[Device]:
    """Give the CPU's cores if each would have too little work for a GPU to gain, and otherwise nothing."""
    try:
        cpus = _started("cpu")[:cores]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        return []
    per_core = -(-scenarios // len(cpus))
    return cpus if per_core * resources < LEAST_GPU_WORK else []


def form_for(devices: list[Device], kernels: str | None) -> Form:
    """Choose the form of the kernels: the best for these devices, unless `kernels` or EVFW_KERNELS names a GPU's."""
    kernels = kernels or os.environ.get("EVFW_KERNELS")
    is_cpu = devices[0].platform == "cpu"
    if not kernels:
        may_fuse = all(getattr(device, "compute_capability", None) == FUSING_CAPABILITY for device in devices)
        return "cpu" if is_cpu else "fused" if may_fuse else "xla"
    if kernels == "fused":
        return "interpreted" if is_cpu else "fused"
    if kernels != "xla":
        raise InputError(f"EVFW_KERNELS: expected xla or fused, found {kernels!r}")
    return "xla"


def _started(backend: str) -> list[Device]:
    try:
        return list(jax.local_devices(backend=backend))
    except (AssertionError, AttributeError):  # JAX skips CUDA where there is no GPU, and is then left without a backend
        raise RuntimeError(f"no platform of JAX_PLATFORMS={jax_setting('jax_platforms')} is here") from None


@contextlib.contextmanager
def _quiet_plugins() -> Iterator[list[str]]:
    """Collect why plugins fail. JAX would log a traceback, and only when it starts."""

    def keep(record: logging.LogRecord) -> bool:
        if record.exc_info:
            _plugin_failures.append(str(record.exc_info[1]))
        return False

    bridge = logging.getLogger("jax._src.xla_bridge")
    bridge.addFilter(keep)
    try:
        yield _plugin_failures
    finally:
        bridge.removeFilter(keep)


def _has_gpu_plugin() -> bool:
    if jax_setting("jax_platforms") == "cpu" or os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    plugins = pkgutil.iter_modules(getattr(sys.modules.get("jax_plugins"), "__path__", []))
    return any("cuda" in plugin.name or "rocm" in plugin.name for plugin in plugins)


def described(devices: list[Device]) -> str:
    """Name these devices for a solution."""
    if devices[0].platform == "cpu":
        return f"cpu ({len(devices)} cores)" if len(devices) > 1 else "cpu (1 core)"
    return f"gpu ({len(devices)} x {devices[0].device_kind})"


@contextlib.contextmanager
def our_jax_settings() -> Iterator[None]:
    """Set aside what the caller has set for its own JAX code."""
    refuse_after_fork()
    with (
        getattr(getattr(jax, "core", None), "eval_context", contextlib.nullcontext)(),
        jax.set_mesh(None),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield

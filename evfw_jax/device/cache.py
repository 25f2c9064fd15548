"""Compiled kernels on disk.

JAX's own cache is a global setting, needs the kernel traced before it can be looked up, and keeps a damaged
entry for good. Ours is keyed by the package's source, and every failure only costs a compilation.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import zlib
from pathlib import Path

import jax
import jaxlib
import platformdirs
from jax.experimental import serialize_executable
from jax.stages import Compiled

import evfw_jax
from evfw_jax.device.devices import Device
from evfw_jax.device.process import LOADED_AT
from evfw_jax.errors import InputError
from evfw_jax.files.writing import write_file

MAX_BYTES = 512 * 2**20
_SUFFIX = ".kernel"


def _folder() -> Path | None:
    if os.environ.get("EVFW_NO_CACHE", "0") not in ("", "0"):
        return None
    try:
        folder = Path(os.environ.get("EVFW_CACHE_DIR") or platformdirs.user_cache_dir("evfw_jax")) / "kernels"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    # Entries are code, so nobody else may be able to write them.
    private = not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)
    return folder if private else None


def processor() -> dict[str, str]:
    with contextlib.suppress(OSError):
        pairs = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines())
        return {key.strip(): value.strip() for key, _, value in pairs}
    return {"model name": platform.processor()}


@functools.cache
def _sources() -> list[Path]:
    return sorted(Path(evfw_jax.__file__).parent.rglob("*.py"))


def _runs_what_is_on_disk() -> bool:
    """Not so after an upgrade under this process, whose kernels would then be filed under the wrong source."""
    return bool(_sources()) and all(source.stat().st_ctime <= LOADED_AT for source in _sources())


@functools.cache
def _environment() -> bytes:
    """Everything besides a kernel's signature that its machine code depends on."""
    facts = [jax.__version__, jaxlib.__version__]
    facts += [platform.python_version(), platform.machine(), os.environ.get("XLA_FLAGS", "")]
    facts += [processor().get(key, "") for key in ("model name", "flags", "Features")]
    hasher = hashlib.sha256(repr(facts).encode())
    for source in _sources():
        hasher.update(source.read_bytes())
    return hasher.digest()


def _entry(signature: str) -> Path | None:
    folder = _folder() if _runs_what_is_on_disk() else None
    return folder and folder / (hashlib.sha256(_environment() + signature.encode()).hexdigest()[:40] + _SUFFIX)


def load(signature: str, devices: list[Device]) -> Compiled | None:
    with contextlib.suppress(Exception):
        if entry := _entry(signature):
            content = entry.read_bytes()
            if hashlib.sha256(entry.name.encode() + content[32:]).digest() == content[:32]:
                payload, inputs, outputs = pickle.loads(zlib.decompress(content[32:]))
                with contextlib.suppress(OSError):
                    entry.touch()
                return serialize_executable.deserialize_and_load(
                    payload, inputs, outputs, backend=devices[0].client, execution_devices=devices
                )
    return None


def store(signature: str, compiled: Compiled) -> None:
    if jax.config.values["jax_compilation_cache_dir"]:
        return  # a kernel that came from JAX's cache serialises without its machine code
    with contextlib.suppress(OSError, InputError, ValueError, RuntimeError, pickle.PicklingError):
        if entry := _entry(signature):
            content = zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1)
            write_file(entry, hashlib.sha256(entry.name.encode() + content).digest() + content)
            _evict(entry.parent)


def _evict(folder: Path) -> None:
    entries = sorted(((path.stat(), path) for path in folder.glob("*" + _SUFFIX)), key=lambda pair: -pair[0].st_mtime)
    size = 0
    for status, path in entries:
        size += status.st_size
        if size > MAX_BYTES:
            path.unlink(missing_ok=True)

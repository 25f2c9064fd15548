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
from importlib import metadata
from pathlib import Path

import jax
import jaxlib
import platformdirs

import evfw_jax
from evfw_jax.device.devices import Device, jax_setting
from evfw_jax.device.options import Executable
from evfw_jax.device.process import LOADED_AT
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
    """Describe the CPU, by the keys of Linux's cpuinfo."""
    with contextlib.suppress(OSError):
        pairs = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines())
        return {key.strip(): value.strip() for key, _, value in pairs}
    return {"model name": platform.processor()}


@functools.cache
def _sources() -> list[Path]:
    return sorted(Path(evfw_jax.__file__).parent.rglob("*.py"))


def _runs_what_is_on_disk() -> bool:
    """Say whether the source is as it was loaded. After an upgrade, kernels would be filed under the wrong one."""
    return bool(_sources()) and all(source.stat().st_ctime <= LOADED_AT for source in _sources())


@functools.cache
def _environment() -> bytes:
    """Hash everything besides a kernel's signature that its machine code depends on."""
    facts = [jax.__version__, jaxlib.__version__, metadata.version("optax")]
    facts += [platform.python_version(), platform.machine(), os.environ.get("XLA_FLAGS", "")]
    facts += [processor().get(key, "") for key in ("model name", "flags", "Features")]
    hasher = hashlib.sha256(repr(facts).encode())
    for source in _sources():
        hasher.update(source.read_bytes())
    return hasher.digest()


def _entry(signature: str, devices: list[Device]) -> Path | None:
    folder = _folder() if _runs_what_is_on_disk() else None
    signature += repr([(device.id, device.device_kind, device.client.platform_version) for device in devices])
    return folder and folder / (hashlib.sha256(_environment() + signature.encode()).hexdigest()[:40] + _SUFFIX)


def load(signature: str, devices: list[Device]) -> Executable | None:
    """Load the kernel with this signature for these devices, if a sound one is on disk."""
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        if entry := _entry(signature, devices):
            content = entry.read_bytes()
            if hashlib.sha256(entry.name.encode() + content[32:]).digest() == content[:32]:
                (code, inputs, outputs), not_taken = pickle.loads(zlib.decompress(content[32:]))
                with contextlib.suppress(OSError):
                    entry.touch()
                return Executable(deserialize_and_load(code, inputs, outputs, devices[0].client, devices), not_taken)
    return None


def store(signature: str, devices: list[Device], executable: Executable) -> None:
    """Keep a compiled kernel on disk under its signature, if that is possible."""
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        # A kernel that came from JAX's cache serialises without its machine code.
        if not jax_setting("jax_compilation_cache_dir") and (entry := _entry(signature, devices)):
            content = zlib.compress(pickle.dumps((serialize(executable.call), executable.not_taken)), 1)
            write_file(entry, hashlib.sha256(entry.name.encode() + content).digest() + content)
            _evict(entry.parent)


def _evict(folder: Path) -> None:
    entries = sorted(((path.stat(), path) for path in folder.glob("*" + _SUFFIX)), key=lambda pair: -pair[0].st_mtime)
    size = 0
    for status, path in entries:
        size += status.st_size
        if size > MAX_BYTES:
            path.unlink(missing_ok=True)

"""Writing files so that a crash leaves the old one."""

import contextlib
import errno
import gzip
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from evfw_jax.errors import InputError
from evfw_jax.files.names import STANDARD_OUTPUT, PathLike


def is_stream(path: PathLike) -> bool:
    """Say whether this is standard output, a device or a pipe, which must be written to and never replaced."""
    is_special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return os.fspath(path) == STANDARD_OUTPUT or is_special


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".evfw-{secrets.token_hex(6)}.tmp")


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(f"{os.fspath(path)}: cannot be written: {error.strerror or error}")


@contextlib.contextmanager
def _if_supported() -> Iterator[None]:
    """Pass over what a file system cannot do: some network and FUSE ones neither sync nor change a mode."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOLCK, errno.EPERM):
            raise


def check_writable(path: PathLike) -> None:
    """Fail now if `write_file` would fail later."""
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise IsADirectoryError("expected a file, found a folder")
        if not is_stream(path):
            probe = _temporary_beside(target)
            probe.touch(exist_ok=False)
            probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace a file atomically. Text is gzipped if the name ends in .gz, and "-" is standard output."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    if isinstance(content, str) and os.fspath(path).lower().endswith(".gz"):
        data = gzip.compress(data, compresslevel=6, mtime=0)
    target = Path(os.path.realpath(path))
    temporary = _temporary_beside(target / "x" if not target.name else target)
    try:
        if os.fspath(path) == STANDARD_OUTPUT:
            sys.stdout.buffer.write(data)
            return
        if is_stream(path):
            Path(path).write_bytes(data)
            return
        with open(temporary, "xb") as stream:
            stream.write(data)
            stream.flush()
            with _if_supported():
                os.fsync(stream.fileno())
        if target.exists():
            with _if_supported():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(temporary, target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()

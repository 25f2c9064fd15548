"""Keeping two processes from changing a folder at once, also on a file system that has no locks."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)
STALE_SECONDS = 20  # a lock is held for one write, so an older one was left by a process that died


def _can_lock(path: Path) -> bool:
    with contextlib.suppress(ImportError), open(path, "a") as stream:
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in UNSUPPORTED
    return True


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out of a folder, also on a file system without locks."""
    if _can_lock(folder / ".lock"):
        with FileLock(folder / ".lock"):
            yield
        return
    marker = folder / ".busy"
    lock = SoftFileLock(marker, timeout=STALE_SECONDS)
    while not lock.is_locked:
        before = _made_at(marker)
        try:
            lock.acquire()
        except Timeout:
            if _made_at(marker) == before:
                marker.unlink(missing_ok=True)
    try:
        yield
    finally:
        lock.release()


def _made_at(marker: Path) -> int | None:
    with contextlib.suppress(FileNotFoundError):
        return marker.stat().st_mtime_ns
    return None

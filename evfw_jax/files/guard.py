"""The guard against writing over an input. It knows each file that a command reads, and each that it will write."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field

from evfw_jax.errors import OverwriteError
from evfw_jax.files.names import PathLike

Identity = tuple[int, int]
"""A file's device and inode, which all its names and links share."""


@dataclass
class _Files:
    read: set[Identity] = field(default_factory=set)
    outputs: dict[Identity, str] = field(default_factory=dict)

    def refuse_overlap(self) -> None:
        for identity in self.outputs.keys() & self.read:
            path = self.outputs[identity]
            raise OverwriteError(f"{path}: expected an output file, found an input that would be overwritten")


_FILES: ContextVar[_Files | None] = ContextVar("files", default=None)


@contextlib.contextmanager
def guarding() -> Iterator[set[Identity]]:
    """Guard the files inside, apart from those of any guard around it. Yields the files that are read, as they come."""
    files = _Files()
    token = _FILES.set(files)
    try:
        yield files.read
    finally:
        _FILES.reset(token)


def _identity(file: PathLike | int) -> Identity | None:
    """Identify a path or an open file. Gives None unless it is a regular file, since nothing else is replaced."""
    if not os.path.isfile(file):
        return None
    status = os.stat(file)
    return status.st_dev, status.st_ino


def count_as_read(identities: Iterable[Identity]) -> None:
    """Add inputs, and raise `OverwriteError` if one is an output."""
    if files := _FILES.get():
        files.read.update(identities)
        files.refuse_overlap()


def reads(file: PathLike | int) -> None:
    """Tell the guard that this path or open file is an input."""
    if _FILES.get() and (identity := _identity(file)):
        count_as_read([identity])


def will_write(path: PathLike) -> None:
    """Tell the guard that this path is an output. It raises `OverwriteError` now, or as soon as that file is read."""
    if (files := _FILES.get()) and (identity := _identity(path)):
        files.outputs[identity] = os.fspath(path)
        files.refuse_overlap()

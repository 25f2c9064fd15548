"""A private folder in which GDAL sees a file under a plain name, with only those companions that we allow.

pyogrio reads a path as an address, in which "!" and ";" mean something. GDAL opens a file's neighbours, and may write
beside it.
"""

import contextlib
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from evfw_jax.errors import InputError
from evfw_jax.files import guard
from evfw_jax.limits import MAX_ARCHIVE_BYTES

_ODD = re.compile(r"""[!;?#:"'\x00-\x1f\ud800-\udfff]""")


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder with a plain path. An error of the file system inside it becomes ours."""
    try:
        usual = os.path.abspath(tempfile.gettempdir())
        places = (place for place in (usual, "/tmp", "/var/tmp", os.path.expanduser("~")) if os.access(place, os.W_OK))
        parent = next((place for place in places if not _ODD.search(os.path.splitdrive(place)[1])), usual)
        with tempfile.TemporaryDirectory(prefix="evfw-", dir=parent) as folder:
            yield Path(folder)
    except OSError as error:
        raise InputError(f"{error.filename or 'the temporary folder'}: {error.strerror or error}") from None


def plain_name(name: str) -> str:
    """Replace the characters of a file's name that would mean something to GDAL."""
    return _ODD.sub("_", name)


def new_folder(scratch: Path) -> Path:
    """Make an empty folder in the scratch folder."""
    return Path(tempfile.mkdtemp(dir=scratch))


def place(original: Path, staged: Path) -> Path:
    """Make a file appear at another path: by a link where the system has them."""
    guard.reads(original)
    staged.parent.mkdir(parents=True, exist_ok=True)
    if not os.path.lexists(staged):
        try:
            staged.symlink_to(original.resolve())
        except OSError:
            shutil.copyfile(original, staged)
    return staged


@contextlib.contextmanager
def opened_archive(path: Path, source: str) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive that is not too large to unpack."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_ARCHIVE_BYTES:
                raise InputError(f"{source}: found more than {MAX_ARCHIVE_BYTES >> 30} GiB, the limit on an archive")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{source}: expected a zip archive, found that it cannot be unpacked: {error}") from None

"""Reading text as people save it."""

import codecs
import contextlib
import gzip
import io
import os
import re
import sys
import zlib

from evfw_jax.errors import InputError
from evfw_jax.files.names import STANDARD_INPUT, PathLike, shown
from evfw_jax.limits import MAX_FILE_BYTES

_BLOCK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f\x7f\ufffd]")
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Office file; save it as CSV",
    b"SQLite format 3": "a GeoPackage or another SQLite database",
    b"%PDF-": "a PDF",
    b"\x89PNG": "a PNG image",
    b"\x93NUMPY": "a NumPy array",
    b"\xfd7zXZ": "an xz archive; unpack it",
    b"BZh91AY": "a bzip2 archive; unpack it",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it",
}


def read_bytes(path: PathLike) -> bytes:
    """A file's content as stored, or standard input's for "-"."""
    try:
        with contextlib.ExitStack() as stack:
            stream = sys.stdin.buffer if os.fspath(path) == STANDARD_INPUT else stack.enter_context(open(path, "rb"))
            if os.fspath(path) != STANDARD_INPUT:
                _check_size(os.fstat(stream.fileno()).st_size, shown(path))
            content = io.BytesIO()
            while block := stream.read(_BLOCK):
                content.write(block)
                _check_size(content.tell(), shown(path))
            return content.getvalue()
    except OSError as error:
        raise InputError(f"{shown(path)}: cannot be read: {error.strerror or error}") from None


def _check_size(size: int, source: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{source}: found more than {MAX_FILE_BYTES >> 20} MiB, the limit on unpacked bytes")


def _unpacked(data: bytes, source: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while stream.read(_BLOCK):  # measure before keeping anything
                _check_size(stream.tell(), source)
            stream.seek(0)
            return stream.read()
    except EOFError:
        raise InputError(f"{source}: expected a whole gzip stream, found one that is cut off") from None
    except (OSError, zlib.error) as error:
        raise InputError(f"{source}: expected a whole gzip stream, found a damaged one ({error})") from None


def decode_text(data: bytes, source: str) -> str:
    """Unpack gzip, detect the encoding, and end every line with a plain newline."""
    if data.startswith(b"\x1f\x8b"):
        data = _unpacked(data, source)
    for mark, kind in _OTHER_FILES.items():
        if data.startswith(mark):
            raise InputError(f"{source}: expected a text file, found {kind}")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) * 4 > len(head):
        odd, even = head[1::2].count(0), head[::2].count(0)
        if min(odd, even) * 8 < max(odd, even):
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Numbers and keywords are ASCII, so a wrong guess at the code page can only garble a comment.
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding or "cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    sample = text[:_BLOCK]
    if len(_CONTROL.findall(sample)) > max(len(sample) // 50, 1) or (data.startswith(b"\0") and not sample):
        raise InputError(f"{source}: expected a text file, found binary data")
    return text


def read_text(path: PathLike) -> str:
    return decode_text(read_bytes(path), shown(path))

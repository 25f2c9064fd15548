"""Reading text as people save it."""

import contextlib
import gzip
import io
import math
import os
import re
import sys
import zlib
from typing import NamedTuple

from evfw_jax.errors import InputError
from evfw_jax.files import guard
from evfw_jax.files.names import STANDARD_INPUT, PathLike, shown
from evfw_jax.limits import MAX_FILE_BYTES

_BLOCK = 2**20
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f\x7f\ufffd]")
UTF_8, USUAL_CODE_PAGE = "utf_8", "cp1252"
STRAY_BYTES = 8  # so many that are no text do not make a short file binary
GZIP, ZIP, OLD_OFFICE = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how such files start
_OTHER_FILES = {
    ZIP: "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    OLD_OFFICE: "an Office file; save it as CSV",
    b"SQLite format 3": "a GeoPackage or another SQLite database",
    b"%PDF-": "a PDF",
    b"\x89PNG": "a PNG image",
    b"\x93NUMPY": "a NumPy array",
    b"\xfd7zXZ": "an xz archive; unpack it",
    b"BZh91AY": "a bzip2 archive; unpack it",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it",
}


def read_bytes(path: PathLike, most: int = MAX_FILE_BYTES) -> bytes:
    """Read a file's content as stored, or standard input's for "-". More than `most` bytes are refused."""
    try:
        with contextlib.ExitStack() as stack:
            stream = sys.stdin.buffer if os.fspath(path) == STANDARD_INPUT else stack.enter_context(open(path, "rb"))
            with contextlib.suppress(io.UnsupportedOperation):  # a program may have replaced standard input
                guard.reads(stream.fileno())
            if os.fspath(path) != STANDARD_INPUT:
                _check_size(os.fstat(stream.fileno()).st_size, shown(path), most)
            content = io.BytesIO()
            while block := stream.read(_BLOCK):
                content.write(block)
                _check_size(content.tell(), shown(path), most)
            return content.getvalue()
    except OSError as error:
        raise InputError(f"{shown(path)}: cannot be read: {error.strerror or error}") from None


def _check_size(size: int, source: str, most: int) -> None:
    if size > most:
        raise InputError(f"{source}: found more than {most >> 20} MiB, the limit on unpacked bytes")


def unpacked(data: bytes, source: str) -> bytes:
    """Undo gzip, within the limit on a file's size. `source` names the data in errors."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while stream.read(_BLOCK):  # measure before keeping anything
                _check_size(stream.tell(), source, MAX_FILE_BYTES)
            stream.seek(0)
            return stream.read()
    except EOFError:
        raise InputError(f"{source}: expected a whole gzip stream, found one that is cut off") from None
    except (OSError, zlib.error) as error:
        raise InputError(f"{source}: expected a whole gzip stream, found a damaged one ({error})") from None


class Decoded(NamedTuple):
    text: str
    encoding: str


def encoding_of(data: bytes, code_page: str | None = None) -> str:
    """Name the encoding of a text: that of Unicode, or else the `code_page`, which by default is Windows-1252."""
    from charset_normalizer import from_bytes

    code_page = code_page or USUAL_CODE_PAGE
    unmarked = ["utf_16_le", "utf_16_be"] if b"\0" in data[:2] else [UTF_8, code_page]
    matches = from_bytes(
        data, threshold=math.inf, cp_isolation=["utf_16", "utf_32", *unmarked], preemptive_behaviour=False
    )
    # The library ranks by how plausible the letters look, and so takes some short tables in UTF-8 for a code page.
    found = [match.encoding for match in matches] or [code_page]
    return UTF_8 if UTF_8 in found else found[0]


def decoded(data: bytes, source: str, code_page: str | None = None) -> Decoded:
    """Unpack gzip, decode, and end every line with a plain newline. `source` names the data in errors."""
    if data.startswith(GZIP):
        data = unpacked(data, source)
    for mark, kind in _OTHER_FILES.items():
        if data.startswith(mark):
            raise InputError(f"{source}: expected a text file, found {kind}")
    encoding = encoding_of(data, code_page)
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    sample = text[:_BLOCK]
    if len(_CONTROL.findall(sample)) > max(len(sample) // 50, STRAY_BYTES) or (data.startswith(b"\0") and not text):
        raise InputError(f"{source}: expected a text file, found binary data")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), encoding)


def decode_text(data: bytes, source: str) -> str:
    """Give the text of a file's bytes, as `decoded` does."""
    return decoded(data, source).text


def read_text(path: PathLike) -> str:
    """Read the text of the file at `path`, or of standard input for "-"."""
    return decode_text(read_bytes(path), shown(path))

"""Reading text as people save it."""

import codecs
import contextlib
import gzip
import io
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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f\x7f\ufffd]")
_CELL = re.compile(r'[^,;|"<>\t\r]+')
GUESS = "cp1252"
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
    doubtful: str | None = None
    """A part that was not in the file's encoding, as it was read."""


def decoded_cell(data: bytes, is_utf_8: bool = False) -> Decoded:
    """Read a short text as UTF-8 if it mostly is that, or is said to be and is only cut off. Else guess."""
    with contextlib.suppress(UnicodeDecodeError):
        return Decoded(data.decode())
    text = data.decode(errors="replace")
    damaged = text.count("\ufffd")
    is_cut_off = is_utf_8 and damaged == 1 and text.endswith("\ufffd")
    if not is_cut_off and 2 * damaged > sum(not char.isascii() for char in text):
        text = data.decode(GUESS, errors="replace")
    return Decoded(text, text)


def _decoded_by_cell(data: bytes) -> Decoded:
    """Decode a table cell by cell, so that stray bytes in one do not garble the others."""
    doubtful = []

    def mended(cell: re.Match[str]) -> str:
        text, doubt = decoded_cell(cell[0].encode("latin-1"))
        doubtful.extend([] if doubt is None else [doubt])
        return text

    lines = [line if line.isascii() else _CELL.sub(mended, line) for line in data.decode("latin-1").split("\n")]
    return Decoded("\n".join(lines), doubtful[0])


def decoded(data: bytes, source: str, code_page: str | None = None) -> Decoded:
    """Unpack gzip, detect the encoding, and end every line with a plain newline. `code_page` is for all but Unicode."""
    if data.startswith(GZIP):
        data = unpacked(data, source)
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
        text, doubtful = data.decode(encoding or "utf-8"), None
    except UnicodeDecodeError:
        encoding = encoding or (None if data.startswith(codecs.BOM_UTF8) else code_page)
        if encoding is None:
            _refuse_binary(data[:_BLOCK].decode(GUESS, errors="replace").rstrip("\x1a\0"), source)
            text, doubtful = _decoded_by_cell(data.removeprefix(codecs.BOM_UTF8))
        else:
            text = data.decode(encoding, errors="replace")
            at = text.find("\ufffd")
            doubtful = None if at < 0 else text[max(at - 15, 0) : at + 15]
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if data.startswith(b"\0") and not text:
        raise InputError(f"{source}: expected a text file, found binary data")
    _refuse_binary(text[:_BLOCK], source)
    return Decoded(text, doubtful)


def _refuse_binary(sample: str, source: str) -> None:
    if len(_CONTROL.findall(sample)) > max(len(sample) // 50, STRAY_BYTES):
        raise InputError(f"{source}: expected a text file, found binary data")


def decode_text(data: bytes, source: str) -> str:
    return decoded(data, source).text


def read_text(path: PathLike) -> str:
    return decode_text(read_bytes(path), shown(path))

"""Reading text as people save it, and writing files so that a crash leaves the old one."""

import codecs
import contextlib
import gzip
import io
import json
import os
import secrets
import stat
import sys
import zlib
from pathlib import Path
from typing import Any

from evfw_jax.model.errors import InputError
from evfw_jax.model.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]
STANDARD_INPUT = STANDARD_OUTPUT = "-"
_BLOCK = 2**20
_KINDS = {float: "a finite number", int: "a whole number", str: "text", list: "a list", dict: "an object"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def shown(path: PathLike) -> str:
    return "standard input" if os.fspath(path) == STANDARD_INPUT else os.fspath(path)


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal or break a line."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def quoted(value: Any) -> str:
    """A found value, short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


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
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) * 4 > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Numbers and keywords are ASCII, so a wrong guess at the code page can only garble a comment.
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding or "cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike) -> str:
    return decode_text(read_bytes(path), shown(path))


def parse_document(text: str, source: str, kind: str, version: int) -> dict[str, Any]:
    """One of our JSON formats, no newer than `version`."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        found = quoted(text[error.pos : error.pos + 20]) if text[error.pos :].strip() else "the end of the file"
        raise InputError(f"{source}, line {error.lineno}: expected JSON ({error.msg}), found {found}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: expected an {kind} file, found JSON too deep or too long to read") from None
    found_kind = document.get("format") if isinstance(document, dict) else None
    if found_kind != kind:
        raise InputError(f'{source}: expected "format": "{kind}", found {quoted(found_kind)}')
    found_version = document.get("version")
    if isinstance(found_version, bool) or found_version not in range(1, version + 1):
        later = "; a later version needs a later evfw_jax" * (type(found_version) is int and found_version > version)
        raise InputError(f"{source}: expected version {version} of {kind}, found {quoted(found_version)}{later}")
    return document


def typed(value: Any, kind: type, place: str) -> Any:
    if kind is float and type(value) in (int, float) and abs(value) <= sys.float_info.max:
        return float(value)
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if kind is float or type(value) is not kind:
        raise InputError(f"{place}: expected {_KINDS[kind]}, found {'nothing' if value is None else quoted(value)}")
    return value


def format_document(document: dict[str, Any]) -> str:
    """JSON with one line for each key."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _is_stream(path: Path) -> bool:
    """A device or pipe must be written to, never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".evfw-{secrets.token_hex(6)}.tmp")


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(f"{os.fspath(path)}: cannot be written: {error.strerror or error}")


def check_writable(path: PathLike) -> None:
    """Fail now if `write_file` would fail later."""
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise IsADirectoryError("expected a file, found a folder")
        if os.fspath(path) != STANDARD_OUTPUT and not _is_stream(Path(path)):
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
        if _is_stream(Path(path)):
            Path(path).write_bytes(data)
            return
        with open(temporary, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(temporary, target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()

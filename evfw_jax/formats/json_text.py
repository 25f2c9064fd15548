"""The JSON of our own formats: its header, its types and its layout."""

import json
import sys
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted

_KINDS = {float: "a finite number", int: "a whole number", str: "text", list: "a list", dict: "an object"}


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

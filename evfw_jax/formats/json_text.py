"""The JSON of our own formats: its header, its types and its layout."""

import json
import re
import sys
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.files.lines import spells_infinity
from evfw_jax.files.names import quoted

_NUMBER = re.compile(r"[-+]?([0-9]{1,40}(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_KINDS = {
    float: "a finite number",
    int: "a whole number",
    str: "text",
    list: "a list",
    dict: "an object",
    bool: "true or false",
}


def parse_json(text: str, source: str, kind: str) -> Any:
    """Parse JSON, or say where it is wrong. `source` names the file in errors, and `kind` what it should be."""
    try:
        return json.loads(text, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: expected JSON, found {_fault(text, error)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: expected {kind}, found JSON too deep or too long to read") from None


def parse_document(text: str, source: str, kind: str, version: int) -> dict[str, Any]:
    """One of our JSON formats, no newer than `version`."""
    document = parse_json(text, source, f"an {kind} file")
    found_kind = document.get("format") if isinstance(document, dict) else None
    if found_kind != kind:
        raise InputError(f'{source}: expected "format": "{kind}", found {quoted(found_kind)}')
    found_version = document.get("version")
    number = _unquoted(found_version)
    if isinstance(number, bool) or number not in range(1, version + 1):
        later = "; a later version needs a later evfw_jax" if type(number) is int and number > version else ""
        known = " or ".join(map(str, range(1, version + 1)))
        found = "none" if found_version is None else quoted(found_version)
        raise InputError(f"{source}: expected version {known} of {kind}, found {found}{later}")
    return document


def _fault(text: str, error: json.JSONDecodeError) -> str:
    before, rest = text[: error.pos].rstrip(), text[error.pos :].lstrip()
    if rest.startswith(("//", "/*", "#")):
        return 'a comment, which JSON does not allow; remove it, or make it the text of a "comment" key'
    if re.match(r",\s*[\]}]", rest) or (before.endswith(",") and rest.startswith(("]", "}"))):
        return "a trailing comma before a closing bracket, which JSON does not allow; remove it"
    if rest.startswith(tuple("'\u201c\u201d\u201e")):
        return "the quotation mark " + rest[0] + '; JSON allows only "'
    if spells_infinity(word := re.split(r"[^\w+]", rest, maxsplit=1)[0]):
        return f"{word}; for an infinite price, write null or Infinity"
    return f"{quoted(rest[:20]) if rest else 'the end of the file'} ({error.msg})"


def _unquoted(value: Any) -> Any:
    """Read a number that is in quotes, as spreadsheets and scripts write them."""
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
        return int(value) if value.strip().isdecimal() else float(value)
    return value


def is_infinite(value: Any) -> bool:
    """Whether a price says that something is not to be had."""
    return value is None or (isinstance(value, str) and spells_infinity(value))


def typed(value: Any, kind: type, place: str) -> Any:
    """Give a JSON value as this `kind`, or raise `InputError` for this place."""
    plain = _unquoted(value) if kind in (int, float) else value
    if kind is float and type(plain) in (int, float) and abs(plain) <= sys.float_info.max:
        return float(plain)
    if kind is int and type(plain) is float and plain.is_integer():
        return int(plain)
    if kind is float or type(plain) is not kind:
        raise InputError(f"{place}: expected {_KINDS[kind]}, found {'nothing' if value is None else quoted(value)}")
    return plain


def format_document(document: dict[str, Any]) -> str:
    """JSON with one line for each key."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"

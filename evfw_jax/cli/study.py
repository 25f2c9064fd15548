"""A study file: the flags of `evfw plan` as TOML, with paths relative to the file."""

import argparse
import datetime
import difflib
import os
import re
import tomllib
from collections.abc import Callable, Iterator
from typing import Any

from evfw_jax.cli.amount_flags import AmountFlag
from evfw_jax.cli.plan_flags import KEYS, flags_of, form_of
from evfw_jax.errors import InputError
from evfw_jax.files.amounts import Quantity, point_unless_round, read_amount
from evfw_jax.files.names import quoted, split_layer
from evfw_jax.files.numerals import has_two_readings
from evfw_jax.files.reading import read_text
from evfw_jax.planning.keys import Key, Kind
from evfw_jax.planning.options import USUAL

FORMAT, VERSION = "evfw-study", 1
_NAMES = {spelling: name for name in KEYS for spelling in (flags_of(name)[-1][2:], name.replace("_", "-"))}
# In double quotes TOML makes a carriage return of the \r in "out\result.csv". No one means that in a path.
_BACKSLASHES = str.maketrans({"\\": "/", "\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r", "\x1b": "/e"})
_POINT = re.compile(r"\(?[-+\d.,;\seE]+\)?")


class _Written(float):
    """A number with a point, which keeps its text: TOML reads 12.000 as 12, and its author may mean 12000."""

    def __init__(self, text: str) -> None:
        self.text = text


def is_study(path: str) -> bool:
    """Say whether a path names a study, and not the streets."""
    return path.lower().endswith((".toml", ".toml.txt"))  # Notepad adds the second suffix


def with_study(flags: dict[str, Any], without: list[str]) -> dict[str, Any]:
    """Complete the flags that were given by the study file that `streets` names, leaving out the keys `without`."""
    flags = dict(flags)
    path = flags.pop("streets")
    try:
        study = _read(path)
    except RecursionError:
        raise InputError(f"{path}: expected a study, found TOML too deep to read") from None
    for key in without:
        study.pop(_name(key, "--without"), None)
    for flag in flags:
        for replaced in KEYS[flag].replaces:
            study.pop(replaced, None)
    return study | flags


def _name(key: str, place: str) -> str:
    """Give the option that a key means. It may be spelled as its flag, or as in Python."""
    spelled = re.sub(r"[_\s]+", "-", key.strip().lstrip("-").lower())
    if spelled not in _NAMES:
        [nearest] = difflib.get_close_matches(spelled, _NAMES, 1, 0)
        raise InputError(f"{place}: expected a key of a study, found {quoted(key)}; the nearest is {nearest}")
    return _NAMES[spelled]


def _read(path: str) -> dict[str, Any]:
    text = read_text(path)
    study: dict[str, Any] = {}
    for key, value in _entries(_parsed(text, path)):
        written = re.search(rf"""^[ \t]*([\w-]+\.)*["']?{re.escape(key)}["']?[ \t]*=""", text, re.MULTILINE)
        place = path if written is None else f"{path}, line {text.count(chr(10), 0, written.start()) + 1}"
        if key in ("format", "version"):
            _check_header(key, value, place)
            continue
        if (name := _name(key, place)) in study:
            raise InputError(f"{place}: expected each key once, found {key} again")
        study[name] = _value(value, KEYS[name], os.path.dirname(path), f"{place}: {key}")
    return study


def _parsed(text: str, path: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=_Written)
    except ValueError as error:
        cause, lines = str(error).partition(" (at ")[0], text.rstrip().split("\n")
        number = min(int(found[1]), len(lines)) if (found := re.search(r"at line (\d+)", str(error))) else len(lines)
        line, hint = lines[number - 1].strip(), ""
        if "\\" in line:
            hint = "; put a path with backslashes in single quotes"
        elif re.search(r"[\u2018\u2019\u201c-\u201e]", line):
            hint = '; use plain quotation marks, as in "text"'
        elif "overwrite" in cause:
            hint = '; give a key once, with a list such as ["a", "b"] for several values'
        elif re.fullmatch(r"[^=]+=\s*[^\"'\[\s].*", line):
            hint = '; text and percentages need quotation marks, as in "5%", and a number has no commas'
        raise InputError(f"{path}, line {number}: expected TOML, found {quoted(line)} ({cause}){hint}") from None


def _entries(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield all keys. Tables only group them."""
    for key, value in table.items():
        yield from _entries(value) if isinstance(value, dict) else [(key, value)]


def _check_header(key: str, value: Any, place: str) -> None:
    expected = FORMAT if key == "format" else VERSION
    if str(value) != str(expected):
        later = "; a later version needs a later evfw_jax" if type(value) is int and value > VERSION else ""
        raise InputError(f"{place}: expected the {key} {expected}, found {quoted(value)}{later}")


def _value(value: Any, key: Key, folder: str, place: str) -> Any:
    """Give a value as the parser would give its flag's."""
    if key.kind is Kind.SWITCH:
        if not isinstance(value, bool):
            raise InputError(f"{place}: expected true or false, found {quoted(value)}")
        return value
    if key.kind is Kind.CHANGE and isinstance(value, bool):
        return [USUAL] if value else []
    if not key.repeats:
        return _single(value, key, folder, place)
    is_several = isinstance(value, list) and not (_is_point(value, key) and len(value) == 2)
    return [_single(each, key, folder, place) for each in (value if is_several else [value])]


def _is_point(values: list[Any], key: Key) -> bool:
    return key.kind is Kind.PLACE and all(type(value) in (int, _Written) for value in values)


def _single(value: Any, key: Key, folder: str, place: str) -> Any:
    if isinstance(value, list) and (key.kind is Kind.COLUMNS or _is_point(value, key)):
        value = ",".join(map(str, value))
    if type(value) not in (str, int, _Written) and not (key.kind is Kind.DATE and isinstance(value, datetime.date)):
        raise InputError(f"{place}: expected one number or text, found {quoted(value)}")
    read = form_of(key).read
    if isinstance(value, _Written) and (read or key.kind in (Kind.AMOUNT, Kind.FACTOR)):
        return _number(value, key, place)
    text = str(value)
    if key.choices and text not in key.choices:
        raise InputError(f"{place}: expected one of {', '.join(key.choices)}, found {quoted(value)}")
    return _typed(text, read, place) if read else _located(text, key, folder)


def _number(value: _Written, key: Key, place: str) -> Any:
    """Give a number of TOML's as it stands, unless it looks like one with a thousands separator."""
    read = form_of(key).read
    has_thousands = read.quantity.has_thousands if isinstance(read, AmountFlag) else key.kind is not Kind.FACTOR
    if has_two_readings(value.text):
        quantity = Quantity("", "a number", has_thousands=has_thousands)
        read_amount(value.text, quantity, place, point_unless_round(value.text))
    if key.kind is Kind.COUNT:
        return _typed(str(int(value) if value.is_integer() else value), int, place)
    return float(value)


def _typed(text: str, read: Callable[[str], Any], place: str) -> Any:
    try:
        return read(text)
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{place}: {error}") from None
    except ValueError:
        raise InputError(f"{place}: expected a whole number, found {quoted(text)}") from None


def _located(text: str, key: Key, folder: str) -> str:
    """Make a path relative to the study's folder, and leave a point or a column as it is."""
    with_slashes = text.translate(_BACKSLASHES)
    path = os.path.join(folder, os.path.expanduser(with_slashes))
    exists = os.path.exists(split_layer(path)[0])
    if key.kind is Kind.PLACE:
        return text if not exists and _POINT.fullmatch(text) else path
    is_like_a_path = "=" not in text and re.search(r"[/\\]|\.\w+$", with_slashes)
    return path if key.kind is Kind.PATH or (key.kind is Kind.PICK and (exists or is_like_a_path)) else text

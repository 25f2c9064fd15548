"""A study file: the flags of `evfw plan` as TOML, with paths relative to the file."""

import argparse
import datetime
import difflib
import os
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from evfw_jax.cli.amount_flags import AmountFlag
from evfw_jax.cli.plan_flags import AMOUNT
from evfw_jax.errors import InputError
from evfw_jax.files.amounts import Quantity, point_unless_round, read_amount
from evfw_jax.files.names import quoted, split_layer
from evfw_jax.files.numerals import has_two_readings
from evfw_jax.files.reading import read_text
from evfw_jax.planning.options import USUAL

FORMAT, VERSION = "evfw-study", 1
_PATHS = {"streets", "customers", "source", "demand", "sizes", "compare", "output"}
_PATHS_OR_COLUMNS = {"existing", "signed", "must_serve", "closed", "no_tap", "build_now"}
_REPLACED_BY = {"revenue": ("margin", "years", "interest"), "margin": ("revenue",), "chance": ("demand",)}
_REPLACED_BY["demand"] = "chance", "correlation", "scenarios", "fresh"
_NEVER_THOUSANDS = "chance", "later"
# In double quotes TOML makes a carriage return of the \r in "out\result.csv". No one means that in a path.
_BACKSLASHES = str.maketrans({"\\": "/", "\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r", "\x1b": "/e"})
_POINT = re.compile(r"\(?[-+\d.,;\seE]+\)?")


class _Written(float):
    """A number with a point, which keeps its text: TOML reads 12.000 as 12, and its author may mean 12000."""

    def __init__(self, text: str) -> None:
        self.text = text


def is_study(path: str) -> bool:
    return path.lower().endswith((".toml", ".toml.txt"))  # Notepad adds the second suffix


def with_study(flags: dict[str, Any], parser: argparse.ArgumentParser) -> dict[str, Any]:
    """Complete the flags that were given by the study file that `streets` names. Both go by their `dest`."""
    flags, actions = dict(flags), _actions(parser)
    path = flags.pop("streets")
    try:
        study = _read(path, actions)
    except RecursionError:
        raise InputError(f"{path}: expected a study, found TOML too deep to read") from None
    for key in flags.pop("without", []):
        study.pop(_action(key, actions, "--without").dest, None)
    for flag in flags:
        for replaced in _REPLACED_BY.get(flag, ()):
            study.pop(replaced, None)
    return study | flags


def _actions(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    """Each action by its keys: its first long flag, and its name in Python."""
    actions: dict[str, argparse.Action] = {}
    for action in parser._actions:
        if action.dest not in ("help", "without"):
            flags = [flag[2:] for flag in action.option_strings if flag.startswith("--")]
            actions |= dict.fromkeys([*flags[:1], action.dest.replace("_", "-")], action)
    return actions


def _spelled(key: str) -> str:
    return re.sub(r"[_\s]+", "-", key.strip().lstrip("-").lower())


def _action(key: str, actions: dict[str, argparse.Action], place: str) -> argparse.Action:
    if _spelled(key) not in actions:
        [nearest] = difflib.get_close_matches(_spelled(key), actions, 1, 0)
        raise InputError(f"{place}: expected a key of a study, found {quoted(key)}; the nearest is {nearest}")
    return actions[_spelled(key)]


def _read(path: str, actions: dict[str, argparse.Action]) -> dict[str, Any]:
    text, study = read_text(path), dict[str, Any]()
    for key, value in _entries(_parsed(text, path)):
        written = re.search(rf"""^[ \t]*([\w-]+\.)*["']?{re.escape(key)}["']?[ \t]*=""", text, re.MULTILINE)
        place = path if written is None else f"{path}, line {text.count(chr(10), 0, written.start()) + 1}"
        if key in ("format", "version"):
            _check_header(key, value, place)
            continue
        action = _action(key, actions, place)
        if action.dest in study:
            raise InputError(f"{place}: expected each key once, found {key} again")
        study[action.dest] = _value(value, action, os.path.dirname(path), f"{place}: {key}")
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


def _value(value: Any, action: argparse.Action, folder: str, place: str) -> Any:
    """Give a value as the parser would give its flag's."""
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"{place}: expected true or false, found {quoted(value)}")
        return value
    if action.dest == "what_if" and isinstance(value, bool):
        return [USUAL] * value
    is_repeated, is_pair = isinstance(action, argparse._AppendAction), isinstance(value, list) and len(value) == 2
    if is_repeated and isinstance(value, list) and not (action.dest == "source" and is_pair and _are_numbers(value)):
        return [_single(each, action, folder, place) for each in value]
    return [_single(value, action, folder, place)] if is_repeated else _single(value, action, folder, place)


def _are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, _Written) for value in values)


def _single(value: Any, action: argparse.Action, folder: str, place: str) -> Any:
    if isinstance(value, list) and (action.dest == "coordinates" or (action.dest == "source" and _are_numbers(value))):
        value = ",".join(map(str, value))
    if type(value) not in (str, int, _Written) and not (action.dest == "date" and isinstance(value, datetime.date)):
        raise InputError(f"{place}: expected one number or text, found {quoted(value)}")
    if isinstance(value, _Written) and (action.type or action.metavar == AMOUNT):
        return _number(value, action, place)
    text = str(value)
    if action.choices and text not in action.choices:
        raise InputError(f"{place}: expected one of {', '.join(action.choices)}, found {quoted(value)}")
    return _typed(text, action, place) if action.type else _located(text, action.dest, folder)


def _number(value: _Written, action: argparse.Action, place: str) -> Any:
    """Give a number of TOML's as it stands, unless it looks like one with a thousands separator."""
    has_thousands = action.type.quantity.has_thousands if isinstance(action.type, AmountFlag) else True
    quantity = Quantity("", "a number", has_thousands=has_thousands and action.dest not in _NEVER_THOUSANDS)
    if has_two_readings(value.text):
        read_amount(value.text, quantity, place, point_unless_round(value.text))
    if action.type is int:
        return _typed(str(int(value) if value.is_integer() else value), action, place)
    return float(value)


def _typed(text: str, action: argparse.Action, place: str) -> Any:
    """Read a text by its flag's type."""
    assert callable(action.type)
    try:
        return action.type(text)
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{place}: {error}") from None
    except ValueError:
        raise InputError(f"{place}: expected a whole number, found {quoted(text)}") from None


def _located(text: str, dest: str, folder: str) -> str:
    """Make a path relative to the study's folder, and leave a point or a column as it is."""
    with_slashes = text.translate(_BACKSLASHES)
    path = os.path.join(folder, os.path.expanduser(with_slashes))
    exists = os.path.exists(split_layer(path)[0])
    if dest in _PATHS:
        return text if dest == "source" and not exists and _POINT.fullmatch(text) else path
    is_like_a_path = "=" not in text and re.search(r"[/\\]|\.\w+$", with_slashes)
    return path if dest in _PATHS_OR_COLUMNS and (exists or is_like_a_path) else text

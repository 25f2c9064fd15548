"""The flags of `evfw plan`, which are also a study's keys: one for each option of a plan, and the command's own."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from evfw_jax.cli import amount_flags
from evfw_jax.planning.keys import Key, Kind, keys_of
from evfw_jax.planning.options import HANDOVER, OUTPUTS, SEARCH, USUAL, Options


class Form(NamedTuple):
    metavar: str | None
    read: Callable[[str], Any] | None = None
    """Makes a number of the text. Without it the text is passed on, since it may name a column or a file."""


FORMS = {
    Kind.TEXT: Form("TEXT"),
    Kind.SWITCH: Form(None),
    Kind.COUNT: Form("N", int),
    Kind.PATH: Form("FILE"),
    Kind.PLACE: Form("FILE|X,Y"),
    Kind.PICK: Form("FILE|COLUMN"),
    Kind.AMOUNT: Form("X|COLUMN"),
    Kind.FACTOR: Form("X|COLUMN"),
    Kind.COLUMNS: Form("X,Y"),
    Kind.DATE: Form("TEXT"),
    Kind.CHANGE: Form("CHANGE"),
    Kind.SHARE: Form("SHARE", amount_flags.SHARE),
    Kind.PERCENT: Form("PERCENT", amount_flags.PERCENT),
    Kind.METRES: Form("METRES", amount_flags.METRES),
    Kind.MONEY: Form("AMOUNT", amount_flags.MONEY),
    Kind.YEARS: Form("N", amount_flags.YEARS),
    Kind.SECONDS: Form("SECONDS", amount_flags.SECONDS),
    Kind.GIGABYTES: Form("GB", amount_flags.GIGABYTES),
}
COMMAND_KEYS = {
    "output": Key(HANDOVER, Kind.PATH, f"a {', '.join(OUTPUTS)} file", repeats=True, spellings=("-o", "--output")),
    "json": Key(HANDOVER, Kind.SWITCH, "print JSON and not a summary"),
    "quiet": Key(SEARCH, Kind.SWITCH, "show no progress", spellings=("-q", "--quiet")),
    "no_cache": Key(SEARCH, Kind.SWITCH, "keep no compiled kernels on disk"),
}
KEYS = {name: key for name, key in keys_of(Options).items() if key.kind} | COMMAND_KEYS


def flags_of(name: str) -> tuple[str, ...]:
    """Give the flags of a key. The last is the long one."""
    return KEYS[name].spellings or ("--" + name.replace("_", "-"),)


def form_of(key: Key) -> Form:
    """Say how a key's value is written."""
    assert key.kind
    return FORMS[key.kind]


def add_plan_flags(parser: argparse.ArgumentParser) -> None:
    """Add all flags. None has a default, so that one which was not given leaves its key to a study."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # so that -0.12,51.5 is a source and not a flag
    parser.usage = "%(prog)s STUDY.toml [flags]\n       %(prog)s STREETS --customers FILE --source FILE|X,Y [flags]"
    parser.epilog = (
        "A study file takes these names without their dashes, as in budget = 2e6, and flags override it. A flag with"
        " FILE|COLUMN that picks streets or customers also takes COLUMN=VALUE,VALUE."
    )
    streets = f"a study file, or {KEYS['streets'].meaning}; FILE:LAYER picks a layer"
    parser.add_argument("streets", metavar="STUDY.toml|STREETS", help=streets)
    parser.add_argument("--without", action="append", metavar="KEY", help="leave this key of the study file out")
    groups = {title: parser.add_argument_group(title) for title in dict.fromkeys(key.group for key in KEYS.values())}
    for name, key in KEYS.items():
        if name != "streets":
            meaning = key.meaning.replace("%", "%%") + ("; may be given again" if key.repeats else "")
            groups[key.group].add_argument(
                *flags_of(name), dest=name, default=None, help=meaning, **_parsing(name, key)
            )


def _parsing(name: str, key: Key) -> dict[str, Any]:
    if key.kind is Kind.SWITCH:
        return {"action": "store_true" if name in COMMAND_KEYS else argparse.BooleanOptionalAction}
    if key.choices:
        return {"choices": key.choices}
    form = form_of(key)
    parsing = {
        "metavar": key.metavar or form.metavar,
        "type": form.read,
        "action": "append" if key.repeats else "store",
    }
    return parsing | ({"nargs": "?", "const": USUAL} if key.kind is Kind.CHANGE else {})

"""Some of the streets or customers, picked by a yes/no column, by COLUMN=VALUE or by a file."""

import difflib
import os
import re
from typing import Any

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted, split_layer
from evfw_jax.formats.sheets import Record, snake_case
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.layer import Layer, listed
from evfw_jax.planning.reading.matching import CUSTOMER_HEADINGS, Finder, finder_for, plain
from evfw_jax.planning.reading.names import Names
from evfw_jax.planning.reading.sheets import open_sheet
from evfw_jax.planning.reading.values import is_footer, is_mark, mark, marks, texts_in

Rows = Bool[np.ndarray, " row"]


def each_of(given: Any) -> list[Any]:
    """The values of an option that may be given again."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def is_by_column(given: Any, layer: Layer) -> bool:
    """Tell a column from a file. A name that is neither is taken for what it looks like, so that its error fits."""
    if not isinstance(given, str) or os.path.isfile(split_layer(given)[0]):
        return False
    if layer.find_column(given) or layer.find_column(given.partition("=")[0]):
        return True
    return not os.path.exists(split_layer(given)[0]) and ("=" in given or not re.search(r"[/\\]|\.\w+$", given))


def rows_by_column(given: str, option: str, layer: Layer) -> Rows:
    """Mark the rows that say yes in a column, or that have one of the values in COLUMN=VALUE,VALUE."""
    name, equals, values = given.partition("=")
    if not equals or layer.find_column(given):
        return marks(layer.column(given, option, "a file, or "), layer)
    column = layer.column(name.strip(), option, "a file, or ")
    texts = texts_in(layer, column)
    finder, chosen = Finder(layer, Names(texts, column)), np.zeros(len(texts), bool)
    for value in [values] if finder.rows(values) else values.split(","):
        if not (rows := finder.rows(value)):
            raise InputError(
                f"{option}: expected a value of {column} in {layer.name}, found {quoted(value.strip())};"
                f" the nearest are {listed(_nearest(value, texts))}"
            )
        chosen[rows] = True
    return chosen


def _nearest(value: str, texts: list[str]) -> list[str]:
    by_spelling = {plain(text): text for text in texts if text}
    return [by_spelling[text] for text in difflib.get_close_matches(plain(value), by_spelling, 3, 0)]


def chosen_customers(
    given: Any, option: str, layer: Layer, names: Names, is_asked_for: bool, hints: Hints, notes: list[str]
) -> Rows:
    """Mark the customers that any of the given selections picks. `is_asked_for` says that --id chose the names."""
    chosen = np.zeros(len(layer.frame), bool)
    for one in each_of(given):
        if is_by_column(one, layer):
            chosen |= rows_by_column(one, option, layer)
            continue
        source, heading, entries = _listed_names(one, option, layer, Finder(layer, names), hints, notes)
        meant = {name for _, name in entries if not is_footer(name)}
        finder = finder_for(meant, layer, names, heading, is_asked_for, heading in (None, *CUSTOMER_HEADINGS))
        notes += finder.remarks(meant, source) if meant else [f"{source} picks no customer for {option}"]
        chosen[[finder.row(name, place) for place, name in entries if name in meant or finder.rows(name)]] = True
    return chosen


def _listed_names(
    given: Any, option: str, layer: Layer, finder: Finder, hints: Hints, notes: list[str]
) -> tuple[str, str | None, list[tuple[str, str]]]:
    """Read a list of customers: its name, the heading of their names if it has one, and each name with its place."""
    keys = [*CUSTOMER_HEADINGS, *(snake_case(str(column)) for column in layer.columns)]
    keys = [key for key in keys if key != snake_case(option).replace("-", "_")]

    def is_header(cells: list[str]) -> bool:
        return any(cell in keys for cell in cells) or bool(
            finder.rows(cells[0].replace("_", " ")) + finder.rows(cells[0])
        )

    source, sheet = open_sheet(given, option, is_header, "the column customer, or a customer's name", hints, notes)
    header, rows = list(map(snake_case, sheet.header)), sheet.rows
    heading = next((key for key in keys if key in header), None)
    if heading is None:
        rows = [(f"{source}, first row", sheet.header), *rows]
    at = header.index(heading) if heading else 0
    answers = _answers_column(header, rows, at, option, keys)
    entries = [(place, cells[at].strip()) for place, cells in rows if answers is None or mark(cells[answers], place)]
    return source, heading, [(place, name) for place, name in entries if name]


def _answers_column(header: list[str], rows: list[Record], names: int, option: str, keys: list[str]) -> int | None:
    """Find the column that says yes or no to each: the one called as the option, or else the list's only new one."""
    spellings = [name.replace("-", "_") for name in header]
    if (own := option.replace("-", "_")) in spellings:
        return spellings.index(own)
    others = [at for at, name in enumerate(header) if at != names and name not in keys]
    answering = [at for at in others if any(cells := [row[at].strip() for _, row in rows]) and all(map(is_mark, cells))]
    if len(answering) > 1:
        found = listed([header[at] for at in answering])
        raise InputError(f"{rows[0][0]}: expected one column of yes and no, found {found}; call the right one {own}")
    return next(iter(answering), None)

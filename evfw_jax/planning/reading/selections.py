"""Some of the streets or customers, picked by a yes/no column, by COLUMN=VALUE or by a file."""

import difflib
import os
import re
from typing import Any

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted, split_layer
from evfw_jax.planning.reading.customer_lists import CustomerList
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.layer import Layer, listed
from evfw_jax.planning.reading.matching import Finder, plain
from evfw_jax.planning.reading.names import Names
from evfw_jax.planning.reading.values import marks, texts_in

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
        else:
            chosen[CustomerList(option, layer, names, is_asked_for, notes).picked(one, hints)] = True
    return chosen

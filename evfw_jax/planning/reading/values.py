"""Numbers and marks as people write them, given once or as a column."""

import math
import re
from numbers import Real
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.reading.layer import Layer, storable_text

_NUMBER = re.compile(r"([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(%?)")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_FOOTER = re.compile(r"(grand )?total:?|sum(me)?:?|gesamt:?|```", re.IGNORECASE)
IN_PERCENT = re.compile("%|percent", re.IGNORECASE)
"""In a column's name, this says that 40 means 40%."""
_YES = {"true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai", "existing"}
_NO = {"false", "f", "no", "n", "", "-", "nein", "falsch", "non", "faux", "new"}


class Quantity(NamedTuple):
    option: str
    expected: str
    highest: float
    in_thousands: bool = False
    """Whether 1,200 could mean either of two numbers."""


CHANCE = Quantity("chance", "a chance from 0 to 1, such as 0.4 or 40%", 1)
PRICE = Quantity("price", "a price of at least 0 for a metre, without thousands separators", 1e15, True)
LATER = Quantity("later", "a factor on today's price, such as 1.5", 1e9)
_AT_LEAST_0 = "{} of at least 0, without thousands separators"
REVENUE, USAGE, LOAD, MARGIN, CONNECTION_FEE, SOURCE_COST = (
    Quantity(option, _AT_LEAST_0.format(noun), 1e15, True)
    for option, noun in (
        ("revenue", "a revenue"),
        ("usage", "a yearly usage"),
        ("load", "a load"),
        ("margin", "a margin"),
        ("connection-fee", "a fee"),
        ("source-cost", "a cost"),
    )
)
CONNECTION_PRICE = PRICE._replace(option="connection-price")
INTEREST = Quantity("interest", "a yearly rate from 0 to 0.5, such as 0.05 or 5%", 0.5)


def is_missing(value: Any) -> bool:
    return not value.strip() if isinstance(value, str) else pd.isna(value) is True


def number_in(value: Any) -> float:
    """Read a cell as a number, or as NaN if it is none."""
    if isinstance(value, Real | np.bool_) and not (isinstance(value, int) and value.bit_length() > 1000):
        return float(value)
    match = _NUMBER.fullmatch(str(value).strip().replace("\u2212", "-"))
    return float(match[1].replace(",", ".")) / (100 if match[2] else 1) if match else math.nan


def amount(value: Any, quantity: Quantity, place: str, in_percent: bool = False) -> float:
    number = number_in(value) / (100 if in_percent and "%" not in str(value) else 1)
    is_ambiguous = quantity.in_thousands and _THOUSANDS.fullmatch(str(value).strip())
    if is_ambiguous or not 0 <= number <= quantity.highest:
        raise InputError(f"{place}: expected {quantity.expected}, found {_found(value)}")
    return number


def is_column(given: Any, layer: Layer) -> TypeGuard[str]:
    return isinstance(given, str) and (math.isnan(number_in(given)) or given in layer.columns)


def amounts(
    given: float | str, quantity: Quantity, layer: Layer, needed: Bool[np.ndarray, " row"]
) -> Float[np.ndarray, " row"]:
    """A number for each row. One that is not `needed` may be left empty, and is then the others' median."""
    if not is_column(given, layer):
        return np.full(len(layer.frame), amount(given, quantity, quantity.option))
    column = layer.column(given, quantity.option, f"{quantity.expected}, or ")
    in_percent = quantity is CHANCE and bool(IN_PERCENT.search(str(column)))
    values = np.full(len(layer.frame), np.nan)
    for row, value in enumerate(layer.frame[column].tolist()):
        if needed[row] or not is_missing(value):
            values[row] = amount(value, quantity, f"{layer.place(row)}: {column}", in_percent)
    if np.isnan(values).all():
        raise InputError(f"{layer.name}: {column}: expected {quantity.expected}, found an empty column")
    return np.where(np.isnan(values), np.nanmedian(values), values)


def doubts_on_points(cells: list[Any], place: str) -> list[str]:
    """Remark on numbers in text whose points could all be thousands separators, as a German Excel writes them."""
    pointed = [cell.strip() for cell in cells if isinstance(cell, str) and "." in cell]
    if not pointed or not all(_THOUSANDS.fullmatch(cell.replace(".", ",")) for cell in pointed):
        return []
    fact = f"{place}: {pointed[0]} was read as {number_in(pointed[0]):g}, and not as {pointed[0].replace('.', '')}"
    return [hinted(fact, "; leave out any thousands separators")]


def doubts_on_columns(given: list[Any], layer: Layer) -> list[str]:
    """Look at those of the given amounts that are columns of this layer."""
    columns = filter(None, (layer.find_column(name) for name in given if is_column(name, layer)))
    return [note for name in columns for note in doubts_on_points(layer.frame[name].tolist(), f"{layer.name}: {name}")]


def _word(value: Any) -> str:
    return "" if is_missing(value) else str(value).strip().lower()


def is_footer(name: str) -> bool:
    """Whether this heads a table's totals, and not one of its entries."""
    return bool(_FOOTER.fullmatch(name.strip()))


def is_mark(value: Any) -> bool:
    return _word(value) in _YES | _NO or number_in(value) in (0, 1)


def mark(value: Any, place: str) -> bool:
    if not is_mark(value):
        raise InputError(f"{place}: expected yes or no, true or false, 1 or 0, found {_found(value)}")
    return _word(value) in _YES or number_in(value) == 1


def marks(column: str, layer: Layer) -> Bool[np.ndarray, " row"]:
    values = layer.frame[column].tolist()
    return np.array([mark(value, f"{layer.place(row)}: {column}") for row, value in enumerate(values)], bool)


def text_of(value: Any) -> str:
    """A cell as text. A column of whole numbers that has a gap is stored as floats."""
    if is_missing(value):
        return ""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return storable_text(str(int(value) if is_whole else value))


def texts_in(layer: Layer, column: str) -> list[str]:
    return [text_of(value).strip() for value in layer.frame[column].tolist()]


def _found(value: Any) -> str:
    return "nothing" if is_missing(value) else quoted(value)

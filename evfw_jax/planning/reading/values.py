"""The cells of a planner's tables: text, and yes or no."""

import re
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.files.numerals import StoredNumber, number_in
from evfw_jax.planning.reading.layer import Layer, storable_text

_FOOTER = re.compile(r"(grand )?total:?|sum(me)?:?|gesamt:?|```", re.IGNORECASE)
IN_PERCENT = re.compile("%|percent", re.IGNORECASE)
"""In a column's name, this says that 40 means 40%."""
_YES = {"true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai", "existing"}
_NO = {"false", "f", "no", "n", "", "-", "nein", "falsch", "non", "faux", "new"}


def is_missing(value: Any) -> bool:
    """Say whether a cell is empty."""
    return not value.strip() if isinstance(value, str) else pd.isna(value) is True


def _word(value: Any) -> str:
    return "" if is_missing(value) else str(value).strip().lower()


def is_footer(name: str) -> bool:
    """Whether this heads a table's totals, and not one of its entries."""
    return bool(_FOOTER.fullmatch(name.strip()))


def is_mark(value: Any) -> bool:
    """Say whether a cell says yes or no."""
    return _word(value) in _YES | _NO or number_in(value) in (0, 1)


def mark(value: Any, place: str) -> bool:
    """Read a cell as yes or no, or raise `InputError` for this place."""
    if not is_mark(value):
        raise InputError(f"{place}: expected yes or no, true or false, 1 or 0, found {_found(value)}")
    return _word(value) in _YES or number_in(value) == 1


def marks(column: str, layer: Layer) -> Bool[np.ndarray, " row"]:
    """Read a layer's column as yes or no."""
    values = layer.frame[column].tolist()
    return np.array([mark(value, f"{layer.place(row)}: {column}") for row, value in enumerate(values)], bool)


def text_of(value: Any) -> str:
    """A cell as text. A column of whole numbers that has a gap is stored as floats."""
    if is_missing(value):
        return ""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return storable_text(str(int(value) if is_whole else value))


def cell_text(value: Any) -> str:
    """Give a cell of a workbook or a DataFrame as text, which remembers if it was a number."""
    text = text_of(value)
    return StoredNumber(text) if isinstance(value, Real | Decimal) else text


def texts_in(layer: Layer, column: str) -> list[str]:
    """Read a layer's column as texts."""
    return [text_of(value).strip() for value in layer.frame[column].tolist()]


def _found(value: Any) -> str:
    return "nothing" if is_missing(value) else quoted(value)

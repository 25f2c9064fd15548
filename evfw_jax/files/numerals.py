"""Numbers as people write them: with a decimal point or a decimal comma, and with or without thousands separators.

Most have one reading, such as 0,4 or 12.500,00. One like 12.000 has two, and only its table can say which is meant.
"""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

POINT, COMMA = ".", ","
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_SPACERS = " '_\u00a0\u2009\u202f\u2019"  # these separate thousands, whatever the decimal mark
_SEPARATOR = re.compile(f"[{_SPACERS}]")
_GROUPED = re.compile(rf"[-+]?[1-9]\d{{0,2}}([,{_SPACERS}])\d{{3}}(\1\d{{3}})*(\.\d*)?", re.ASCII)
_GROUPED_AS_IN_INDIA = re.compile(r"[-+]?[1-9]\d?(,\d\d)+,\d{3}(\.\d*)?", re.ASCII)
_SWAPPED_MARKS = str.maketrans(".,", ",.")
_NO_AMOUNTS = re.compile(r"(?i)(?<![^\W\d_])(id|no|nr|name|code|date|datum|version)(?![^\W\d_])|number|nummer|nr\.?$")


class StoredNumber(str):
    """The text of a cell that its file stores as a number. Its point is decimal, whatever other cells have."""


def _with_point(text: str) -> float | None:
    """Read a text whose decimal mark is a point. Gives None if it is no such number."""
    if _PLAIN.fullmatch(text):
        return float(text)
    if _GROUPED.fullmatch(text):
        return float(_SEPARATOR.sub("", text).replace(",", ""))
    return None


def readings(value: Any) -> dict[str, float]:
    """Give the number that a value is with each decimal mark that fits it. A stored number has only the point."""
    if isinstance(value, Real | Decimal):
        is_huge = isinstance(value, int) and value.bit_length() > 1000
        return {} if is_huge else {POINT: float(value)}
    text = str(value).strip().replace("\u2212", "-")
    if _GROUPED_AS_IN_INDIA.fullmatch(text):
        return {POINT: float(text.replace(",", ""))}
    found = {POINT: _with_point(text)}
    if not isinstance(value, StoredNumber):
        found[COMMA] = _with_point(text.translate(_SWAPPED_MARKS))
    return {mark: number for mark, number in found.items() if number is not None}


def has_two_readings(value: Any) -> bool:
    """Say whether a value's one mark could be a decimal mark as well as a thousands separator."""
    return len(set(readings(value).values())) > 1


def number_in(value: Any) -> float:
    """Read a value that has no unit, with a lone mark as a decimal one. Gives NaN if it is no number."""
    return min(readings(value).values(), key=abs, default=math.nan)


def mark_shown_by(numerals: Iterable[Any]) -> set[str]:
    """Find the decimal marks of those texts that fit only one."""
    texts = {numeral for numeral in numerals if isinstance(numeral, str) and not isinstance(numeral, StoredNumber)}
    return {mark for text in texts if len(found := readings(text)) == 1 for mark in found}


def may_show_a_mark(heading: str, numerals: Sequence[Any]) -> bool:
    """Say whether a column holds amounts or coordinates. An id such as 1.2 shows no decimal mark."""
    filled = [numeral for numeral in numerals if isinstance(numeral, str) and numeral.strip()]
    return not _NO_AMOUNTS.search(heading) and 2 * sum(bool(readings(text)) for text in filled) > len(filled)

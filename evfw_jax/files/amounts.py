"""The one reader of amounts, for every column, flag, key of a study and catalogue."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from evfw_jax.errors import InputError
from evfw_jax.files import numerals
from evfw_jax.files import units as known
from evfw_jax.files.names import quoted
from evfw_jax.files.units import Unit

_PARTS = re.compile(
    r"""
    ([^\d.,+\u2212-]*(?:(?<=[^\W\d])\.)?) \s*                   # words before it, such as Fr.
    ([-+\u2212]?[.,]?\d(?:.*?\d)??(?:[eE][-+]?\d+|[.,])?)       # the numeral
    (?:(?<=[.,])[-\u2013]{1,2})? \s*                            # a dash for no cents, as in 12.500,-
    ((?:[^\d.,](?:\D|(?<=m)3)*)?)                               # words after it
    """,
    re.VERBOSE,
)
LONGEST = 100  # characters of an amount with its words

DecimalMark = Callable[[], str | None]
"""Gives the decimal mark of an amount's surroundings, or None if they show none. Few amounts need to ask."""


class Quantity(NamedTuple):
    """A kind of amount."""

    option: str
    expected: str
    highest: float = math.inf
    units: dict[str, Unit] = {}  # noqa: RUF012
    per: dict[str, Unit] = {}  # noqa: RUF012
    """The units that may follow a stroke, as in €/m."""
    has_thousands: bool = True
    """Otherwise no one means a thousand of it, and 1.200 has one reading."""
    is_yearly: bool = False
    lowest: float = 0


class Amount(NamedTuple):
    """A number, in the base of its unit. A currency or a flow has no one base, so its `unit` is kept."""

    number: float
    unit: Unit | None = None
    per: Unit | None = None
    """The flow for one of which it is paid."""


def _split(value: Any) -> tuple[Any, str]:
    """Split a value into its numeral and the words around it."""
    if not isinstance(value, str) or numerals.readings(value):
        return value, ""
    parts = _PARTS.fullmatch(value.strip()) if len(value) <= LONGEST else None
    return (parts[2], f"{parts[1]} {parts[3]}".strip()) if parts else (value, "")


def _one_of(words: str, quantity: Quantity) -> Amount | None:
    """Give what 1 with these words beside it amounts to, or None if they do not suit the quantity."""
    words = known.without_year(words) if quantity.is_yearly else words
    above, below = known.split_at_per(words) if quantity.per else (words, None)
    per = None if below is None else known.unit_named(below, quantity.per)
    if quantity.per is known.FLOWS and known.unit_named(words, known.SHARES):  # a margin on a turnover
        return Amount(0.01)
    if not (found := known.multiple_and_unit(above, quantity.units)) or (below is not None and per is None):
        return None
    multiple, unit = found
    if unit and quantity.units is not known.FLOWS:
        multiple *= unit.size
        unit = unit._replace(size=1) if quantity.units is known.CURRENCIES and unit.base else None
    if per and quantity.per is known.LENGTHS:
        return Amount(multiple / per.size, unit)
    return Amount(multiple, unit, per)


def is_amount(value: Any, quantity: Quantity) -> bool:
    """Say whether a value is written as an amount of this kind, even if it is out of range or has two readings."""
    numeral, words = _split(value)
    return bool(numerals.readings(numeral)) and _one_of(words, quantity) is not None


def read_amount(value: Any, quantity: Quantity, place: str, decimal_mark: DecimalMark = lambda: None) -> Amount:
    """Read a number or a text as an amount, or raise an `InputError` that starts with its `place`."""
    numeral, words = _split(value)
    one = _one_of(words, quantity)
    number = numerals.number_in(numeral)
    if one and quantity.has_thousands and numerals.has_two_readings(numeral):
        readings = numerals.readings(numeral)
        if (mark := decimal_mark()) is None:
            raise InputError(_two_readings(value, readings.values(), place))
        number = readings[mark]
    if one is None or not quantity.lowest <= (number := _times(number, one.number)) <= quantity.highest:
        is_blank = value is None or not str(value).strip()
        raise InputError(f"{place}: expected {quantity.expected}, found {'nothing' if is_blank else quoted(value)}")
    return one._replace(number=number)


def _times(number: float, factor: float) -> float:
    """Multiply so that 7% is just the 0.07 that one would type."""
    return number if factor == 1 else float(f"{number * factor:.15g}")


def _two_readings(value: Any, numbers: Iterable[float], place: str) -> str:
    small, large = sorted(numbers, key=abs)
    as_decimal = f"{small:.4f}" if numerals.has_two_readings(f"{small:g}") else f"{small:g}"
    return (
        f"{place}: expected a number with one reading, found {quoted(value)}, whose mark may separate thousands or"
        f" decimals; write {large:.0f} without thousands separators, or {as_decimal}"
    )


def point_unless_round(text: str) -> DecimalMark:
    """Give the mark of a number that a program may have written. None writes 12.000, with its needless zeros."""
    numeral = _split(text)[0]
    return lambda: None if numeral.endswith("0") or numerals.COMMA in numeral else numerals.POINT


class Convention:
    """The decimal mark of a table, as its cells show it."""

    def __init__(self, columns: Callable[[], Iterable[tuple[str, Sequence[Any]]]], usual: str | None = None) -> None:
        """`columns` gives each heading with its cells. The `usual` mark of its format holds if they show none."""
        self._columns = columns
        self._usual = usual
        self._shown: dict[int | None, set[str]] = {}

    def of_column(self, position: int) -> DecimalMark:
        """Give the mark that this column shows, or else the whole table. A mixture of both marks decides nothing."""

        def decimal_mark() -> str | None:
            self._shown = self._shown or self._marks_shown()
            marks = self._shown[position] or self._shown[None]
            return None if len(marks) > 1 else next(iter(marks), self._usual)

        return decimal_mark

    def _marks_shown(self) -> dict[int | None, set[str]]:
        """Find the marks of each column by its position, and under None those of the whole table."""
        shown: dict[int | None, set[str]] = {None: set()}
        for position, (heading, cells) in enumerate(self._columns()):
            column = [_split(cell)[0] for cell in cells]
            shown[position] = numerals.mark_shown_by(column)
            if numerals.may_show_a_mark(heading, column):
                shown[None] |= shown[position]
        return shown


def in_one_unit(amounts: Sequence[tuple[str, Amount]], heading: str) -> tuple[list[float], Amount]:
    """Give a column's numbers in one unit, and 1 of that unit. Each of the `amounts` comes after its place.

    A flow's unit may stand in the `heading`. Without that, a bare number beside kW and MW could be in either.
    """
    stated = known.unit_in_heading(heading)
    unit = stated
    per = None
    numbers = []
    for place, amount in amounts:
        unit = unit or amount.unit
        per = per or amount.per
        factor = conversion(amount.unit, unit, place)
        if (factor != 1 and not stated) or conversion(amount.per, per, place) != 1:
            expected, found = (unit, amount.unit) if factor != 1 else (per, amount.per)
            assert expected and found
            raise InputError(f"{place}: expected {expected.name} as in the rows before, found {found.name}")
        numbers.append(amount.number * factor)
    return numbers, Amount(1, unit, per)


def conversion(unit: Unit | None, into: Unit | None, place: str) -> float:
    """Give how many of `into` make one `unit`. If either is not stated, they are taken to be the same."""
    if unit is None or into is None:
        return 1
    if unit.base != into.base:
        raise InputError(f"{place}: expected a unit that converts to {into.name}, found {unit.name}")
    return unit.size / into.size

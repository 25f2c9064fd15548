"""The catalogue of sizes: a name and a capacity for each, and how much of their loads customers draw at once."""

import itertools
import re
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from evfw_jax.errors import InputError
from evfw_jax.files import units
from evfw_jax.files.amounts import Quantity, conversion, in_one_unit, is_amount
from evfw_jax.files.names import quoted
from evfw_jax.files.units import Unit
from evfw_jax.formats.sheets import Record, Sheet, snake_case
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.quantities import LARGEST, cell_amount, share
from evfw_jax.planning.reading.sheets import open_sheet
from evfw_jax.planning.reading.values import is_footer

CAPACITY = Quantity("capacity", "a capacity of at least 0", LARGEST, units.FLOWS)
SIMULTANEITY = share("simultaneity", "a simultaneity from 0 to 1, such as 0.6 or 60%")


def _within_heading(words: str) -> re.Pattern[str]:
    """Match a heading that has one of these words. One with a delimiter in it is a line that was split wrongly."""
    return re.compile(rf"([^,;|]*[\W_])?(?<![,;|])({words})((?![,;|])[\W_][^,;|]*)?")


# Each pattern counts only if no heading fits those before it.
_NAMES = (
    re.compile(r"(name|size|dn|nennweite|nominal_(size|diameter))([_(\[][^,;|]*)?"),
    _within_heading("name|size|dn|nw|nennweite|dimension|type?|product|produkt|bezeichnung|pipe|rohr|cable|kabel"),
)
_CAPACITIES = (
    _within_heading(r"capacity|\w*kapazität"),
    _within_heading(r"power|\w*leistung"),
    _within_heading("[km]w"),
)
_SIMULTANEITIES = (_within_heading(r"simultaneity|gleichzeitigkeit\w*"),)
_FOOTNOTE = re.compile(r"(?i)[*†]|(notes?|source|hinweis|quelle)\b|(\S+\s+){3}\S")


class Sizes(NamedTuple):
    """From the smallest capacity on."""

    names: list[str]
    capacity: Float[np.ndarray, " size"]
    simultaneity: Float[np.ndarray, " size"]
    """A segment must carry its largest customer's load, and this share of the others'."""


def read_sizes(given: Any, load_unit: Unit | None, hints: Hints, notes: list[str]) -> Sizes:
    """Read a catalogue with a row or a column for each size. Capacities that state a unit get that of the loads."""
    source, sheet = open_sheet(given, "sizes", _is_header, "the columns name and capacity", hints, notes)
    sheet = _with_units_in_header(_upright(sheet))
    capacity_at = sheet.one_of(_fitting(sheet.header, _CAPACITIES), "the capacity")
    share_at = sheet.one_of(_fitting(sheet.header, _SIMULTANEITIES), "the simultaneity")
    if capacity_at is None:
        raise InputError(f"{source}: expected a row of capacities under the sizes' names, found none")
    common_rows = [row for row in sheet.rows if _fitting(row[1], _SIMULTANEITIES)]
    rows = [row for row in sheet.rows if row not in common_rows and not _is_remark(row[1])]
    if not rows:
        raise InputError(f"{source}: expected at least one size, found none")

    names = _names(sheet.header, rows, capacity_at)
    heading = sheet.header[capacity_at]
    decimal_mark = sheet.convention().of_column(capacity_at)
    cells = [(place, cell_amount(row[capacity_at], CAPACITY, place, heading, decimal_mark)) for place, row in rows]
    numbers, one = in_one_unit(cells, heading)
    capacity = np.array(numbers) * conversion(one.unit, load_unit, f"{source}: {heading}")
    shares = _shares(sheet.header, rows, common_rows, share_at)
    if None in shares:
        lacking = quoted(names[shares.index(None)])
        raise InputError(f"{source}: expected one simultaneity, or one for each size, found none for {lacking}")
    order = np.argsort(capacity, kind="stable")
    return Sizes([names[at] for at in order], capacity[order], np.array(shares)[order])


def _fitting(headings: list[str], patterns: tuple[re.Pattern[str], ...]) -> list[int]:
    """Find the headings that fit the first of these patterns that any fits."""
    names = list(map(snake_case, headings))
    found = ([at for at, name in enumerate(names) if pattern.fullmatch(name)] for pattern in patterns)
    return next(filter(None, found), [])


def _is_header(names: list[str]) -> bool:
    capacities = _fitting(names, _CAPACITIES)
    others = [name for at, name in enumerate(names) if at not in capacities]
    return bool(capacities and _fitting(others, _NAMES)) or _lists_sizes(names)


def _lists_sizes(header: list[str]) -> bool:
    """Say whether the sizes run across this header, as in DN, 25, 32, 40."""
    first, *others = header
    others = list(filter(None, others))
    has_numbers = len(others) > 1 and all(re.search(r"\d", name) for name in others)
    return has_numbers and bool(_fitting([first], _NAMES)) and not _fitting(others, _CAPACITIES)


def _upright(sheet: Sheet) -> Sheet:
    """Turn a table whose sizes run across, so that each has a row."""
    if not _lists_sizes(sheet.header):
        return sheet
    header, *columns = map(list, zip(sheet.header, *(cells for _, cells in sheet.rows), strict=True))
    place = sheet.above[-1][0]
    rows = [(f"{place}, column {number}", cells) for number, cells in enumerate(columns, 2) if any(cells)]
    return sheet._replace(header=header, rows=rows)


def _with_units_in_header(sheet: Sheet) -> Sheet:
    """Join a second line of headings, such as one of units, to the first. It has no number."""
    if not sheet.rows or any(is_amount(cell, CAPACITY) or is_amount(cell, SIMULTANEITY) for cell in sheet.rows[0][1]):
        return sheet
    second = [cell.strip("[]() ") for cell in sheet.rows[0][1]]
    if not any(map(units.unit_in_heading, second)):
        return sheet
    header = [f"{first} [{unit}]" if unit else first for first, unit in zip(sheet.header, second, strict=True)]
    return sheet._replace(header=header, rows=sheet.rows[1:])


def _is_remark(cells: list[str]) -> bool:
    """Say whether a row is a total, or a footnote that stands alone."""
    first, *others = filter(None, map(str.strip, cells))
    return is_footer(first) or (not others and bool(_FOOTNOTE.match(first)))


def _names(header: list[str], rows: list[Record], capacity_at: int) -> list[str]:
    """Name the sizes by the first column that tells them apart, or else by two, such as a product and its DN."""
    naming = dict.fromkeys(at for pattern in _NAMES for at in _fitting(header, (pattern,)) if at != capacity_at)
    columns = [[cells[at].strip() for _, cells in rows] for at in naming]
    pairs = [
        [f"{one} {other}".strip() for one, other in zip(*pair, strict=True)]
        for pair in itertools.combinations(columns, 2)
    ]
    for names in columns + pairs:
        if all(names) and len(set(names)) == len(names):
            return names
    names = max(columns, key=lambda column: len(set(column)))
    at = next(at for at, name in enumerate(names) if not name or name in names[:at])
    raise InputError(
        f"{rows[at][0]}: expected a new size's name, found {quoted(names[at]) if names[at] else 'nothing'}"
    )


def _shares(
    header: list[str], rows: list[Record], common_rows: list[Record], share_at: int | None
) -> list[float | None]:
    """Give each size its own simultaneity, or else the one for all. It is None where the others have several."""

    def read(row: Record, at: int) -> float:
        return cell_amount(row[1][at], SIMULTANEITY, row[0], header[at] if at == share_at else "", lambda: None).number

    own = [read(row, share_at) if share_at is not None and row[1][share_at].strip() else None for row in rows]
    common = {read(row, max(at for at, cell in enumerate(row[1]) if cell.strip())) for row in common_rows}
    common = common or {number for number in own if number is not None} or {1.0}
    for_all = common.pop() if len(common) == 1 else None
    return [for_all if number is None else number for number in own]

"""CSV files, as we write them and as spreadsheets save them again."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from evfw_jax.errors import InputError
from evfw_jax.files.names import PathLike, quoted, shown
from evfw_jax.files.reading import read_text
from evfw_jax.limits import MAX_FILE_BYTES

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
HEADER_LINES = 20  # a header is looked for in this many lines that are not empty
Record = tuple[str, list[str]]
"""A row's place, and its cells."""


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if risky and not _is_number(text) else text


def format_sheet(rows: Iterable[Sequence[str]]) -> str:
    """Write CSV. `csv` would not quote a carriage return, or a semicolon, at which some spreadsheets split."""

    def cell(text: str) -> str:
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

    return "".join(",".join(cell(guarded(text)) for text in row) + "\n" for row in rows)


class Row(dict[str, str]):
    place = ""
    decimal_comma = False

    def number(self, column: str) -> float | None:
        text = self.get(column, "").strip()
        plain = text.replace(",", ".") if self.decimal_comma else text
        thousands = self.decimal_comma and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text)
        if text and (thousands or not _is_number(plain)):
            hint = "; leave out thousands separators" if re.search(r"\d[.,\s]\d{3}", text) else ""
            raise InputError(f"{self.place}: expected a number in the column {column}, found {quoted(text)}{hint}")
        return float(plain) if text else None


class Sheet(NamedTuple):
    header: list[str]
    """As it is written."""
    rows: list[Record]
    """With a cell for each column."""
    decimal_comma: bool


def snake_case(name: str) -> str:
    return "_".join(name.lower().split())


def read_cells(path: PathLike, is_header: Callable[[list[str]], bool], wanted: str) -> Sheet:
    return parse_cells(read_text(path), shown(path), is_header, wanted)


def parse_cells(text: str, source: str, is_header: Callable[[list[str]], bool], wanted: str) -> Sheet:
    """Read CSV with the first delimiter that gives a header."""
    for delimiter in ",;\t|":
        records = _records(text, source, delimiter)
        if sheet := sheet_of(records, is_header):
            commas = delimiter != "," and any(re.fullmatch(r"\s*-?[\d.]+,\d+\s*", c) for _, r in records for c in r)
            return Sheet(sheet.header, [_unguarded(row) for row in sheet.rows], commas)
    first_line = quoted(text.partition("\n")[0])
    raise InputError(f"{source}, line 1: expected a header with {wanted}, found {first_line}")


def _records(text: str, source: str, delimiter: str) -> list[Record]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    limit = csv.field_size_limit(MAX_FILE_BYTES)  # a cell may hold a whole outline
    try:
        return [(f"{source}, line {reader.line_num}", cells) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: expected CSV, found that {error}") from None
    finally:
        csv.field_size_limit(limit)


def sheet_of(records: list[Record], is_header: Callable[[list[str]], bool]) -> Sheet | None:
    """Take as header the first row whose names, in snake case, pass the test. Empty rows are passed over."""
    records = [(place, cells) for place, cells in records if any(cell.strip() for cell in cells)]
    for position, (_, header) in enumerate(records[:HEADER_LINES]):
        if is_header(list(map(snake_case, header))):
            rows = [_row(place, cells, len(header)) for place, cells in records[position + 1 :]]
            return Sheet([name.strip() for name in header], rows, False)
    return None


def _unguarded(row: Record) -> Record:
    return row[0], [cell[1:] if cell.startswith("'") and guarded(cell[1:]) == cell else cell for cell in row[1]]


def _row(place: str, cells: list[str], width: int) -> Record:
    if any(cell.strip() for cell in cells[width:]):
        raise InputError(f"{place}: expected {width} cells, found {len(cells)}")
    return place, cells[:width] + [""] * (width - len(cells))


def read_sheet(path: PathLike, *headers: set[str]) -> tuple[list[str], list[Row]]:
    """Columns in snake case, and rows. The header must have all the columns of one of `headers`."""
    wanted = "the columns " + " or ".join(", ".join(sorted(header)) for header in headers)
    sheet = read_cells(path, lambda names: any(header <= set(names) for header in headers), wanted)
    columns, rows = list(map(snake_case, sheet.header)), []
    for place, cells in sheet.rows:
        rows.append(row := Row(zip(columns, cells, strict=True)))
        row.place, row.decimal_comma = place, sheet.decimal_comma
    return [column for column in columns if column], rows

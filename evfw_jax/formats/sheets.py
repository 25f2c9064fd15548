"""CSV files, as we write them and as spreadsheets save them again."""

import csv
import io
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from evfw_jax.errors import InputError
from evfw_jax.files.amounts import Convention, DecimalMark, Quantity, read_amount
from evfw_jax.files.names import PathLike, quoted, shown
from evfw_jax.files.numerals import POINT
from evfw_jax.files.reading import read_text
from evfw_jax.limits import MAX_FILE_BYTES

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_FIGURE = Quantity("", "", highest=sys.float_info.max, lowest=-sys.float_info.max)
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
    """A row's cells by their columns, with its place and each column's decimal mark."""

    place = ""
    marks: Mapping[str, DecimalMark] = {}

    def number(self, column: str) -> float | None:
        """Read a cell as a number. Gives None if it is empty."""
        if not (text := self.get(column, "").strip()):
            return None
        quantity = _FIGURE._replace(expected=f"a number in the column {column}")
        return read_amount(text, quantity, self.place, self.marks.get(column, lambda: POINT)).number


class Sheet(NamedTuple):
    header: list[str]
    """As it is written."""
    rows: list[Record]
    """With a cell for each column."""
    usual_mark: str | None = None
    """The decimal mark that its format suggests."""
    above: Sequence[Record] = ()
    """The rows before the header, and last the header itself."""

    def convention(self) -> Convention:
        """Give what the table shows of its decimal mark."""

        def columns() -> list[tuple[str, list[str]]]:
            return [(heading, [cells[at] for _, cells in self.rows]) for at, heading in enumerate(self.header)]

        return Convention(columns, self.usual_mark)

    def one_of(self, positions: Sequence[int], meaning: str, way_out: str = "keep one") -> int | None:
        """Choose among the columns that fit a `meaning`. Several are refused, unless they hold the same."""
        if len({tuple(cells[at].strip() for _, cells in self.rows) for at in positions}) > 1:
            place = f"{self.above[-1][0]}: " if self.above else ""
            found = " and ".join(quoted(self.header[at]) for at in positions)
            raise InputError(f"{place}expected one column with {meaning}, found {found}; {way_out}")
        return next(iter(positions), None)

    def column_named(self, name: str) -> int | None:
        """Find the one column that has this name in snake case."""
        return self.one_of([at for at, heading in enumerate(self.header) if snake_case(heading) == name], name)


def snake_case(name: str) -> str:
    """Give a heading in lower case, with underscores for spaces."""
    return "_".join(name.lower().split())


def read_cells(path: PathLike, is_header: Callable[[list[str]], bool], wanted: str) -> Sheet:
    """Read the table at `path`, as `parse_cells` does its text."""
    return parse_cells(read_text(path), shown(path), is_header, wanted)


def parse_cells(text: str, source: str, is_header: Callable[[list[str]], bool], wanted: str) -> Sheet:
    """Read CSV with the first delimiter that gives a header."""
    for delimiter in ",;\t|":
        records = _records(text, source, delimiter)
        if sheet := sheet_of(records, is_header):
            usual_mark = POINT if delimiter == "," and len(sheet.header) > 1 else None
            return sheet._replace(rows=[_unguarded(row) for row in sheet.rows], usual_mark=usual_mark)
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
            return Sheet([name.strip() for name in header], rows, above=records[: position + 1])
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
    convention = sheet.convention()
    names = list(map(snake_case, sheet.header))
    positions = {name: at for name in names if name and (at := sheet.column_named(name)) is not None}
    marks = {name: convention.of_column(at) for name, at in positions.items()}
    rows = []
    for place, cells in sheet.rows:
        row = Row({name: cells[at] for name, at in positions.items()})
        row.place = place
        row.marks = marks
        rows.append(row)
    return list(positions), rows

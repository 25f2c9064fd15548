"""Excel and OpenDocument workbooks, as rows of text."""

import io
from collections.abc import Callable
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.formats.sheets import HEADER_LINES, Record, Sheet, sheet_of
from evfw_jax.planning.reading.layer import listed
from evfw_jax.planning.reading.values import IN_PERCENT, cell_text, text_of


def sheets_in(data: bytes, source: str, is_header: Callable[[list[str]], bool], wanted: str) -> dict[str, Sheet]:
    """The sheets that have such a header, by name. There is at least one."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets = (book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names)
            grids = {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in sheets}
    except CalamineError as error:
        cause = str(error)[:100]
        raise InputError(
            f"{source}: expected a workbook, found that it cannot be read ({cause}); save it as CSV"
        ) from None
    found = {name: sheet_of(_records(grid, f"{source}:{name}"), is_header) for name, grid in grids.items()}
    if not any(found.values()):
        first = next((list(map(text_of, row)) for grid in grids.values() for row in grid if any(row)), [])
        raise InputError(f"{source}: expected a sheet whose header has {wanted}, found {quoted(listed(first))}")
    return {name: sheet for name, sheet in found.items() if sheet}


def _records(grid: list[list[Any]], source: str) -> list[Record]:
    """Write the cells as text. Under a heading with %, a number up to 1 is what a spreadsheet shows as 40%."""
    rows = [list(map(cell_text, row)) for row in grid]
    for column, values in enumerate(zip(*grid, strict=True)):
        numbers = [row for row, value in enumerate(values) if type(value) in (int, float)]
        heading = " ".join(cells[column] for cells in rows[: min(numbers, default=0)][-HEADER_LINES:])
        if IN_PERCENT.search(heading) and all(0 <= values[row] <= 1 for row in numbers):
            for row in numbers:
                rows[row][column] = f"{100 * values[row]:.12g}%"
    return [(f"{source}, row {row}", cells) for row, cells in enumerate(rows, 1)]

"""A table without places, from a CSV file, a workbook or a DataFrame."""

import os
from collections.abc import Callable
from typing import Any

import pandas as pd

from evfw_jax.errors import InputError
from evfw_jax.files.names import shown, split_layer
from evfw_jax.files.reading import OLD_OFFICE, ZIP, read_bytes
from evfw_jax.formats.sheets import Sheet, parse_cells, snake_case
from evfw_jax.planning.reading.formats import workbooks
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.layer import listed
from evfw_jax.planning.reading.values import cell_text, text_of


def open_sheet(
    given: Any, option: str, is_header: Callable[[list[str]], bool], wanted: str, hints: Hints, notes: list[str]
) -> tuple[str, Sheet]:
    """Read the table under a header that has what is `wanted`. Also gives its name in messages."""
    if isinstance(given, str | os.PathLike):
        path, name = split_layer(os.fspath(given))
        data, source = read_bytes(path), shown(given)
        if data.startswith((ZIP, OLD_OFFICE)):
            return source, _one_sheet(workbooks.sheets_in(data, path, is_header, wanted), path, name, option)
        text, doubts = hints.text_in(data, source)
        notes += doubts
        return source, parse_cells(text, source, is_header, wanted)
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{option}: expected a path or a DataFrame, found a {type(given).__name__}")
    table = given.reset_index(drop=given.index.name is None)
    header = list(map(text_of, table.columns))
    if not is_header(list(map(snake_case, header))):
        raise InputError(f"{option}: expected {wanted}, found {listed(header)}")
    rows = [(f"{option}, row {at}", list(map(cell_text, row))) for at, row in enumerate(table.itertuples(False), 1)]
    return option, Sheet(header, rows, above=[(f"{option}, header", header)])


def _one_sheet(sheets: dict[str, Sheet], path: str, name: str | None, option: str) -> Sheet:
    fitting = [sheet for title, sheet in sheets.items() if name is None or title.lower() == name.lower()]
    if len(fitting) != 1:
        found = listed(list(sheets))
        raise InputError(f"{path}: expected one sheet with the {option}, found {found}; choose one as {path}:SHEET")
    return fitting[0]

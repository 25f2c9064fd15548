"""One table in four notations. Names from files stay text in each."""

import contextlib
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from rich.cells import cell_len

from evfw_jax.files.names import printable
from evfw_jax.formats.sheets import format_sheet

if TYPE_CHECKING:
    from pandas import DataFrame

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's \\, these two would be read as its options
    "*": "{*}",
}


class Rounded(str):
    """A cell that keeps the number of which it is the rounded text."""

    number: float

    def __new__(cls, number: float, style: str) -> "Rounded":
        cell = super().__new__(cls, f"{number:z{style}}")
        cell.number = number
        return cell


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    text_columns: set[int]
    note: str = ""
    warnings: tuple[str, ...] = ()
    """A document repeats these below the table, and whoever prints one says them apart."""
    bold: frozenset[tuple[int, int]] = frozenset()
    """Cells, by their row and column."""


def render(table: Table, style: str) -> str:
    """Write a table in a style: "table", "markdown", "csv" or "latex"."""
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    left = [column in table.text_columns for column in range(len(table.header))]
    if style == "csv":
        return format_sheet(rows)

    def written(escape: Callable[[str], str], bold: str, other: str = "{}") -> list[list[str]]:
        return [
            [(bold if (at, column) in table.bold else other).format(escape(cell)) for column, cell in enumerate(row)]
            for at, row in enumerate(rows, -1)
        ]

    escape = {"latex": _for_latex, "markdown": _for_markdown}.get(style, str)
    if style == "latex":
        head, *body = (" & ".join(row) + r" \\" for row in written(escape, r"\textbf{{{}}}"))
        opening = r"\begin{tabular}{" + "".join("l" if is_text else "r" for is_text in left) + "}"
        lines = [opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
        if table.bold:  # the usual bold is wider, and would move the decimal points
            lines = [r"{\renewcommand{\bfdefault}{b}%", *lines, "}"]
    elif style == "markdown":
        head_cells, *cells = written(escape, "**{}**")
        rule = ["---" if is_text else "---:" for is_text in left]
        lines = ["| " + " | ".join(row) + " |" for row in (head_cells, rule, *cells)]
    else:
        rows = written(escape, "{}*", "{} " if table.bold else "{}")
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines = ["  ".join(map(_aligned, row, widths, left)).rstrip() for row in rows]
    warnings = (f"Warning: {escape(printable(warning))}." for warning in table.warnings if style != "table")
    note = " ".join(filter(None, [table.note, *warnings]))
    return "\n".join([*lines, *(["", note] if note else [])]) + "\n"


def data_frame(table: Table) -> "DataFrame":
    """Give a table to pandas, with unrounded numbers in all but its columns of text."""
    import pandas

    cells = [[cell.number if isinstance(cell, Rounded) else cell for cell in row] for row in table.rows]
    frame = pandas.DataFrame(cells, columns=table.header)
    for column in set(range(len(table.header))) - table.text_columns:
        with contextlib.suppress(ValueError):  # a user's reference may have words
            frame.isetitem(column, pandas.to_numeric(frame.iloc[:, column]))
    frame.attrs["note"] = table.note
    return frame


def _for_latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$!#])", r"\\\1", text)


def _aligned(cell: str, width: int, left: bool) -> str:
    space = " " * (width - cell_len(cell))
    return cell + space if left else space + cell

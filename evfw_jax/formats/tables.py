"""One table in four notations. Names from files stay text in each."""

import re
from typing import NamedTuple

from rich.cells import cell_len

from evfw_jax.files.names import printable
from evfw_jax.formats.sheets import format_sheet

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


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    text_columns: set[int]
    note: str = ""


def render(table: Table, style: str) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    left = [column in table.text_columns for column in range(len(table.header))]
    if style == "csv":
        return format_sheet(rows)
    if style == "latex":
        head, *body = (" & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\" for row in rows)
        opening = r"\begin{tabular}{" + "".join("l" if is_text else "r" for is_text in left) + "}"
        lines = [opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
    elif style == "markdown":
        escaped = [[re.sub(r"([\\`*_\[\]<>|&~$!#])", r"\\\1", cell) for cell in row] for row in rows]
        escaped.insert(1, ["---" if is_text else "---:" for is_text in left])
        lines = ["| " + " | ".join(row) + " |" for row in escaped]
    else:
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines = ["  ".join(map(_aligned, row, widths, left)).rstrip() for row in rows]
    return "\n".join([*lines, *(["", table.note] if table.note else [])]) + "\n"


def _aligned(cell: str, width: int, left: bool) -> str:
    space = " " * (width - cell_len(cell))
    return cell + space if left else space + cell

"""The text of a layer's attributes, from the bytes that GDAL passes on."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio

from evfw_jax.files.reading import UTF_8, encoding_of
from evfw_jax.planning.reading.formats.hints import Hints, encoding_notes

BYTES = "ISO-8859-1"  # read in this encoding, each character is one byte as it was stored
Columns = list[tuple[str, Any]]


def as_text(columns: Columns, source: str, hints: Hints, shapefile: Path | None) -> tuple[Columns, list[str]]:
    """Decode the columns, each with its name and on its own, and give a note on any doubt.

    Valid UTF-8 is that, whatever a Shapefile states: programs label it wrongly, and it is hardly so by chance.
    """
    code_page = hints.encoding or (UTF_8 if shapefile and _states_utf_8(shapefile) else None)
    decoded = []
    notes: list[str] = []
    for name, values in columns:
        stored = "\n".join([name, *(_texts(values) if values.dtype == object else ())]).encode(BYTES)
        encoding = encoding_of(stored, code_page)
        if encoding != UTF_8 and code_page is None and shapefile and (stated := _as_stated(shapefile, name)):
            decoded.append((stated[0], stated[1] if values.dtype == object else values))
            continue
        notes += encoding_notes(source, stored.decode(encoding, errors="replace"), encoding, code_page is not None)
        cells = [_decoded(cell, encoding) for cell in values] if values.dtype == object else values
        decoded.append((_decoded(name, encoding), cells))
    return decoded, notes[:1]


def _texts(cells: Any) -> list[str]:
    parts = (part for cell in cells for part in (cell.tolist() if isinstance(cell, np.ndarray) else [cell]))
    return [part for part in parts if isinstance(part, str) and not part.isascii()]


def _decoded(cell: Any, encoding: str) -> Any:
    if isinstance(cell, np.ndarray):
        return [_decoded(part, encoding) for part in cell.tolist()]
    return cell.encode(BYTES).decode(encoding, errors="replace") if isinstance(cell, str) else cell


def _states_utf_8(shapefile: Path) -> bool:
    """GDAL would refuse such a table over one field that is cut off in the middle of a character."""
    stated = shapefile.with_suffix(".cpg")
    return stated.is_file() and re.search(rb"(?i)utf|65001", stated.read_bytes()) is not None


def _as_stated(shapefile: Path, name: str) -> tuple[str, Any] | None:
    """Let GDAL decode a column and its name, if the .cpg file or the table's header states a known code page."""
    info = pyogrio.read_info(shapefile)
    if info["encoding"] != "UTF-8":
        return None
    field = info["fields"][pyogrio.read_info(shapefile, encoding=BYTES)["fields"].tolist().index(name)]
    return field, pyogrio.raw.read(shapefile, columns=[field], read_geometry=False, datetime_as_string=True)[3][0]

"""The text of a layer's attributes, from the bytes that GDAL passes on."""

import codecs
import contextlib
import re
from pathlib import Path
from typing import Any

from evfw_jax.files.reading import decoded_cell
from evfw_jax.planning.reading.formats.hints import Hints, doubt_about

BYTES = "ISO-8859-1"  # read in this encoding, each character is one byte as it was stored
Columns = list[tuple[str, Any]]
# dBase's language drivers. 87 is missing, since it only says "that of the machine".
_LANGUAGE_DRIVERS = {
    437: (1, 9, 11, 13, 15, 17, 21, 24, 25, 27),
    737: (106, 134),
    850: (2, 10, 14, 16, 18, 20, 22, 26, 29, 37, 55),
    852: (31, 34, 35, 64, 100, 135),
    857: (107, 136),
    860: (36,),
    861: (103,),
    863: (28, 108),
    865: (8, 23, 102),
    866: (38, 101),
    874: (80, 124),
    932: (19, 123),
    936: (77, 122),
    949: (78, 121),
    950: (79, 120),
    1250: (200,),
    1251: (201,),
    1252: (3, 88, 89),
    1253: (203,),
    1254: (202,),
    1255: (125,),
    1256: (126,),
    1257: (204,),
    10000: (4,),
    10007: (150,),
    10029: (151,),
}
_OTHER_NAMES = {"cp65001": "utf-8", "cp10000": "mac-roman", "cp10007": "mac-cyrillic", "cp10029": "mac-latin2"}


def recoded(columns: Columns, source: str, hints: Hints, shapefile: Path | None) -> tuple[Columns, list[str]]:
    """Decode the columns' names and cells, and give the notes on any guess.

    Text that is all valid UTF-8 is that, whatever is said: programs label it wrongly, and it is hardly so by chance.
    """
    cells = [name for name, _ in columns]
    for _, values in columns:
        if values.dtype == object:
            cells += [part for cell in values for part in _parts(cell)]
    stored = {text: text.encode(BYTES) for text in cells if isinstance(text, str) and not text.isascii()}
    stated = hints.encoding or (shapefile and _stated_by(shapefile))
    found = {text: decoded_cell(data, stated == "utf-8") for text, data in stored.items()}
    texts, doubtful = {text: each.text for text, each in found.items()}, [e.text for e in found.values() if e.doubtful]
    if doubtful and stated and stated != "utf-8":
        texts = {text: data.decode(stated, errors="replace") for text, data in stored.items()}
        doubtful = [text for text in texts.values() if "\ufffd" in text]

    def mended(cell: Any) -> Any:
        if isinstance(cell, str):
            return texts.get(cell, cell)
        return [mended(part) for part in _parts(cell)] if getattr(cell, "ndim", 0) == 1 else cell

    mended_columns = [
        (mended(name), list(map(mended, values)) if values.dtype == object else values) for name, values in columns
    ]
    return mended_columns, [doubt_about(source, doubtful[0], stated or None)] if doubtful else []


def _parts(cell: Any) -> list[Any]:
    return cell.tolist() if getattr(cell, "ndim", 0) == 1 else [cell]


def _stated_by(shapefile: Path) -> str | None:
    """The encoding that its .cpg file names, or else the header of its table."""
    names = []
    with contextlib.suppress(OSError):
        text = shapefile.with_suffix(".cpg").read_bytes()[:100].decode("utf-8-sig", errors="replace").strip()
        text = re.sub(r"(?i)^(?:iso)?[ _-]?8859[ _-]?(\d+)$", r"iso8859-\1", text)
        names.append(re.sub(r"(?i)^(?:ansi|oem|cp|windows)?[ _-]?(\d+)$", r"cp\1", text))
    with contextlib.suppress(OSError, IndexError), shapefile.with_suffix(".dbf").open("rb") as table:
        language = table.read(32)[29]
        names += [f"cp{page}" for page, languages in _LANGUAGE_DRIVERS.items() if language in languages]
    for name in names:
        with contextlib.suppress(LookupError, ValueError):
            b"a".decode(name := _OTHER_NAMES.get(name, name), errors="replace")
            return codecs.lookup(name).name
    return None

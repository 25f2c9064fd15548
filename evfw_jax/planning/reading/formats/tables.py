"""Layers that come without a map: a table with columns of coordinates, or one of shapes."""

import itertools
import math
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from evfw_jax.errors import InputError
from evfw_jax.files.amounts import DecimalMark, Quantity, read_amount
from evfw_jax.files.names import quoted
from evfw_jax.files.numerals import has_two_readings, number_in
from evfw_jax.formats.sheets import Record, Sheet, snake_case
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.reading.datums import DEGREES, crs_named
from evfw_jax.planning.reading.formats.gdal import straightened
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.formats.staging import new_folder
from evfw_jax.planning.reading.layer import Layer, Shapes, listed
from evfw_jax.planning.reading.values import is_footer

_IN_DEGREES = "lon|long|lng|longitude|laengengrad|längengrad", "lat|latitude|breitengrad"
_IN_ANY_CRS = (
    "(point_)?x(_?coord(inate)?)?|east(ing)?|rechtswert",
    "(point_)?y(_?coord(inate)?)?|north(ing)?|hochwert",
)
_AS_TEXT = ("wkt|geometry|geom",)
# These may be part of a longer name, as in UTM_X or the_geom.
_WITHIN_NAMES = (
    _IN_DEGREES,
    (
        "(utm|gk|gps|geo|pos|[ck]oord)?x([ck]oord[a-z]*|wert|pos)?|east(ing)?|rechts(wert)?|ost(wert)?|e|rw",
        "(utm|gk|gps|geo|pos|[ck]oord)?y([ck]oord[a-z]*|wert|pos)?|north(ing)?|hoch(wert)?|nord(wert)?|n|hw",
    ),
    ("e?wk[tb]|geom(etry|etrie)?|st_as(text|ewkt|geojson)|shape|way",),
)
_COORDINATE = Quantity("", "a coordinate", highest=sys.float_info.max, lowest=-sys.float_info.max)
_HEXADECIMAL = re.compile(r"(?:\\x|0x)?(0[01](?:[0-9a-fA-F]{2})+)")
_NO_SHAPE = ("", "null", "\\n", "none", "na", "nan", "n/a", "#n/a")


class _Coordinates(NamedTuple):
    columns: list[int]
    in_degrees: bool
    is_guess: bool = False


def _candidates(names: list[str], hints: Hints) -> list[_Coordinates]:
    """The columns that the user named, else those with a usual name, else all that have such a name in theirs."""
    given = list(map(snake_case, hints.coordinates))
    if given and set(given) <= set(names):
        named = [[at for at, name in enumerate(names) if name == wanted] for wanted in given]
        return [_Coordinates(list(pair), False) for pair in itertools.product(*named)]
    if usual := _with_usual_names(names):
        kind, pairs = next(iter(usual.items()))
        return [_Coordinates(list(pair), kind == _IN_DEGREES, bool(given) or len(usual) > 1) for pair in pairs]
    candidates = []
    for patterns in _WITHIN_NAMES:
        # Two columns belong together if their names are the same but for the axis.
        rests = [[(at, _without(pattern, name)) for at, name in enumerate(names)] for pattern in patterns]
        for pair in itertools.product(*([each for each in axis if each[1] is not None] for axis in rests)):
            if pair[0][1] == pair[-1][1]:
                candidates.append(_Coordinates([at for at, _ in pair], False, True))
    return candidates


def _with_usual_names(names: list[str]) -> dict[tuple[str, ...], list[tuple[int, ...]]]:
    """Find the columns of each kind of place that a table has. Degrees come first, since they need no CRS."""
    found: dict[tuple[str, ...], list[tuple[int, ...]]] = {}
    for kind in (_IN_DEGREES, _IN_ANY_CRS, _AS_TEXT):
        axes = [[at for at, name in enumerate(names) if re.fullmatch(rf"({axis})(_?[(\[].*)?", name)] for axis in kind]
        if all(axes):
            is_paired = len(axes[0]) == len(axes[-1])
            found[kind] = list(zip(*axes, strict=True) if is_paired else itertools.product(*axes))
    return found


def _without(pattern: str, name: str) -> str | None:
    rest, count = re.subn(rf"(?<![^\W\d_])({pattern})(?![^\W\d_])", "", name, count=1)
    return rest if count else None


def has_coordinates(names: list[str], hints: Hints) -> bool:
    """Whether this is the header of such a table. A title may have a word like "way" in it, but is one cell."""
    return any(not each.is_guess or len(set(names) - {""}) > 1 for each in _candidates(names, hints))


def wanted_columns(hints: Hints) -> str:
    """Say, for an error, which columns of coordinates a list should have."""
    if hints.coordinates:
        return f"the columns {listed(hints.coordinates)}"
    return "coordinate columns: x and y, lon and lat, wkt, or those that --coordinates names"


def table_layer(sheet: Sheet, source: str, hints: Hints, scratch: Path) -> Layer:
    """Make a layer of a table. All but its coordinates stay text, so that a name such as 0123 keeps its zero."""
    columns, in_degrees, is_guess = _coordinates(sheet, source, hints)
    rows, notes = list(sheet.rows), []
    if is_guess:
        names = " and ".join(sheet.header[at] for at in columns)
        remark = f", since it lacks {wanted_columns(hints)}" if hints.coordinates else "; --coordinates names others"
        notes.append(hinted(f"{source}: took its places from {names}", remark))
    while rows and _is_total(rows, columns):
        place, cells = rows.pop()
        if cells[0].strip("` "):
            notes.append(
                f"{place}: passed over {quoted(cells[0])} as a row of totals, since it has no place of its own"
            )
    places, crs = [place for place, _ in rows], DEGREES if in_degrees else None
    if len(columns) == 1:
        shapes, crs = _written_shapes([cells[columns[0]].strip() for _, cells in rows], places, source, scratch)
    else:
        convention = sheet.convention()
        marks = [convention.of_column(at) for at in columns]
        shapes = np.array([_point(place, [cells[at] for at in columns], marks) for place, cells in rows], object)
    attributes = [(name, [cells[at] for _, cells in rows]) for at, name in enumerate(sheet.header) if [at] != columns]
    about = {"places": places, "notes": tuple(notes), "usual_mark": sheet.usual_mark}
    return Layer.of(source, attributes, shapes, crs, may_lack_crs=True, **about)


def _coordinates(sheet: Sheet, source: str, hints: Hints) -> _Coordinates:
    """Find the one set of columns that holds places. Between several, the user must choose."""
    candidates = _candidates(list(map(snake_case, sheet.header)), hints)
    if len(candidates) > 1:
        candidates = [each for each in candidates if _holds_places(sheet.rows, each.columns)] or candidates
        by_content = {_content(sheet.rows, each.columns): each for each in reversed(candidates)}
        candidates = sorted(by_content.values())
    if len(candidates) != 1:
        found = "; ".join(",".join(sheet.header[at] for at in each.columns) for each in candidates)
        cause = f"several ({found}); choose with --coordinates" if candidates else listed(sheet.header)
        raise InputError(f"{source}: expected {wanted_columns(hints)}, found {cause}")
    return candidates[0]


def _content(rows: list[Record], columns: list[int]) -> tuple[str, ...]:
    """Give the cells of these columns, with equal numbers spelled alike."""
    cells = (cells[at].strip() for _, cells in rows for at in columns)
    return tuple(cell if math.isnan(number := number_in(cell)) else str(number) for cell in cells)


def _holds_places(rows: list[Record], columns: list[int]) -> bool:
    cells = [cells[at].strip() for _, cells in rows[:20] for at in columns]
    if len(columns) == 1:
        return any("(" in cell or "{" in cell or _HEXADECIMAL.fullmatch(cell) for cell in cells)
    return 2 * sum(math.isfinite(number_in(cell)) for cell in cells) >= len(cells)


def _is_total(rows: list[Record], columns: list[int]) -> bool:
    """Whether the last row is called so, and has no coordinates or the sums of the others'."""
    *others, (_, cells) = rows
    if not is_footer(next(filter(str.strip, cells), "")):
        return False
    if len(columns) == 1:
        return not _holds_places(rows[-1:], columns)
    own = [number_in(cells[at]) for at in columns]
    sums = [np.nansum([number_in(row[at]) for _, row in others]) for at in columns]
    return bool(np.isnan(own).any() or (len(others) > 1 and np.allclose(own, sums, 1e-6, 0.51)))


def _point(place: str, cells: list[str], marks: list[DecimalMark]) -> Any:
    """Read a pair of coordinates, each by its column's decimal mark. Gives None if both are empty."""
    if all(cell.strip().lower() in _NO_SHAPE for cell in cells):
        return None
    # Degrees with three decimals are common, and a place that is a thousand times off is not near the streets.
    may_be_degrees = all(map(has_two_readings, cells)) and not all(mark() for mark in marks)
    quantity = _COORDINATE._replace(has_thousands=not may_be_degrees)
    pairs = zip(cells, marks, strict=True)
    return shapely.Point([read_amount(cell, quantity, place, mark).number for cell, mark in pairs])


def _written_shapes(cells: list[str], places: list[str], source: str, scratch: Path) -> tuple[Shapes, Any]:
    """Read WKT, GeoJSON, or PostGIS's hexadecimal WKB and WKT with an SRID. Returns the shapes and their CRS."""
    shapes, curved = np.full(len(cells), None), {}
    codes: dict[int, int] = {}  # each SRID's first row
    for row, cell in enumerate(cells):
        if cell.lower() not in _NO_SHAPE:
            code, text = _without_srid(cell)
            codes.setdefault(code, row)
            read = {"{": shapely.from_geojson, "0": shapely.from_wkb}.get(text[:1], shapely.from_wkt)
            try:
                with np.errstate(invalid="ignore"):
                    shapes[row] = read(text, on_invalid="ignore" if text[:1] == "{" else "fix")
            except NotImplementedError:
                curved[row] = text
    if curved:
        shapes[list(curved)] = straightened(list(curved.values()), source, new_folder(scratch))
    for place, cell, shape in zip(places, cells, shapes, strict=True):
        if shape is None and cell.lower() not in _NO_SHAPE:
            raise InputError(f"{place}: expected a shape such as POINT (9.1 54.2), found {quoted(cell)}")
    codes.pop(0, None)
    if len(codes) > 1:
        first, second, *_ = codes
        raise InputError(f"{places[codes[second]]}: expected the SRID {first} as in the rows before, found {second}")
    return shapes, next((crs_named(f"EPSG:{code}") for code in codes), None)


def _without_srid(cell: str) -> tuple[int, str]:
    """The SRID, or 0, and the text to read. In WKB, a flag in the type says that an SRID follows it."""
    if stated := re.match(r"(?i)SRID=(\d{1,9})\s*;\s*", cell):
        return int(stated[1]), cell[stated.end() :]
    if not (digits := _HEXADECIMAL.fullmatch(cell)):
        return 0, cell
    head = bytes.fromhex(digits[1][:18])
    kind, code = (int.from_bytes(part, "little" if head[0] else "big") for part in (head[1:5], head[5:9]))
    return code if kind & 0x20000000 else 0, digits[1]

"""Points that come without a map: a CSV table with coordinate columns, or X,Y."""

import math
import re
from numbers import Real
from typing import Any

import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries

from evfw_jax.errors import InputError
from evfw_jax.files.names import PathLike, quoted, shown
from evfw_jax.formats.sheets import read_cells, snake_case
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.values import is_footer, number_in

DEGREES = "EPSG:4326"
_IN_DEGREES = "lon|long|lng|longitude|laengengrad|längengrad", "lat|latitude|breitengrad"
_IN_ANY_CRS = (
    "(point_)?x(_?coord(inate)?)?|east(ing)?|rechtswert",
    "(point_)?y(_?coord(inate)?)?|north(ing)?|hochwert",
)
_AS_TEXT = ("wkt|geometry|geom",)


def _coordinate_columns(names: list[str]) -> tuple[tuple[str, ...], list[int]]:
    """The patterns that the header has, and their columns. A unit in brackets may follow a name."""
    for patterns in (_IN_DEGREES, _IN_ANY_CRS, _AS_TEXT):
        found = [[at for at, name in enumerate(names) if re.fullmatch(rf"({p})(_?[(\[].*)?", name)] for p in patterns]
        if all(found):
            return patterns, [columns[0] for columns in found]
    return (), []


def read_points(path: PathLike) -> Layer:
    """All other columns stay text, so that a name such as 0123 keeps its zero."""
    wanted = "coordinate columns: x and y, lon and lat, or wkt"
    sheet = read_cells(path, lambda names: bool(_coordinate_columns(names)[0]), wanted)
    patterns, columns = _coordinate_columns(list(map(snake_case, sheet.header)))
    while sheet.rows and is_footer(sheet.rows[-1][1][0]):
        sheet.rows.pop()
    shapes = [_shape(place, [cells[at].strip() for at in columns]) for place, cells in sheet.rows]
    table = pd.DataFrame([cells for _, cells in sheet.rows], columns=_distinct(sheet.header), dtype=object)
    if patterns == _AS_TEXT:
        table = table.drop(columns=table.columns[columns])
    table = table.rename(columns={"geometry": "input_geometry"})
    frame = GeoDataFrame(table, geometry=GeoSeries(shapes), crs=DEGREES if patterns == _IN_DEGREES else None)
    return Layer(shown(path), frame, [place for place, _ in sheet.rows], may_lack_crs=True)


def _distinct(header: list[str]) -> list[str]:
    return [
        name if name and name not in header[:at] else f"{name or 'column'}_{at + 1}" for at, name in enumerate(header)
    ]


def _shape(place: str, cells: list[str]) -> Any:
    if not any(cells):
        return None
    if len(cells) == 1:
        if (shape := shapely.from_wkt(cells[0], on_invalid="ignore")) is None:
            raise InputError(f"{place}: expected a shape such as POINT (9.1 54.2), found {quoted(cells[0])}")
        return shape
    for cell in cells:
        if "%" in cell or not math.isfinite(number_in(cell)):
            hint = "; leave out thousands separators" if re.search(r"\d[.,\s']\d{3}", cell) else ""
            raise InputError(f"{place}: expected a coordinate, found {quoted(cell) if cell else 'nothing'}{hint}")
    return shapely.Point(*map(number_in, cells))


def typed_point(given: Any) -> Layer | None:
    """A Shapely shape, a pair of numbers or "X,Y" as a layer. None for anything else."""
    if isinstance(given, str):
        parts = given.strip("() ").split(";" if ";" in given else ",")
        given = tuple(map(number_in, parts))
    if isinstance(given, shapely.Geometry):
        name, shape = given.wkt[:60], given
    elif is_pair(given) and all(map(math.isfinite, given)):
        name, shape = "{:.12g},{:.12g}".format(*given), shapely.Point(*given)
    else:
        return None
    return Layer(name, GeoDataFrame(geometry=[shape]), [name], may_lack_crs=True)


def is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2 and all(isinstance(value, Real) for value in given)

"""From shapes of any kind to simple lines, and to the points that stand for buildings."""

from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Int
from shapely import GeometryType

from evfw_jax.planning.reading.layer import Shapes, finite

ONE_BUILDING = 10  # metres; outlines of one feature with no wider gap between them stand for one point
Rows = Int[np.ndarray, " n"]


class Standing(NamedTuple):
    points: Shapes
    """At least one for each shape, which is None if the shape has no place."""
    outlines: Shapes
    """What each point stands for: a building, or only itself."""
    rows: Rows
    repaired: Rows
    """The shapes whose outlines were invalid."""


def simple_parts(shapes: Shapes) -> tuple[Shapes, Rows]:
    """Every point, line and polygon, however deep in collections it lies, and the row of each."""
    parts, rows = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= GeometryType.MULTIPOINT).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        rows = rows[inner]
    return parts[~shapely.is_empty(parts)], rows[~shapely.is_empty(parts)]


def standing_points(shapes: Shapes) -> Standing:
    """Find the points that shapes stand for: the centroid of each part that lies apart, and none for open lines."""
    parts, rows = simple_parts(finite(shapes))
    for ring in np.flatnonzero(shapely.is_closed(parts) & (shapely.get_dimensions(parts) == 1)):
        corners = shapely.get_coordinates(parts[ring])
        parts[ring] = shapely.Polygon(corners) if len(corners) > 3 else shapely.Point(corners.mean(axis=0))
    is_place = shapely.get_dimensions(parts) != 1
    parts, rows = parts[is_place], rows[is_place]
    # The lobes of an outline that crosses itself have areas of opposite sign, which throws its centroid out.
    is_invalid = ~shapely.is_valid(parts)
    parts[is_invalid] = shapely.make_valid(parts[is_invalid], method="structure")

    counts = np.bincount(rows, minlength=len(shapes))
    outlines, firsts = list(parts[counts[rows] == 1]), np.cumsum(counts) - counts
    owners = rows[counts[rows] == 1].tolist()
    for row in np.flatnonzero(counts != 1).tolist():
        own = _groups_apart(parts[firsts[row] : firsts[row] + counts[row]]) or [None]
        outlines += own
        owners += [row] * len(own)
    order = np.argsort(owners, kind="stable")
    ordered = np.array(outlines, object)[order]
    return Standing(shapely.centroid(ordered), ordered, np.array(owners)[order], np.unique(rows[is_invalid]))


def _groups_apart(parts: Shapes) -> list[shapely.Geometry]:
    """Each group of outlines, and each distinct point that is not among them."""
    is_point = shapely.get_dimensions(parts) == 0
    outlines = parts[~is_point]
    grounds = shapely.get_parts(shapely.union_all(shapely.buffer(outlines, ONE_BUILDING / 2)))
    groups = [shapely.GeometryCollection(list(outlines[ground.intersects(outlines)])) for ground in grounds]
    return groups + [point for point in dict.fromkeys(parts[is_point]) if not point.intersects(grounds).any()]

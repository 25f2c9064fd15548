"""A layer of streets as a drawing."""

import numpy as np
import pandas as pd
import shapely
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import InputError
from evfw_jax.planning.network import joining
from evfw_jax.planning.network.drawing import JOINT, SAME, STREET, Drawing
from evfw_jax.planning.reading.layer import Layer, Shapes, counted, listed
from evfw_jax.planning.reading.plane import Plane
from evfw_jax.planning.reading.values import number_in

ROUGHLY = 0.05  # a graph's stated lengths should add up to its drawn ones this closely


def lines_of(layer: Layer, shapes: Shapes, notes: list[str]) -> tuple[Shapes, Int[np.ndarray, " line"]]:
    """Each simple line, and its row."""
    parts, rows = shapely.get_parts(shapes, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # a collection may hold a MultiLineString
    is_line = (shapely.get_dimensions(parts) == 1) & (shapely.get_num_coordinates(parts) > 1)
    if len(others := np.setdiff1d(np.arange(len(shapes)), rows[inner][is_line]) + 1):
        notes.append(
            f"{layer.name}: left out {counted(len(others), 'feature')} without a line: {listed(others.tolist())}"
        )
    return parts[is_line], rows[inner][is_line]


def draw_streets(
    streets: Layer,
    plane: Plane,
    price: Float[np.ndarray, " row"],
    existing: Bool[np.ndarray, " row"],
    snap: float,
    join_crossings: bool,
    notes: list[str],
) -> Drawing:
    lines, rows = lines_of(streets, plane.streets, notes)
    topology = np.zeros((len(rows), 2), int) if streets.topology is None else streets.topology[rows]
    single = _without_twins(lines, topology, np.where(existing, -1, price)[rows])
    drawing = Drawing()
    ends = drawing.add_lines(lines[single], STREET, street=rows[single], existing=existing[rows[single]])
    if streets.topology is not None:
        if join_crossings:
            raise InputError(
                f"join-crossings: expected a drawing, found the graph {streets.name}, which has its junctions"
            )
        drawing.merge_equal(ends.ravel(), topology[single].ravel())
        _take_stated_lengths(drawing, streets, plane, notes)
    else:
        if twins := len(lines) - len(single):
            notes.append(f"{streets.name}: left out {counted(twins, 'line')} that another repeats exactly")
        joining.join_shared_vertices(drawing, drawing.of_kind(STREET))
        joining.join_near_ends(drawing, drawing.of_kind(STREET), snap)
        if join_crossings:
            joining.join_crossings(drawing, drawing.of_kind(STREET), snap)
    _remark_on_junctions(drawing, plane, snap if streets.topology is None else None, notes)
    return drawing


def _without_twins(
    lines: Shapes, topology: Int[np.ndarray, "line 2"], price: Float[np.ndarray, " line"]
) -> Int[np.ndarray, " kept"]:
    """A two-way street is often two lines. Of those that are equal in either direction, the cheapest stays."""
    rounded = shapely.transform(lines, lambda points: points.round(3) + 0.0)
    shape = list(map(min, shapely.to_wkb(rounded), shapely.to_wkb(shapely.reverse(rounded))))
    table = pd.DataFrame(np.sort(topology, axis=1)).assign(shape=shape).iloc[np.argsort(price, kind="stable")]
    return np.sort(table.drop_duplicates().index.to_numpy())


def _take_stated_lengths(drawing: Drawing, streets: Layer, plane: Plane, notes: list[str]) -> None:
    """A graph may have been simplified without keeping its streets' bends, so its `length` counts."""
    if "length" in streets.columns:
        drawn = plane.metres(drawing.lines)
        stated = np.array(list(map(number_in, streets.frame["length"].iloc[drawing.segments["street"]])))
        stretch = np.where((stated >= 0) & np.isfinite(stated) & (drawn > SAME), stated / np.maximum(drawn, SAME), 1)
        drawing.segments["stretch"] = stretch
        if abs(stretch @ drawn - drawn.sum()) > ROUGHLY * drawn.sum():
            notes.append(
                f"{streets.name}: its lengths add up to {stretch @ drawn:,.0f} and were taken as metres,"
                f" but its lines measure {drawn.sum():,.0f} m"
            )


def _remark_on_junctions(drawing: Drawing, plane: Plane, snap: float | None, notes: list[str]) -> None:
    if len(gaps := shapely.length(drawing.lines[drawing.of_kind(JOINT)])):
        notes.append(f"closed {counted(len(gaps), 'gap')} of up to {gaps.max():.2f} m between streets")
    _, points = joining.crossings(drawing, drawing.of_kind(STREET), snap or 0)
    if len(points):
        way_out = "" if snap is None else "; --join-crossings joins them"
        notes.append(
            f"streets cross without a shared point at {counted(len(points), 'place')}, such as"
            f" {plane.described(points[0])}, and are not joined there, as at a bridge{way_out}"
        )

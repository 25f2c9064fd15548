"""A layer of streets as a drawing."""

import numpy as np
import pandas as pd
import shapely
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import InputError
from evfw_jax.files.numerals import number_in
from evfw_jax.planning.network import joining
from evfw_jax.planning.network.drawing import JOINT, SAME, STREET, Drawing
from evfw_jax.planning.network.gaps import close_gaps
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.reading import osm
from evfw_jax.planning.reading.layer import Layer, Shapes, counted, listed
from evfw_jax.planning.reading.plane import Plane
from evfw_jax.planning.reading.shapes import simple_parts

ROUGHLY = 0.05  # a graph's stated lengths should add up to its drawn ones this closely
SPECK = 0.5  # metres; a shorter line that meets no other is a slip of the hand


def lines_of(layer: Layer, shapes: Shapes, notes: list[str]) -> tuple[Shapes, Int[np.ndarray, " line"]]:
    """Each simple line, and its row. One of no length is left out, unless it joins two nodes of a graph."""
    parts, rows = simple_parts(shapes)
    is_line = (shapely.get_dimensions(parts) == 1) & ((shapely.length(parts) > 0) | (layer.topology is not None))
    if others := np.setdiff1d(np.arange(len(shapes)), rows[is_line]).tolist():
        numbers = listed([row + 1 for row in others])
        notes.append(
            f"{layer.name}: left out {counted(len(others), 'feature')} without a line of any length: {numbers}"
        )
    return parts[is_line], rows[is_line]


def draw_streets(
    streets: Layer,
    plane: Plane,
    price: Float[np.ndarray, " row"],
    existing: Bool[np.ndarray, " row"],
    snap: float,
    join_crossings: bool,
    notes: list[str],
) -> Drawing:
    """Draw a layer of streets in the plane, and join them within `snap` metres, or also at their crossings."""
    lines, rows = lines_of(streets, plane.streets, notes)
    if not shapely.length(lines).any():
        raise InputError(f"{streets.name}: expected lines as the streets, found none of any length")
    topology = np.zeros((len(rows), 2), int) if streets.topology is None else streets.topology[rows]
    single = without_twins(lines, topology, np.where(existing, -1, price)[rows])
    drawing, rows, is_level = Drawing(), rows[single], ~osm.tunnels_and_bridges(streets)
    ends = drawing.add_lines(lines[single], STREET, street=rows, existing=existing[rows], tappable=is_level[rows])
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
        if join_crossings:
            joining.join_crossings(drawing, drawing.tappable, drawing.tappable)
        close_gaps(drawing, drawing.of_kind(STREET), snap)
    _keep_taps_off_specks(drawing)
    _remark_on_junctions(drawing, plane, snap if streets.topology is None else None, notes)
    return drawing


def without_twins(
    lines: Shapes, topology: Int[np.ndarray, "line 2"], price: Float[np.ndarray, " line"]
) -> Int[np.ndarray, " kept"]:
    """Of lines that are equal in either direction, as those of a two-way street are, keep the cheapest."""
    rounded = shapely.transform(lines, lambda points: points.round(3) + 0.0)
    shape = list(map(min, shapely.to_wkb(rounded), shapely.to_wkb(shapely.reverse(rounded))))
    table = pd.DataFrame(np.sort(topology, axis=1)).assign(shape=shape).iloc[np.argsort(price, kind="stable")]
    return np.sort(table.drop_duplicates().index.to_numpy())


def _keep_taps_off_specks(drawing: Drawing) -> None:
    """Bar taps on specks of street, which would cut a customer off, unless that leaves no street to tap."""
    piece, lengths = drawing.pieces()[drawing.ends[:, 0]], shapely.length(drawing.lines)
    tappable = drawing.tappable & (np.bincount(piece, lengths)[piece] >= SPECK)
    drawing.segments["tappable"] = tappable if (tappable & drawing.of_kind(STREET) & (lengths > 0)).any() else True


def _take_stated_lengths(drawing: Drawing, streets: Layer, plane: Plane, notes: list[str]) -> None:
    """Let a graph's `length` count, since it may have been simplified without keeping its streets' bends."""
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
    places = joining.crossings(drawing, drawing.of_kind(STREET) & drawing.tappable, snap or 0).places
    if len(places):
        way_out = "" if snap is None else "; --join-crossings joins them"
        fact = (
            f"streets cross without a shared point at {counted(len(places), 'place')}, such as"
            f" {plane.described(places[0])}, and are not joined there, as at a bridge"
        )
        notes.append(hinted(fact, way_out))

"""Pipes that are already there, from a layer of their own.

Where a pipe follows a street, that stretch of the street exists. Elsewhere the pipe is a line of its own, which can be
tapped where it meets or crosses a street, and by a joint from each loose end to the nearest street.
"""

import numpy as np
import shapely
from jaxtyping import Bool

from evfw_jax.planning.network import joining
from evfw_jax.planning.network.drawing import PIPE, SAME, STREET, Drawing
from evfw_jax.planning.reading.layer import Shapes

STEP = 5  # metres; a pipe is compared with the streets in stretches of at most this length


def lay_pipes(drawing: Drawing, pipes: Shapes, snap: float) -> None:
    tolerance = max(snap, 5 * SAME)
    points, pipe = shapely.get_coordinates(shapely.segmentize(pipes, STEP), return_index=True)
    stretches = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[pipe[1:] == pipe[:-1]])
    stretches = stretches[shapely.length(stretches) > 0]
    follows = _covered(stretches, drawing.lines, tolerance)
    if follows.any():
        _mark_streets(drawing, _merged(stretches[follows]), tolerance)
    if not follows.all():
        _add_own_lines(drawing, _merged(stretches[~follows]), tolerance)


def _merged(stretches: Shapes) -> Shapes:
    return shapely.simplify(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(stretches))), SAME / 100)


def _covered(lines: Shapes, others: Shapes, tolerance: float) -> Bool[np.ndarray, " line"]:
    near = np.unique(shapely.STRtree(others).query(lines, "dwithin", tolerance)[1])
    zone = shapely.union_all(shapely.buffer(others[near], tolerance))
    shapely.prepare(zone)
    return shapely.covers(zone, lines)


def _mark_streets(drawing: Drawing, pipes: Shapes, tolerance: float) -> None:
    ends = np.concatenate([shapely.get_point(pipes, end) for end in (0, -1)])
    drawing.cut_near(drawing.nearest(ends, STREET), ends)
    drawing.segments["existing"] |= _covered(drawing.lines, pipes, tolerance + SAME)


def _add_own_lines(drawing: Drawing, pipes: Shapes, tolerance: float) -> None:
    drawing.add_lines(pipes, PIPE, street=drawing.street_of(drawing.nearest(pipes, STREET)), existing=True)
    joining.join_shared_vertices(drawing, drawing.of_kind(PIPE))
    joining.join_near_ends(drawing, drawing.of_kind(PIPE), tolerance)
    joining.join_crossings(drawing, drawing.of_kind(PIPE), tolerance)
    own = np.unique(drawing.ends[drawing.of_kind(PIPE)])
    loose = own[np.bincount(drawing.ends.ravel())[own] == 1]
    points = shapely.points(drawing.places[loose])
    joining.link(drawing, loose, drawing.cut_near(drawing.nearest(points, STREET), points))

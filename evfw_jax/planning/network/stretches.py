"""The stretches of street that other lines run along, such as pipes, closures or a plan that was drawn by hand."""

from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Float

from evfw_jax.planning.network.drawing import JOINT, SAME, STREET, Drawing, Segments
from evfw_jax.planning.network.legs import Legs, Numbers, least_of_each
from evfw_jax.planning.reading.layer import Shapes

BY_HAND = 10  # metres, about a street's width; a line that is drawn this near to a street means that street


class Matches(NamedTuple):
    """Stretches of some lines, in their order, each with the stretch of street that it runs in."""

    line: Numbers
    along_line: Float[np.ndarray, "n 2"]
    street: Numbers
    along_street: Float[np.ndarray, "n 2"]
    offset: Float[np.ndarray, " n"]


def matched(lines: Legs, streets: Legs, reach: float) -> Matches:
    """Match each stretch of a line with the nearest leg, after dividing lines opposite every vertex of a street."""
    vertices = np.append(streets.start, streets.stop[streets.is_last])
    vertex, near = lines.within(vertices, reach)
    leg = np.concatenate([np.arange(len(lines)), near, np.arange(len(lines))])
    into = np.concatenate([np.zeros(len(lines)), lines.foot(near, vertices[vertex])[0], lines.length])
    order = np.lexsort((into, leg))
    leg, into = leg[order], into[order]
    first = np.flatnonzero((np.diff(leg) == 0) & (np.diff(into) > SAME))
    leg, into = leg[first], np.column_stack([into[first], into[first + 1]])
    ends = lines.start[leg, None] + into * lines.direction[leg, None]

    stretch, street = streets.within(ends.mean(axis=1), reach)
    feet, offsets = streets.foot(street[:, None], ends[stretch])
    fits = (offsets.max(axis=1) <= reach) & streets.run_along(street, lines.direction[leg[stretch]])
    best = np.flatnonzero(fits)[least_of_each(stretch[fits], offsets[fits].sum(axis=1))]
    stretch, street = stretch[best], street[best]
    return Matches(
        lines.segment[leg[stretch]],
        lines.along[leg[stretch], None] + into[stretch],
        streets.segment[street],
        streets.along[street, None] + feet[best],
        offsets[best].max(axis=1),
    )


def mark_along(drawing: Drawing, mark: str, lines: Shapes) -> float:
    """Mark the stretches that these lines follow, cut at their ends. Returns the metres that follow a street."""
    matches = matched(Legs(lines, np.arange(len(lines))), drawing.legs(drawing.of_kind(STREET, JOINT)), BY_HAND)
    drawing.mark(mark, np.zeros(len(drawing.segments), bool))
    if len(matches.line) == 0:
        return 0
    # A line beside its street cuts corners, and leaves out about twice its offset there.
    slack, lengths = 2 * float(np.quantile(matches.offset, 0.9)) + 2 * SAME, shapely.length(drawing.lines)
    before = np.cumsum(lengths) - lengths
    starts, stops = (before[matches.street, None] + np.sort(matches.along_street, axis=1)).T
    order = np.lexsort((starts, matches.street))
    street, starts, stops = matches.street[order], starts[order], np.maximum.accumulate(stops[order])
    is_first = np.append(True, (np.diff(street) != 0) | (starts[1:] > stops[:-1] + slack))
    street, starts, stops = street[is_first], starts[is_first], stops[np.roll(is_first, -1)]
    drawing.cut(np.tile(street, 2), np.append(starts, stops) - np.tile(before[street], 2))
    drawing.mark(mark, with_links(drawing, drawing.covered(starts, stops), slack))
    return float(np.ptp(matches.along_line, axis=1).sum())


def with_links(drawing: Drawing, segments: Segments, longest: float = 0) -> Segments:
    """Add the joints, and the bits of street up to this length, that join two pieces of these segments."""
    is_short = drawing.of_kind(JOINT) | (drawing.of_kind(STREET) & (shapely.length(drawing.lines) <= longest))
    is_between = np.isin(drawing.ends, drawing.ends[segments]).all(axis=1)
    return segments | (is_short & is_between & (np.ptp(drawing.pieces(segments)[drawing.ends], axis=1) > 0))

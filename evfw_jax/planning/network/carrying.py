"""Carrying an earlier plan's connections into this plan's file, so that a later phase still knows what was paid.

The search sees them as pipes like any other. Only their rows' kind tells that a fee or a source's cost is spent.
"""

from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Shaped

from evfw_jax.planning.network.drawing import FEED, HOUSE, JOINT, PIPE, SAME, Drawing
from evfw_jax.planning.network.drawn_plans import Lines
from evfw_jax.planning.network.legs import Numbers, Places, places_of, points_at


class Labels(NamedTuple):
    """What a plan's file says of each segment."""

    kinds: Shaped[np.ndarray, " segment"]
    customers: Shaped[np.ndarray, " segment"]


def carry_connections(drawing: Drawing, earlier: Lines, customer_names: list[str]) -> Labels:
    """Label the finished drawing's segments. Each connection among the `earlier` lines gets one, whoever is listed now.

    That is its pipe, or a stub without length where it had none or has become part of a street.
    """
    connections = earlier.only(np.isin(earlier.kinds, (HOUSE, FEED)))
    ends = places_of(shapely.get_point(connections.shapes, -1))
    segments = _pipes_ending_at(drawing, ends)
    lacks_pipe = segments < 0
    segments[lacks_pipe] = _add_stubs(drawing, ends[lacks_pipe])

    # A pipe that no house may tap was a joint, or part of a connection.
    kinds = np.where(drawing.of_kind(PIPE) & ~drawing.tappable, JOINT, drawing.segments["kind"].to_numpy(object))
    kinds[segments] = connections.kinds
    served = np.where(drawing.of_kind(HOUSE), drawing.segments["site"], -1)
    customers = np.array([*customer_names, None], object)[served]
    customers[segments] = [name or None for name in connections.customers]
    return Labels(kinds, customers)


def _pipes_ending_at(drawing: Drawing, ends: Places) -> Numbers:
    """Find for each end a pipe of its own that stops there and may not be tapped, or give -1."""
    pipes = np.flatnonzero(drawing.of_kind(PIPE) & ~drawing.tappable)
    stops = shapely.STRtree(shapely.get_point(drawing.lines[pipes], -1))
    found = np.full(len(ends), -1)
    taken = set()
    for end, pipe in stops.query(points_at(ends), "dwithin", SAME).T.tolist():
        if found[end] < 0 and pipe not in taken:
            found[end] = pipes[pipe]
            taken.add(pipe)
    return found


def _add_stubs(drawing: Drawing, ends: Places) -> Numbers:
    """Add a segment that exists and leads nowhere at each of these places, and give their numbers."""
    first = len(drawing.segments)
    if len(ends):
        node = np.full(len(ends), drawing.ends[0, 0])
        between = np.column_stack([ends - SAME / 2, ends])
        drawing.add_straight(node, node, JOINT, between, street=drawing.street_near(ends), existing=True, stretch=0.0)
    return first + np.arange(len(ends))

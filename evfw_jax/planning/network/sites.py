"""Customers and sources: their places, and their connections to the streets."""

from dataclasses import dataclass

import numpy as np
import shapely
from jaxtyping import Bool, Int

from evfw_jax.errors import InputError
from evfw_jax.planning.network.drawing import FEED, HOUSE, PIPE, SAME, STREET, Drawing, Nodes
from evfw_jax.planning.network.legs import Legs, Metres, Numbers, Places, places_of
from evfw_jax.planning.network.pipes import IN_STREET
from evfw_jax.planning.reading.layer import Layer, Shapes, counted, listed, only
from evfw_jax.planning.reading.plane import TOO_FAR, Plane
from evfw_jax.planning.reading.shapes import standing_points

LONG_CONNECTION = 500  # metres; a longer one is remarked on
ON_PIPE = 5 * SAME


@dataclass
class Sites:
    names: list[str]
    rows: Int[np.ndarray, " site"]
    """The feature that each comes from. One with several parts gives several sites."""
    points: Shapes
    """None where a feature has no place, or none near the streets."""
    obstacles: list[str]
    """Why each cannot be reached, or nothing."""
    nodes: Nodes

    @property
    def reached(self) -> Bool[np.ndarray, " site"]:
        return np.array([not obstacle for obstacle in self.obstacles])


def sites_of(layers: list[Layer], names: list[str], plane: Plane, notes: list[str]) -> Sites:
    """The sites of these layers, whose features have these names."""
    shapes = np.concatenate([plane.placed(layer) for layer in layers])
    is_drawn = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    points, rows, repaired = standing_points(shapes)
    is_near = plane.beyond(points) <= TOO_FAR
    is_line = (shapely.get_dimensions(shapes) == 1)[rows] & shapely.is_missing(points)
    far = f"it lies over {TOO_FAR // 1000} km from the streets; its coordinates may be wrong or swapped"
    causes = "", "it has no coordinates", "it is drawn as an open line, and not as a point or an outline"
    obstacles = np.select([is_near, ~is_drawn[rows], is_line], causes, far).tolist()
    source = ", ".join(layer.name for layer in layers)
    if split := [names[row] for row in np.flatnonzero(np.bincount(rows) > 1)]:
        notes.append(
            f"{source}: in {counted(len(split), 'feature')}, several parts lie apart, and each counts as a place of"
            f" its own: {listed(split)}"
        )
    if len(repaired):
        notes.append(
            f"{source}: repaired {counted(len(repaired), 'invalid outline')}, such as one that crosses itself, to find"
            f" the centroid: {listed([names[row] for row in repaired])}"
        )
    return Sites([names[row] for row in rows], rows, only(points, is_near), obstacles, np.full(len(points), -1))


def connect(drawing: Drawing, sources: Sites, customers: Sites, pipes: Shapes, notes: list[str]) -> None:
    """Give each a straight line of its own from the nearest point of a street or a pipe, unless it lies on one."""
    for name, obstacle in zip(sources.names, sources.obstacles, strict=True):
        if obstacle:
            raise InputError(f"source {name}: expected a place near the streets, found that {obstacle}")
    for sites, kind in ((sources, FEED), (customers, HOUSE)):
        reached = np.flatnonzero(sites.reached)
        places = places_of(sites.points[reached])
        segment, along, taps = _taps(drawing, places, pipes)
        _remark_on_tunnels(drawing, places, taps, kind, notes)
        street, is_on_pipe = drawing.street_of(segment), drawing.of_kind(PIPE)[segment]
        street[is_on_pipe] = drawing.street_near(taps[is_on_pipe])
        lengths, sites.nodes[reached] = np.abs(taps - places), drawing.cut(segment, along)
        apart = lengths > SAME
        tails, heads = sites.nodes[reached[apart]], drawing.new_nodes(places[apart])
        served, between = reached[apart] if kind == HOUSE else -1, np.column_stack([taps, places])[apart]
        drawing.add_straight(tails, heads, kind, between, street=street[apart], customer=served)
        sites.nodes[reached[apart]] = heads
        if long := [sites.names[site] for site in reached[lengths > LONG_CONNECTION]]:
            notes.append(
                f"{counted(len(long), kind)} of over {LONG_CONNECTION} m, the longest {lengths.max():,.0f} m:"
                f" {listed(long)}"
            )


def _taps(drawing: Drawing, places: Places, pipes: Shapes) -> tuple[Numbers, Metres, Places]:
    """Each place's segment, how far along it, and where its connection starts.

    A place on one of the pipes, as they were drawn, needs none, also where that pipe has moved into a street.
    """
    segment, along, taps = drawing.nearest(places, drawing.of_kind(STREET, PIPE) & drawing.tappable)
    drawn = Legs(pipes, np.arange(len(pipes)))
    near = np.unique(drawn.within(places, IN_STREET)[0])
    if len(near) and shapely.length(drawing.lines[drawing.existing]).any():
        own_segment, own_along, own_tap = drawing.nearest(places[near], drawing.existing)
        is_on_pipe = np.isin(near, drawn.within(places, ON_PIPE)[0])
        is_better = is_on_pipe | (np.abs(own_tap - places[near]) <= np.abs(taps[near] - places[near]))
        own_tap = np.where(is_on_pipe, places[near], own_tap)
        for column, own in ((segment, own_segment), (along, own_along), (taps, own_tap)):
            column[near[is_better]] = own[is_better]
    return segment, along, taps


def _remark_on_tunnels(drawing: Drawing, places: Places, taps: Places, kind: str, notes: list[str]) -> None:
    untapped = drawing.of_kind(STREET) & ~drawing.tappable & (shapely.length(drawing.lines) > IN_STREET)
    if untapped.any():
        longer = np.abs(taps - places) > np.abs(drawing.nearest(places, untapped)[2] - places) + SAME
        if longer.any():
            notes.append(
                f"no tunnel or bridge is tapped, which leads {counted(int(longer.sum()), kind)} to a farther street"
            )


def find_unreachable(drawing: Drawing, sources: Sites, customers: Sites, plane: Plane, notes: list[str]) -> None:
    piece = drawing.pieces()
    is_fed = np.isin(piece, piece[sources.nodes])
    cut_off = np.flatnonzero(customers.reached & ~is_fed[customers.nodes])
    for site in cut_off:
        customers.obstacles[site] = "its nearest street is not joined to a source"
    hint = ""
    if len(cut_off):
        stranded = np.isin(piece[drawing.ends[:, 0]], piece[customers.nodes[cut_off]]) & drawing.of_kind(STREET, PIPE)
        fed = drawing.lines[is_fed[drawing.ends[:, 0]] & drawing.of_kind(STREET, PIPE)]
        pairs, gaps = shapely.STRtree(fed).query_nearest(drawing.lines[stranded], return_distance=True)
        here, there = pairs[:, gaps.argmin()]
        place = plane.described(places_of(shapely.shortest_line(drawing.lines[stranded][here], fed[there])).mean())
        hint = (
            f"; the narrowest gap in the streets is {gaps.min():,.2f} m, at {place} (see --snap and --join-crossings)"
        )
    if not customers.reached.any():
        raise InputError(f"customers: expected some that a source can reach, found none{hint}")
    for obstacle in dict.fromkeys(filter(None, customers.obstacles)):
        names = [name for name, own in zip(customers.names, customers.obstacles, strict=True) if own == obstacle]
        notes.insert(
            0,
            f"{counted(len(names), 'customer')} cannot be reached, and no figure includes them: {listed(names)}."
            f" For each, {obstacle}{hint * ('source' in obstacle)}",
        )

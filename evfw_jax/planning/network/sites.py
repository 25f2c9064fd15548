"""Customers and sources: their places, and which of them can be reached."""

from dataclasses import dataclass

import numpy as np
import shapely
from jaxtyping import Bool, Int

from evfw_jax.errors import InputError
from evfw_jax.planning.network.drawing import HOUSE, PIPE, STREET, Drawing, Nodes
from evfw_jax.planning.network.legs import places_of
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.reading.layer import Layer, Shapes, counted, listed, only
from evfw_jax.planning.reading.plane import TOO_FAR, Plane
from evfw_jax.planning.reading.shapes import standing_points

NOT_JOINED = "its nearest street is not joined to a source"


@dataclass
class Sites:
    names: list[str]
    rows: Int[np.ndarray, " site"]
    """The feature that each comes from. One with several parts gives several sites."""
    points: Shapes
    """None where a feature has no place, or none near the streets."""
    outlines: Shapes
    """The building that each point stands for, or the point again."""
    obstacles: list[str]
    """Why each cannot be reached, or nothing."""
    nodes: Nodes
    """Where the shortest connection of each ends, of those that a source can reach."""

    @property
    def reached(self) -> Bool[np.ndarray, " site"]:
        """Whether nothing stands in the way of each site."""
        return np.array([not obstacle for obstacle in self.obstacles])


def sites_of(layers: list[Layer], names: list[str], plane: Plane, notes: list[str]) -> Sites:
    """The sites of these layers, whose features have these names."""
    shapes = np.concatenate([plane.placed(layer) for layer in layers])
    is_drawn = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    points, outlines, rows, repaired = standing_points(shapes)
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
    places = only(points, is_near), only(outlines, is_near)
    return Sites([names[row] for row in rows], rows, *places, obstacles, np.full(len(points), -1))


def find_unreachable(drawing: Drawing, sources: Sites, customers: Sites, plane: Plane, notes: list[str]) -> None:
    """Give each customer who is not joined to a source an obstacle, and add notes on all who are out of reach."""
    piece = drawing.pieces(drawing.diggable)
    is_fed = np.isin(piece, piece[sources.nodes])
    fed_connections = drawing.segments[drawing.of_kind(HOUSE) & is_fed[drawing.ends[:, 1]]].drop_duplicates("site")
    customers.nodes[fed_connections["site"]] = fed_connections["head"]
    whole_piece = drawing.pieces()
    for site in np.flatnonzero(
        ~is_fed[customers.nodes] & np.isin(whole_piece, whole_piece[sources.nodes])[customers.nodes]
    ):
        customers.obstacles[site] = customers.obstacles[site] or "every way to it leads through a closed street"
    cut_off = np.flatnonzero(customers.reached & ~is_fed[customers.nodes])
    for site in cut_off:
        customers.obstacles[site] = NOT_JOINED
    gap = hint = ""
    if len(cut_off):
        own, is_line = whole_piece[drawing.ends[:, 0]], drawing.of_kind(STREET, PIPE)
        stranded = np.isin(own, whole_piece[customers.nodes[cut_off]]) & is_line
        fed = drawing.lines[np.isin(own, whole_piece[sources.nodes]) & is_line]
        pairs, gaps = shapely.STRtree(fed).query_nearest(drawing.lines[stranded], return_distance=True)
        here, there = pairs[:, gaps.argmin()]
        place = plane.described(places_of(shapely.shortest_line(drawing.lines[stranded][here], fed[there])).mean())
        gap = f"; the narrowest gap in the streets is {gaps.min():,.2f} m, at {place}"
        hint = " (see --snap and --join-crossings)"
    if not customers.reached.any():
        cause = gap + hint or f"; for {customers.names[0]}, {customers.obstacles[0]}"
        raise InputError(f"customers: expected some that a source can reach, found none{cause}")
    for obstacle in dict.fromkeys(filter(None, customers.obstacles)):
        names = [name for name, own in zip(customers.names, customers.obstacles, strict=True) if own == obstacle]
        fact = (
            f"{counted(len(names), 'customer')} cannot be reached, and no figure includes them: {listed(names)}."
            f" For each, {obstacle}"
        )
        notes.insert(0, hinted(fact + gap, hint) if obstacle == NOT_JOINED else fact)

"""Customers and sources: their names, their places, and their connections to the streets."""

from dataclasses import dataclass

import numpy as np
import shapely
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.planning.network.drawing import FEED, HOUSE, PIPE, SAME, STREET, Drawing, Nodes
from evfw_jax.planning.reading.layer import Layer, Shapes, counted, finite, listed, only
from evfw_jax.planning.reading.plane import TOO_FAR, Plane
from evfw_jax.planning.reading.values import text_of

NAMING_COLUMNS = ("customer", "id", "customer_id", "name", "full_id", "address")
LONG_CONNECTION = 500  # metres; a longer one is remarked on


@dataclass
class Sites:
    names: list[str]
    points: Shapes
    """None where a row has no place, or none near the streets."""
    obstacles: list[str]
    """Why each cannot be reached, or nothing."""
    nodes: Nodes

    @property
    def reached(self) -> Bool[np.ndarray, " site"]:
        return np.array([not obstacle for obstacle in self.obstacles])


def sites_of(layers: list[Layer], plane: Plane, id_column: str | None = None) -> Sites:
    """A polygon stands for its centroid."""
    shapes = np.concatenate([plane.placed(layer) for layer in layers])
    is_drawn = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    points = shapely.centroid(finite(shapes))
    is_near = plane.beyond(points) <= TOO_FAR
    far = f"it lies over {TOO_FAR // 1000} km from the streets; its coordinates may be wrong or swapped"
    obstacles = np.where(is_near, "", np.where(is_drawn, far, "it has no coordinates")).tolist()
    names = [name for layer in layers for name in _names(layer, id_column)]
    names = [name or str(number) for number, name in enumerate(names, 1)]
    return Sites(names, only(points, is_near), obstacles, np.full(len(points), -1))


def _names(layer: Layer, id_column: str | None) -> list[str]:
    columns = [layer.column(id_column, "id")] if id_column else filter(None, map(layer.find_column, NAMING_COLUMNS))
    for column in columns:
        names = [text_of(value).strip() for value in layer.frame[column].tolist()]
        if id_column or len(set(names) - {""}) == len(names):
            return names
    return [""] * len(layer.frame)


def connect(drawing: Drawing, sources: Sites, customers: Sites, notes: list[str]) -> None:
    """Each gets a straight line of its own from the nearest point of a street or a pipe, unless it lies on one."""
    for name, obstacle in zip(sources.names, sources.obstacles, strict=True):
        if obstacle:
            raise InputError(f"source {name}: expected a place near the streets, found that {obstacle}")
    for sites, kind in ((sources, FEED), (customers, HOUSE)):
        rows = np.flatnonzero(sites.reached)
        points = sites.points[rows]
        segment = drawing.nearest(points, STREET, PIPE)
        street, taps = drawing.street_of(segment), drawing.cut_near(segment, points)
        lengths = np.linalg.norm(drawing.places[taps] - shapely.get_coordinates(points), axis=1)
        apart, sites.nodes[rows] = lengths > SAME, taps
        sites.nodes[rows[apart]] = own = drawing.new_nodes(points[apart])
        drawing.add_straight(
            taps[apart], own, kind, street=street[apart], customer=rows[apart] if kind == HOUSE else -1
        )
        if long := [sites.names[row] for row in rows[lengths > LONG_CONNECTION]]:
            notes.append(
                f"{counted(len(long), kind)} of over {LONG_CONNECTION} m, the longest {lengths.max():,.0f} m:"
                f" {listed(long)}"
            )


def find_unreachable(drawing: Drawing, sources: Sites, customers: Sites, plane: Plane, notes: list[str]) -> None:
    piece = drawing.pieces()
    is_fed = np.isin(piece, piece[sources.nodes])
    cut_off = np.flatnonzero(customers.reached & ~is_fed[customers.nodes])
    for row in cut_off:
        customers.obstacles[row] = "its nearest street is not joined to a source"
    hint = ""
    if len(cut_off):
        stranded = np.isin(piece[drawing.ends[:, 0]], piece[customers.nodes[cut_off]]) & drawing.of_kind(STREET, PIPE)
        fed = drawing.lines[is_fed[drawing.ends[:, 0]] & drawing.of_kind(STREET, PIPE)]
        pairs, gaps = shapely.STRtree(fed).query_nearest(drawing.lines[stranded], return_distance=True)
        here, there = pairs[:, gaps.argmin()]
        place = plane.described(shapely.shortest_line(drawing.lines[stranded][here], fed[there]).centroid)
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

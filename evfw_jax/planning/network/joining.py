"""Where lines meet: at shared vertices, across small gaps, and where they cross."""

import numpy as np
import shapely
from jaxtyping import Bool, Float, Int
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from evfw_jax.planning.network.drawing import JOINT, SAME, STREET, Drawing, Nodes
from evfw_jax.planning.reading.layer import Shapes
from evfw_jax.problems.steiner.graph import adjacency

Segments = Bool[np.ndarray, " segment"]


def join_shared_vertices(drawing: Drawing, among: Segments) -> None:
    """Not only at their ends: OpenStreetMap's ways run through their junctions."""
    points, line = shapely.get_coordinates(drawing.lines[among], return_index=True)
    is_first = np.diff(line, prepend=-1) != 0
    steps = np.where(is_first, 0, np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T))
    along = np.cumsum(steps)
    along, distinct = along - along[is_first][line], is_first | (steps > 0)
    _, place, counts = np.unique(points[distinct] @ [1, 1j], return_inverse=True, return_counts=True)
    shared = np.flatnonzero(distinct)[counts[place] > 1]
    nodes = drawing.cut(np.flatnonzero(among)[line[shared]], along[shared])
    drawing.merge_equal(nodes, place[counts[place] > 1])


def join_near_ends(drawing: Drawing, among: Segments, snap: float) -> None:
    """Join each end of these segments to every line within `snap` of it.

    A gap becomes a joint with its own length. Moving the ends together would make a run of short lines free.
    """
    if snap == 0:
        return
    lines, ends, nodes = drawing.lines, drawing.ends, np.unique(drawing.ends[among])
    points = shapely.points(drawing.places[nodes])
    near, segment = shapely.STRtree(lines).query(points, "dwithin", snap)
    apart = (ends[segment] != nodes[near, None]).all(axis=1)
    near, segment = near[apart], segment[apart]
    to_ends = np.linalg.norm(drawing.places[ends[segment]] - drawing.places[nodes[near], None], axis=2)
    at_end = to_ends.min(axis=1) <= np.minimum(snap, 2 * shapely.distance(points[near], lines[segment]) + SAME)
    along = shapely.line_locate_point(lines[segment], points[near])
    along[at_end] = (to_ends.argmin(axis=1) * shapely.length(lines[segment]))[at_end]
    gaps = np.column_stack([nodes[near], drawing.cut(segment, along)])
    rings = nodes[KDTree(drawing.places[nodes]).query_pairs(snap, output_type="ndarray")]
    link(drawing, *_needed(drawing, np.vstack([gaps, rings]), snap).T)


def _needed(drawing: Drawing, gaps: Int[np.ndarray, "gap 2"], snap: float) -> Int[np.ndarray, "needed 2"]:
    """Shortest first, the gaps whose sides no short segment or shorter gap joins already."""
    short = drawing.ends[shapely.length(drawing.lines) <= 2 * snap]
    weights = np.append(np.ones(len(short)), 2 + _lengths(drawing, *gaps.T))
    forest = minimum_spanning_tree(adjacency(np.vstack([short, gaps]), weights, len(drawing.places))).tocoo()
    return np.column_stack([forest.row, forest.col])[forest.data > 1].astype(np.int64)


def _lengths(drawing: Drawing, first: Nodes, second: Nodes) -> Float[np.ndarray, " n"]:
    return np.linalg.norm(drawing.places[first] - drawing.places[second], axis=1)


def link(drawing: Drawing, first: Nodes, second: Nodes) -> None:
    """Join each pair of nodes, by a joint at the nearest street's prices if they are not in one place."""
    apart = _lengths(drawing, first, second) > SAME
    street = drawing.street_of(drawing.nearest(shapely.points(drawing.places[second[apart]]), STREET))
    drawing.add_straight(first[apart], second[apart], JOINT, street=street)
    drawing.merge(first[~apart], second[~apart])


def crossings(drawing: Drawing, among: Segments, snap: float) -> tuple[Int[np.ndarray, "crossing 2"], Shapes]:
    """The pairs of segments that cross where nothing joins them, with one of each pair `among` these; and where."""
    lines, ends = drawing.lines, drawing.ends
    pairs = shapely.STRtree(lines).query(lines, "crosses").T
    pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & among[pairs].any(axis=1)]
    points, pair = shapely.get_coordinates(shapely.intersection(*lines[pairs].T), return_index=True)
    to_ends = np.linalg.norm(drawing.places[ends[pairs[pair]].reshape(-1, 4)] - points[:, None], axis=2)
    unjoined = to_ends.min(axis=1) > max(snap, SAME)
    return pairs[pair[unjoined]], shapely.points(points[unjoined])


def join_crossings(drawing: Drawing, among: Segments, snap: float) -> None:
    pairs, points = crossings(drawing, among, snap)
    drawing.merge(*drawing.cut_near(pairs.ravel(), points.repeat(2)).reshape(-1, 2).T)

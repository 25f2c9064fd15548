"""Where lines meet: at shared vertices, and where they cross."""

from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Float, Int

from evfw_jax.planning.network.drawing import SAME, Drawing, Segments
from evfw_jax.planning.network.legs import Places


class Crossings(NamedTuple):
    segments: Int[np.ndarray, "crossing 2"]
    along: Float[np.ndarray, "crossing 2"]
    places: Places


def join_shared_vertices(drawing: Drawing, among: Segments) -> None:
    """Join lines wherever they share a point, since OpenStreetMap's ways run through their junctions."""
    legs = drawing.legs(among)
    places = np.append(legs.start, legs.stop[legs.is_last])
    segment = np.append(legs.segment, legs.segment[legs.is_last])
    along = np.append(legs.along, (legs.along + legs.length)[legs.is_last])
    _, place, counts = np.unique(places, return_inverse=True, return_counts=True)
    is_shared = counts[place] > 1
    drawing.merge_equal(drawing.cut(segment[is_shared], along[is_shared]), place[is_shared])


def crossings(drawing: Drawing, among: Segments, clearance: float) -> Crossings:
    """Where these segments cross, farther than `clearance` from the ends of both."""
    found = _meetings(drawing, among, among)
    to_ends = np.minimum(found.along, shapely.length(drawing.lines)[found.segments] - found.along)
    return Crossings(*(column[to_ends.min(axis=1) > max(clearance, SAME)] for column in found))


def join_crossings(drawing: Drawing, some: Segments, others: Segments) -> None:
    """Join the segments of one mask to those of another, wherever they cross."""
    segments, along, _ = _meetings(drawing, some, others)
    drawing.merge(*drawing.cut(segments.ravel(), along.ravel()).reshape(-1, 2).T)


def _meetings(drawing: Drawing, some: Segments, others: Segments) -> Crossings:
    """Where one of `some` crosses or touches one of `others`."""
    legs = drawing.legs(some | others)
    first, second = legs.tree.query(legs.tree.geometries, "intersects").reshape(2, -1)
    own, other = legs.segment[first], legs.segment[second]
    turn = legs.direction[first] / legs.direction[second]
    is_pair = (own < other) & ((some[own] & others[other]) | (others[own] & some[other])) & (np.abs(turn.imag) > 1e-6)
    first, second, turn = first[is_pair], second[is_pair], turn[is_pair]
    into = -((legs.start[first] - legs.start[second]) / legs.direction[second]).imag / turn.imag
    places, pairs = legs.start[first] + into * legs.direction[first], np.column_stack([first, second])
    segments, along = legs.segment[pairs], legs.along[pairs] + legs.foot(pairs, places[:, None])[0]
    # A crossing at a vertex is found on the legs to both its sides.
    found = np.unique(np.column_stack([segments, np.rint(along / SAME)]), axis=0, return_index=True)[1]
    return Crossings(segments[found], along[found], places[found])

"""The straight legs of lines, for finding what is near in a time that does not grow with a line's length."""

from functools import cached_property

import numpy as np
import shapely
from jaxtyping import Bool, Complex, Float, Int

from evfw_jax.limits import check_limit
from evfw_jax.planning.reading.layer import Shapes

Places = Complex[np.ndarray, " n"]
"""Points of the plane as x + iy."""
Numbers = Int[np.ndarray, " n"]
Metres = Float[np.ndarray, " n"]
PARALLEL = 0.7  # the least cosine of the angle between two legs that run along each other
PLACES_PER_QUERY = 1000


def places_of(shapes: Shapes) -> Places:
    """Give all points of these shapes as complex numbers."""
    return shapely.get_coordinates(shapes) @ [1, 1j]


def points_at(places: Places) -> Shapes:
    """Make points of complex numbers."""
    return shapely.points(places.real, places.imag)


def straight_lines(ends: Complex[np.ndarray, "line 2"]) -> Shapes:
    """Make lines of pairs of complex numbers."""
    return shapely.linestrings(np.stack([ends.real, ends.imag], axis=2))


class Legs:
    """Straight bits of segments. Each runs from `start` in the unit `direction`, from `along` metres on."""

    def __init__(self, lines: Shapes, segments: Numbers) -> None:
        points, line = shapely.get_coordinates(lines, return_index=True)
        places = points @ [1, 1j]
        first = np.flatnonzero((line[1:] == line[:-1]) & (places[1:] != places[:-1]))
        self.start, self.stop, self.segment = places[first], places[first + 1], segments[line[first]]
        self.length = np.abs(self.stop - self.start)
        self.direction = (self.stop - self.start) / self.length
        self.is_first, self.is_last = np.diff(self.segment, prepend=-1) != 0, np.diff(self.segment, append=-1) != 0
        before = np.cumsum(self.length) - self.length
        self.along = before - before[self.is_first][np.cumsum(self.is_first) - 1]

    def __len__(self) -> int:
        return len(self.segment)

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the legs."""
        return shapely.STRtree(straight_lines(np.column_stack([self.start, self.stop])))

    def at(self, legs: Numbers, into: Metres) -> tuple[Numbers, Metres, Places]:
        """The point this far into each leg: its segment, how far along that it lies, and where."""
        return self.segment[legs], self.along[legs] + into, self.start[legs] + into * self.direction[legs]

    def foot(self, legs: Numbers, places: Places) -> tuple[Metres, Metres]:
        """How far into each leg its nearest point to a place lies, and how far from the place."""
        seen = (places - self.start[legs]) / self.direction[legs]
        into = np.clip(seen.real, 0, self.length[legs])
        return into, np.abs(seen - into)

    def run_along(self, legs: Numbers, directions: Places) -> Bool[np.ndarray, " n"]:
        """Say whether these legs are about parallel to these directions."""
        return np.abs((directions / self.direction[legs]).real) > PARALLEL

    def within(self, places: Places, reach: float | Metres) -> tuple[Numbers, Numbers]:
        """Every pair of a place and a leg that are this near."""
        found, count, reaches = [np.zeros((2, 0), int)], 0, np.broadcast_to(reach, len(places))
        for start in range(0, len(places), PLACES_PER_QUERY):
            part = slice(start, start + PLACES_PER_QUERY)
            found.append(self.tree.query(points_at(places[part]), "dwithin", reaches[part]) + np.array([[start], [0]]))
            check_limit("near pair", count := count + found[-1].shape[1], "snap")
        place, leg = np.hstack(found)
        return place, leg

    def nearest(self, places: Places) -> tuple[Numbers, Numbers]:
        """Pairs of each place and its nearest legs, which are several where they tie but for rounding."""
        _, distance = self.tree.query_nearest(points_at(places), return_distance=True, all_matches=False)
        return self.within(places, distance + 1e-6)

    def approaches(self, places: Places, reach: float) -> tuple[Numbers, Numbers]:
        """The pairs `within` reach at which a segment comes nearer to the place than just before and after."""
        place, leg = self.within(places, reach)
        into = self.foot(leg, places[place])[0]
        next_into = self.foot(np.minimum(leg + 1, len(self) - 1), places[place])[0]
        does_not_fall_on = (into < self.length[leg]) | self.is_last[leg] | (next_into == 0)
        is_least = ((into > 0) | self.is_first[leg]) & does_not_fall_on
        return place[is_least], leg[is_least]


def least_of_each(group: Numbers, *ranks: Float[np.ndarray, " n"]) -> Numbers:
    """The position of each group's least entry, by the first rank and then by the next."""
    order = np.lexsort((*ranks[::-1], group))
    return order[np.diff(group[order], prepend=-1) != 0]

"""Lines between numbered nodes, which can be cut, joined and added to."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from jaxtyping import Bool, Int

from evfw_jax.planning.network.legs import Legs, Metres, Numbers, Places, least_of_each, places_of, straight_lines
from evfw_jax.planning.options import KINDS
from evfw_jax.planning.reading.layer import Shapes
from evfw_jax.problems.steiner.connectivity import components

SAME = 0.01  # metres; places this close are one
STREET, JOINT, PIPE, HOUSE, FEED = KINDS
CLOSED, NO_TAP, FORCED = "closed", "no-tap", "build-now"  # the marks that every drawing has, named as their options
Nodes = Int[np.ndarray, " n"]
Segments = Bool[np.ndarray, " segment"]


class Drawing:
    """Lines that meet at nodes. `segments` has a row for each, with the nodes `tail` and `head` and its `kind`.

    `street` is the input's row that it is part of, or whose prices it takes. `site` is the customer or source that a
    connection serves, and `stretch` the ratio of a stated length to the drawn one. A segment that is not `tappable`,
    such as a tunnel, is joined at its ends alone. Marks are further columns, which the parts of a segment keep.
    """

    def __init__(self) -> None:
        self.places: Places = np.zeros(0, complex)
        self.segments = pd.DataFrame()
        self._unmarked = dict.fromkeys((CLOSED, NO_TAP, FORCED), False)

    @property
    def lines(self) -> Shapes:
        """Each segment's shape."""
        return self.segments["line"].to_numpy()

    @property
    def ends(self) -> Int[np.ndarray, "segment 2"]:
        """Each segment's two nodes."""
        return np.column_stack([self.segments[end].to_numpy() for end in ("tail", "head")])

    @property
    def existing(self) -> Segments:
        """Whether each segment is there already."""
        return self.segments["existing"].to_numpy()

    @property
    def tappable(self) -> Segments:
        """Whether a house may be connected to each segment."""
        return self.segments["tappable"].to_numpy()

    @property
    def diggable(self) -> Segments:
        """What may be built, or need not be."""
        return self.existing | ~self.marked(CLOSED)

    def marked(self, mark: str) -> Segments:
        """Give the segments that have this mark."""
        return self.segments[mark].to_numpy()

    def mark(self, mark: str, segments: Segments) -> None:
        """Put a mark on more segments."""
        self.segments[mark] = segments | self.segments.get(mark, False)
        self._unmarked[mark] = False

    def of_kind(self, *kinds: str) -> Segments:
        """Give the segments of any of these kinds."""
        return self.segments["kind"].isin(kinds).to_numpy()

    def legs(self, among: Segments) -> Legs:
        """Give the straight pieces of the segments of a mask."""
        return Legs(self.lines[among], np.flatnonzero(among))

    def new_nodes(self, places: Places) -> Nodes:
        """Add nodes at these places, and give their numbers."""
        self.places = np.append(self.places, places)
        return np.arange(len(self.places) - len(places), len(self.places))

    def add_lines(self, lines: Shapes, kind: str, **columns: Any) -> Int[np.ndarray, "line 2"]:
        """Add each line with two nodes of its own, and return those."""
        tails, heads = (self.new_nodes(places_of(shapely.get_point(lines, end))) for end in (0, -1))
        self._add(lines, tails, heads, kind, columns)
        return np.column_stack([tails, heads])

    def add_straight(self, tails: Nodes, heads: Nodes, kind: str, between: Places, **columns: Any) -> None:
        """Add straight lines. `between` has a row with both ends of each."""
        if len(tails):
            self._add(straight_lines(between), tails, heads, kind, columns)

    def _add(self, lines: Shapes, tails: Nodes, heads: Nodes, kind: str, columns: dict[str, Any]) -> None:
        defaults = {"kind": kind, "existing": False, "tappable": True, "site": -1, "stretch": 1.0}
        new = pd.DataFrame({"line": lines, "tail": tails, "head": heads} | defaults | self._unmarked | columns)
        self.segments = pd.concat([self.segments, new], ignore_index=True) if len(self.segments) else new

    def remove(self, segments: Segments) -> None:
        """Remove the segments of a mask."""
        self.segments = self.segments[~segments].reset_index(drop=True)

    def merge(self, first: Nodes, second: Nodes) -> Nodes:
        """Make each pair one node, at the place of the older. Returns what each node's number has become."""
        [label] = components(np.column_stack([first, second]), len(self.places), np.ones((1, len(first)), bool))
        renumbered: Nodes = np.unique(label, return_index=True)[1][label]
        self.segments[["tail", "head"]] = renumbered[self.ends]
        return renumbered

    def merge_equal(self, nodes: Nodes, labels: Numbers) -> None:
        """Merge those of these nodes that have the same label."""
        _, first, group = np.unique(labels, return_index=True, return_inverse=True)
        self.merge(nodes, nodes[first][group])

    def cut(self, segment: Numbers, along: Metres) -> Nodes:
        """Return the node at each of these distances along a segment. The parts take the segment's place in order."""
        lines, (tails, heads) = self.lines, self.ends.T
        lengths = shapely.length(lines)
        nodes = np.where(along <= lengths[segment] / 2, tails[segment], heads[segment])
        inner = np.flatnonzero((along > SAME) & (along < lengths[segment] - SAME))
        if len(inner) == 0:
            return nodes
        inner = inner[np.lexsort((along[inner], segment[inner]))]
        is_new = (np.diff(segment[inner], prepend=-1) != 0) | (np.diff(along[inner], prepend=0) > SAME)
        cuts = inner[is_new]
        parts, places = _split(lines, segment[cuts], along[cuts])
        new = self.new_nodes(places)
        nodes[inner] = new[np.cumsum(is_new) - 1]

        # A part ends at each cut, and one more at each segment's own end.
        whole = np.append(segment[cuts], np.arange(len(lines)))
        order = np.argsort(whole, kind="stable")
        whole, head = whole[order], np.append(new, heads)[order]
        tail = np.where(np.diff(whole, prepend=-1) != 0, tails[whole], np.roll(head, 1))
        self.segments = self.segments.iloc[whole].assign(line=parts, tail=tail, head=head).reset_index(drop=True)
        return nodes

    def nearest(self, places: Places, among: Segments) -> tuple[Numbers, Metres, Places]:
        """For each place its nearest segment, how far along it, and where. Of several, an existing one or the first."""
        legs = self.legs(among)
        place, leg = legs.nearest(places)
        leg = leg[least_of_each(place, ~self.existing[legs.segment[leg]], leg)]
        return legs.at(leg, legs.foot(leg, places)[0])

    def covered(self, starts: Metres, stops: Metres) -> Segments:
        """Which segments lie in a run. Positions are measured along all segments end to end, which cutting keeps."""
        lengths = shapely.length(self.lines)
        middles = np.cumsum(lengths) - lengths / 2
        return np.searchsorted(np.sort(starts), middles) > np.searchsorted(np.sort(stops), middles)

    def street_near(self, places: Places) -> Numbers:
        """The input's row whose prices hold at each place."""
        return self.street_of(self.nearest(places, self.of_kind(STREET) & self.tappable)[0])

    def street_of(self, segment: Numbers) -> Numbers:
        """Give the row of the streets that each of these segments belongs to."""
        return self.segments["street"].to_numpy()[segment]

    def pieces(self, among: Segments | None = None) -> Int[np.ndarray, " node"]:
        """A label for each node's connected piece."""
        among = np.ones(len(self.segments), bool) if among is None else among
        return components(self.ends, len(self.places), among[None])[0]


def _split(lines: Shapes, line: Numbers, along: Metres) -> tuple[Shapes, Places]:
    """All lines in parts, and the places of the cuts, which must be in order. One pass serves any number of cuts."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    vertices, is_first = points @ [1, 1j], np.diff(owner, prepend=-1) != 0
    position = np.cumsum(np.where(is_first, 1, np.abs(np.diff(vertices, prepend=0))))
    cuts = position[is_first][line] + along
    places = np.interp(cuts, position, vertices)
    earlier = np.searchsorted(cuts, position - 1e-6)
    is_kept = earlier == np.searchsorted(cuts, position + 1e-6)  # a cut at a vertex takes its place
    ended = line + np.arange(len(cuts))
    part = np.concatenate([ended + 1, (owner + earlier)[is_kept], ended])
    order = np.argsort(part, kind="stable")
    course = np.concatenate([places, vertices[is_kept], places])[order]
    return shapely.linestrings(course.real, course.imag, indices=part[order]), places

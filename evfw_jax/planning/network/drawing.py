"""Lines between numbered nodes, which can be cut, joined and added to."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from jaxtyping import Bool, Float, Int
from shapely.ops import substring

from evfw_jax.planning.reading.layer import Shapes
from evfw_jax.problems.steiner.blocks import components

SAME = 0.01  # metres; places this close are one
STREET, JOINT, PIPE, HOUSE, FEED = "street", "joint", "pipe", "house connection", "source connection"
Nodes = Int[np.ndarray, " n"]


class Drawing:
    """`segments` has a row for each line, with the nodes `tail` and `head` and its `kind`.

    `street` is the input's row that it is part of, or whose prices it takes. `customer` is the row that a house
    connection serves, and `stretch` the ratio of a stated length to the drawn one.
    """

    def __init__(self) -> None:
        self.places: Float[np.ndarray, "node 2"] = np.zeros((0, 2))
        self.segments = pd.DataFrame()

    @property
    def lines(self) -> Shapes:
        return self.segments["line"].to_numpy()

    @property
    def ends(self) -> Int[np.ndarray, "segment 2"]:
        return self.segments[["tail", "head"]].to_numpy()

    def of_kind(self, *kinds: str) -> Bool[np.ndarray, " segment"]:
        return self.segments["kind"].isin(kinds).to_numpy()

    def new_nodes(self, points: Shapes) -> Nodes:
        self.places = np.vstack([self.places, shapely.get_coordinates(points)])
        return np.arange(len(self.places) - len(points), len(self.places))

    def add_lines(self, lines: Shapes, kind: str, **columns: Any) -> Int[np.ndarray, "line 2"]:
        """Each with two nodes of its own."""
        tails, heads = (self.new_nodes(shapely.get_point(lines, end)) for end in (0, -1))
        self._add(lines, tails, heads, kind, columns)
        return np.column_stack([tails, heads])

    def add_straight(self, tails: Nodes, heads: Nodes, kind: str, **columns: Any) -> None:
        if len(tails):
            self._add(shapely.linestrings(self.places[np.column_stack([tails, heads])]), tails, heads, kind, columns)

    def _add(self, lines: Shapes, tails: Nodes, heads: Nodes, kind: str, columns: dict[str, Any]) -> None:
        defaults = {"kind": kind, "existing": False, "customer": -1, "stretch": 1.0}
        new = pd.DataFrame({"line": lines, "tail": tails, "head": heads} | defaults | columns)
        self.segments = pd.concat([self.segments, new], ignore_index=True) if len(self.segments) else new

    def merge(self, first: Nodes, second: Nodes) -> None:
        """Make each pair one node. Numbers from before this may no longer be in use."""
        [label] = components(np.column_stack([first, second]), len(self.places), np.ones((1, len(first)), bool))
        self.segments[["tail", "head"]] = np.unique(label, return_index=True)[1][label][self.ends]

    def merge_equal(self, nodes: Nodes, labels: Int[np.ndarray, " n"]) -> None:
        _, first, group = np.unique(labels, return_index=True, return_inverse=True)
        self.merge(nodes, nodes[first][group])

    def cut(self, segment: Int[np.ndarray, " n"], along: Float[np.ndarray, " n"]) -> Nodes:
        """The node at each of these distances along a segment. This renumbers the segments."""
        lines, (tails, heads) = self.lines, self.ends.T
        lengths = shapely.length(lines)
        nodes = np.where(along <= lengths[segment] / 2, tails[segment], heads[segment])
        inner = np.flatnonzero((along > SAME) & (along < lengths[segment] - SAME))
        inner = inner[np.lexsort((along[inner], segment[inner]))]
        is_new = (np.diff(segment[inner], prepend=-1) != 0) | (np.diff(along[inner], prepend=0) > SAME)
        cuts = inner[is_new]
        new = self.new_nodes(shapely.line_interpolate_point(lines[segment[cuts]], along[cuts]))
        nodes[inner] = new[np.cumsum(is_new) - 1]

        # A part ends at each cut, and one more at each segment's own end.
        whole = np.append(segment[cuts], np.arange(len(lines)))
        order = np.argsort(whole, kind="stable")
        whole, stop, head = whole[order], np.append(along[cuts], lengths)[order], np.append(new, heads)[order]
        is_first = np.diff(whole, prepend=-1) != 0
        start, tail = np.where(is_first, 0, np.roll(stop, 1)), np.where(is_first, tails[whole], np.roll(head, 1))
        parts = lines[whole]
        for part in np.flatnonzero(np.isin(whole, segment[cuts])):
            parts[part] = substring(parts[part], start[part], stop[part])
        self.segments = self.segments.iloc[whole].assign(line=parts, tail=tail, head=head).reset_index(drop=True)
        return nodes

    def cut_near(self, segment: Int[np.ndarray, " n"], points: Shapes) -> Nodes:
        return self.cut(segment, shapely.line_locate_point(self.lines[segment], points))

    def nearest(self, shapes: Shapes, *kinds: str) -> Int[np.ndarray, " shape"]:
        """The nearest segment of these kinds to each shape. Of several as near, an existing one or else the first."""
        candidates = np.flatnonzero(self.of_kind(*kinds))
        shape, found = shapely.STRtree(self.lines[candidates]).query_nearest(shapes)
        order = np.lexsort((found, ~self.segments["existing"].to_numpy()[candidates[found]], shape))
        return candidates[found[order]][np.unique(shape[order], return_index=True)[1]]

    def street_of(self, segment: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
        return self.segments["street"].to_numpy()[segment]

    def pieces(self) -> Int[np.ndarray, " node"]:
        """A label for each node's connected piece."""
        return components(self.ends, len(self.places), np.ones((1, len(self.segments)), bool))[0]

"""Closing the gaps between the ends of lines and the lines near them.

Gaps are taken from the narrowest on, and one is left open only if there is a short way round it already. That depends
on narrower gaps alone, so a wider snap closes all that a narrower one does.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Bool

from evfw_jax.planning.network.drawing import JOINT, SAME, Drawing, Nodes, Segments
from evfw_jax.planning.network.legs import Metres, Numbers, Places

DETOUR = 2  # a way round that is at most this many times a gap's width makes it needless
AT_END = 0.5  # metres; a gap may lead to a line's end this near, and spare it a cut
Neighbours = dict[int, list[tuple[int, float]]]


class Gaps(NamedTuple):
    """Ways that are not drawn, each from a node to a place along a segment."""

    node: Nodes
    segment: Numbers
    along: Metres
    width: Metres
    place: Places


def gaps_within(drawing: Drawing, among: Segments, reach: float) -> Gaps:
    """Find the gaps from the ends of these segments to wherever one of them passes by, narrowest first."""
    legs, nodes = drawing.legs(among), np.unique(drawing.ends[among])
    near, leg = legs.approaches(drawing.places[nodes], reach)
    node = nodes[near]
    into, width = legs.foot(leg, drawing.places[node])
    segment, along, place = legs.at(leg, into)
    lengths = shapely.length(drawing.lines)[segment]
    is_late = along > lengths / 2
    end = drawing.ends[segment, is_late.astype(int)]
    to_end = np.hypot(np.where(is_late, lengths - along, along), width)
    at_end = (to_end <= np.minimum(2 * width + SAME, AT_END)) | (to_end <= width + 1e-9)
    along, place = np.where(at_end, is_late * lengths, along), np.where(at_end, drawing.places[end], place)
    is_gap = np.where(at_end, end != node, True)
    order = np.flatnonzero(is_gap)[np.lexsort((along[is_gap], segment[is_gap], node[is_gap], width[is_gap]))]
    return Gaps(node[order], segment[order], along[order], width[order], place[order])


def close_gaps(drawing: Drawing, among: Segments, snap: float) -> None:
    """Join each end of these segments to those within `snap` of it.

    A gap becomes a joint with its own length. Moving the ends together would make a run of short lines free.
    """
    if snap == 0:
        return
    gaps = gaps_within(drawing, among, snap)
    lengths, is_level = shapely.length(drawing.lines), np.isin(gaps.node, drawing.ends[among & drawing.tappable])
    is_inner = (gaps.along > 0) & (gaps.along < lengths[gaps.segment])
    passes_by = is_level & is_inner & ~drawing.tappable[gaps.segment] & (gaps.width > SAME)  # over a tunnel, say
    gaps = Gaps(*(column[~passes_by] for column in gaps))
    needed = _needed(drawing, among, gaps)
    street = drawing.street_of(gaps.segment[needed])
    link(drawing, gaps.node[needed], drawing.cut(gaps.segment[needed], gaps.along[needed]), street)


def link(drawing: Drawing, first: Nodes, second: Nodes, street: Numbers) -> Nodes:
    """Join each pair of nodes, by a joint at a street's prices if they are not in one place. Returns as `merge`."""
    between = drawing.places[np.column_stack([first, second])]
    apart = np.abs(between[:, 0] - between[:, 1]) > SAME
    drawing.add_straight(first[apart], second[apart], JOINT, between[apart], street=street[apart])
    return drawing.merge(first[~apart], second[~apart])


def _needed(drawing: Drawing, among: Segments, gaps: Gaps) -> Bool[np.ndarray, " gap"]:
    needed = np.zeros(len(gaps.node), bool)
    if len(needed) == 0:
        return needed
    neighbours, places = _with_far_sides(drawing, among, gaps), np.append(drawing.places, gaps.place).tolist()
    for gap, node in enumerate(gaps.node.tolist()):
        far_side = len(drawing.places) + gap
        length = abs(places[node] - places[far_side])
        if not _has_way(neighbours, places, node, far_side, DETOUR * length + SAME):
            needed[gap] = True
            neighbours[node].append((far_side, length))
            neighbours[far_side].append((node, length))
    return needed


def _with_far_sides(drawing: Drawing, among: Segments, gaps: Gaps) -> Neighbours:
    """The network as it would be if it were cut at every gap. Gap i leads to the i-th node after the drawing's own."""
    segments, (tails, heads) = np.flatnonzero(among), drawing.ends[among].T
    segment = np.concatenate([segments, gaps.segment, segments])
    along = np.concatenate([np.zeros(len(segments)), gaps.along, shapely.length(drawing.lines[among])])
    node = np.concatenate([tails, len(drawing.places) + np.arange(len(gaps.node)), heads])
    order = np.lexsort((along, segment))
    is_step = np.diff(segment[order]) == 0
    steps = node[order][:-1][is_step], node[order][1:][is_step], np.diff(along[order])[is_step]
    neighbours: Neighbours = defaultdict(list)
    for first, second, length in zip(*(column.tolist() for column in steps), strict=True):
        neighbours[first].append((second, length))
        neighbours[second].append((first, length))
    return neighbours


def _has_way(neighbours: Neighbours, places: list[complex], start: int, goal: int, longest: float) -> bool:
    """Search for a short way, by an A* of our own: the graph grows between searches, which must stay local."""
    frontier, reached = [(0.0, 0.0, start)], {start: 0.0}
    while frontier:
        _, walked, node = heapq.heappop(frontier)
        if node == goal:
            return True
        for other, length in neighbours[node]:
            at_least = walked + length + abs(places[other] - places[goal])
            if at_least <= longest and walked + length < reached.get(other, np.inf):
                reached[other] = walked + length
                heapq.heappush(frontier, (at_least, walked + length, other))
    return False

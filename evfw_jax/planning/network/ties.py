"""Ties between the streets and the existing pipes that run outside them.

This comes after the connections, since each tap is a place where a route may change between a street and a pipe.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.planning.network.drawing import JOINT, PIPE, SAME, STREET, Drawing, Nodes
from evfw_jax.planning.network.gaps import link
from evfw_jax.planning.network.legs import Metres, Numbers, Places, least_of_each
from evfw_jax.planning.network.pipes import IN_STREET
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.reading.layer import counted

BESIDE = 10  # metres, about a street's width; this far, a route may cross between a street and a pipe anywhere


class _Ties(NamedTuple):
    """Joints to be made, each from a node to a place along a segment."""

    node: Nodes
    segment: Numbers
    along: Metres
    place: Places


def tie_pipes(drawing: Drawing, snap: float, notes: list[str]) -> Nodes:
    """Tie in the pipes that are lines of their own. Returns what each node's number has become."""
    if not drawing.of_kind(PIPE).any():
        return np.arange(len(drawing.places))
    reach, free_piece = max(BESIDE, snap), drawing.pieces(drawing.existing)
    found = _to_pipes(drawing, reach, free_piece), _to_streets(drawing, reach, free_piece)
    node, segment, along, place = map(np.concatenate, zip(*found, strict=True))
    is_needless = drawing.existing[segment] & (free_piece[drawing.ends[segment, 0]] == free_piece[node])
    node, segment, along, place = (column[~is_needless] for column in (node, segment, along, place))

    is_to_pipe, width = drawing.of_kind(PIPE)[segment], np.abs(place - drawing.places[node])
    is_beside = _run_along(drawing, np.where(is_to_pipe, place, drawing.places[node]), width)
    is_free = (width <= IN_STREET) | (is_beside & (width <= snap))
    street, far_side = (
        drawing.street_near(np.where(is_to_pipe, drawing.places[node], place)),
        drawing.cut(segment, along),
    )

    free_piece = drawing.pieces(drawing.existing)
    pairs = np.sort(np.column_stack([node, far_side]), axis=1)
    paid = np.flatnonzero(~is_free & (free_piece[node] != free_piece[far_side]))
    paid = paid[np.unique(pairs[paid], axis=0, return_index=True)[1]]
    if len(beside := width[paid][is_beside[paid] & (width[paid] <= reach)]):
        fact = (
            f"existing pipes run up to {beside.max():.1f} m beside the streets, and crossing over to them is charged at"
            f" {counted(len(beside), 'place')}"
        )
        notes.append(hinted(fact, f"; if they lie in those streets, --snap {beside.max() // 1 + 1:g} makes that free"))
    renumbered = link(drawing, node[paid], far_side[paid], street[paid])
    return drawing.merge(renumbered[node[is_free]], renumbered[far_side[is_free]])[renumbered]


def _to_pipes(drawing: Drawing, reach: float, free_piece: Numbers) -> _Ties:
    """Find ties from each node of the streets and pipes to the nearest point of each network of pipes in reach."""
    legs = drawing.legs(drawing.of_kind(PIPE) & drawing.tappable)
    nodes = np.unique(drawing.ends[drawing.of_kind(STREET, PIPE) & drawing.tappable])
    near, leg = legs.within(drawing.places[nodes], reach)
    into, width = legs.foot(leg, drawing.places[nodes[near]])
    best = least_of_each(near * len(free_piece) + free_piece[drawing.ends[legs.segment[leg], 0]], width)
    return _Ties(nodes[near[best]], *legs.at(leg[best], into[best]))


def _to_streets(drawing: Drawing, reach: float, free_piece: Numbers) -> _Ties:
    """Find ties from each node of the pipes to the nearest street, if it is in reach or there is no better way."""
    is_pipe, is_street = drawing.of_kind(PIPE), drawing.of_kind(STREET)
    nodes = np.unique(drawing.ends[is_pipe])
    segment, along, place = drawing.nearest(drawing.places[nodes], is_street & drawing.tappable)
    width = np.abs(place - drawing.places[nodes])
    is_loose = np.bincount(drawing.ends[drawing.of_kind(PIPE, STREET, JOINT)].ravel())[nodes] == 1
    is_tied = (width <= IN_STREET) | (
        np.isin(nodes, drawing.ends[is_pipe & drawing.tappable]) & (is_loose | (width <= reach))
    )
    with_streets = np.append(free_piece[drawing.ends[is_street].ravel()], free_piece[nodes[is_tied]])
    nearest = least_of_each(free_piece[nodes], width)
    is_tied[nearest] |= ~np.isin(free_piece[nodes[nearest]], with_streets)
    return _Ties(nodes[is_tied], segment[is_tied], along[is_tied], place[is_tied])


def _run_along(drawing: Drawing, on_pipes: Places, width: Metres) -> Bool[np.ndarray, " place"]:
    """Whether the pipe at each place runs along a street that is no farther away than this."""
    pipes, streets = drawing.legs(drawing.of_kind(PIPE)), drawing.legs(drawing.of_kind(STREET))
    place, leg = pipes.nearest(on_pipes)
    pair, street = streets.within(on_pipes[place], width[place] + SAME)
    return np.bincount(place[pair], streets.run_along(street, pipes.direction[leg[pair]]), len(on_pipes)) > 0

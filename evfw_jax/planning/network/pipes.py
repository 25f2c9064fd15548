"""Pipes that are already there, from a layer of their own.

They start as a free network of their own, and no step breaks it. Where a pipe runs in a street, that stretch of the
street takes its place: the street exists there, and the pipe's nodes at both ends become the street's. So whatever the
pipes join stays joined for nothing, however they are drawn. The rest stay lines of their own, which `ties.py` ties in.
"""

import numpy as np
import shapely
from jaxtyping import Bool

from evfw_jax.planning.network import joining
from evfw_jax.planning.network.drawing import JOINT, PIPE, SAME, STREET, Drawing
from evfw_jax.planning.network.gaps import gaps_within
from evfw_jax.planning.network.legs import places_of
from evfw_jax.planning.network.streets import without_twins
from evfw_jax.planning.network.stretches import Matches, matched
from evfw_jax.planning.reading.layer import Shapes

IN_STREET = 0.5 + SAME  # metres; a pipe this near to a street or another pipe is taken to touch it


def lay_pipes(drawing: Drawing, pipes: Shapes, tappable: Bool[np.ndarray, " pipe"]) -> None:
    """Add existing pipes to a drawing, and join them to each other and to the streets."""
    single = without_twins(pipes, np.zeros((len(pipes), 2), int), ~tappable)
    street = drawing.street_near(places_of(shapely.line_interpolate_point(pipes[single], 0.5, normalized=True)))
    drawing.add_lines(pipes[single], PIPE, street=street, existing=True, tappable=tappable[single])
    joining.join_shared_vertices(drawing, drawing.of_kind(PIPE))
    gaps = gaps_within(drawing, drawing.of_kind(PIPE), IN_STREET)
    drawing.merge(gaps.node, drawing.cut(gaps.segment, gaps.along))
    matches = matched(drawing.legs(drawing.of_kind(PIPE)), drawing.legs(drawing.of_kind(STREET, JOINT)), IN_STREET)
    if len(matches.line):
        _move_into_streets(drawing, matches)
    tappable = drawing.tappable
    joining.join_crossings(drawing, drawing.of_kind(PIPE) & tappable, drawing.of_kind(PIPE, STREET) & tappable)


def _move_into_streets(drawing: Drawing, matches: Matches) -> None:
    """Move the matches into their streets. Those that continue each other, in one pipe and street, go as one."""
    pipe, along_pipe, street, along_street, offset = matches
    lengths = shapely.length(drawing.lines)
    # Inside a bend, a pipe is shorter than its street, and would leave the last bit before a junction out.
    slack = (2 * offset + SAME)[:, None]
    along_street = np.where(along_street <= slack, 0, along_street)
    along_street = np.where(lengths[street, None] - along_street <= slack, lengths[street, None], along_street)

    continues = (np.diff(pipe) == 0) & (np.diff(street) == 0)
    for along in (along_pipe, along_street):
        continues &= np.abs(along[1:, 0] - along[:-1, 1]) <= 2 * IN_STREET
    first, last = np.flatnonzero(np.append(True, ~continues)), np.flatnonzero(np.append(~continues, True))
    pipe, street = pipe[first], street[first]
    start, stop = along_pipe[first, 0], along_pipe[last, 1]
    low = np.minimum.reduceat(along_street.min(axis=1), first)
    high = np.maximum.reduceat(along_street.max(axis=1), first)
    segments = np.concatenate([pipe, pipe, street, street, street, street])
    along = np.concatenate([start, stop, along_street[first, 0], along_street[last, 1], low, high])

    before = np.cumsum(lengths) - lengths
    own, in_street, _ = drawing.cut(segments, along).reshape(3, -1)
    runs = np.append(before[pipe] + start, before[street] + low), np.append(before[pipe] + stop, before[street] + high)
    is_covered = drawing.covered(*runs)
    drawing.segments["existing"] |= is_covered
    drawing.merge(own, in_street)
    drawing.remove(is_covered & drawing.of_kind(PIPE))

"""The straight connections between the streets and the customers or sources."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.planning.network.drawing import CLOSED, HOUSE, JOINT, NO_TAP, PIPE, SAME, STREET, Drawing, Segments
from evfw_jax.planning.network.legs import PARALLEL, Legs, Metres, Numbers, Places, least_of_each, places_of
from evfw_jax.planning.network.pipes import IN_STREET
from evfw_jax.planning.network.sites import Sites
from evfw_jax.planning.reading.layer import Shapes, counted, listed

LONG_CONNECTION = 500  # metres; a longer one is remarked on
ON_PIPE = 5 * SAME
FARTHER = 100  # metres; no further choice of street is this much farther away than the first
SAME_FRONT = 5  # metres; connections in one direction whose lengths differ by less are no choice


class Rules(NamedTuple):
    """How the sites of one kind are connected."""

    has_fee: Bool[np.ndarray, " site"]
    """These need a connection to carry the fee, even if they lie on the street."""
    built_to: Places
    """Where the connection of each ends if it has been built, or else NaN."""
    to_wall: bool = False
    longest: float = np.inf
    choices: int = 1


class _Taps(NamedTuple):
    """Connections to be made, each from a place along a segment to where it ends at a site."""

    site: Numbers
    segment: Numbers
    along: Metres
    start: Places
    end: Places

    @property
    def lengths(self) -> Metres:
        return np.abs(self.end - self.start)

    def only(self, kept: Numbers | Bool[np.ndarray, " n"]) -> "_Taps":
        return _Taps(*(column[kept] for column in self))


def _joined(*taps: _Taps) -> _Taps:
    return _Taps(*map(np.concatenate, zip(*taps, strict=True)))


def connect(drawing: Drawing, sites: Sites, kind: str, rules: Rules, pipes: Shapes, notes: list[str]) -> None:
    """Give each a straight line of its own from the nearest point of a street or a pipe, unless it lies on one."""
    barred = (drawing.marked(CLOSED) | (drawing.marked(NO_TAP) & (kind == HOUSE))) & drawing.of_kind(STREET)
    among, reached = drawing.of_kind(STREET, PIPE) & drawing.tappable & ~barred, np.flatnonzero(sites.reached)
    if is_all_barred := not shapely.length(drawing.lines[among]).any():
        among = drawing.existing & drawing.tappable
    none_left = InputError(f"{CLOSED} and {NO_TAP}: expected a street that may be tapped, found none left")
    if not shapely.length(drawing.lines[among]).any():
        raise none_left
    shapes, is_built = (sites.outlines if rules.to_wall else sites.points)[reached], ~np.isnan(rules.built_to[reached])
    ends = _nearest_walls(drawing.legs(among), shapes) if rules.to_wall else places_of(shapes)
    taps = _nearest_taps(drawing, among, reached, np.where(is_built, rules.built_to[reached], ends), pipes, is_built)
    if is_all_barred and (taps.lengths > IN_STREET).any():  # only those who stand on a pipe need no street
        raise none_left
    tunnels = drawing.of_kind(STREET) & ~drawing.tappable
    for untapped, what in ((tunnels, "tunnel or bridge"), (barred, "closed or barred street")):
        _remark_on_detours(drawing, taps, untapped, what, kind, notes)
    for site in taps.site[is_too_long := taps.lengths > rules.longest]:
        sites.obstacles[site] = f"its connection would be longer than {rules.longest:g} m"
    if long := [sites.names[site] for site in taps.site[(taps.lengths > LONG_CONNECTION) & ~is_too_long]]:
        longest = taps.lengths[~is_too_long].max()
        notes.append(
            f"{counted(len(long), kind)} of over {LONG_CONNECTION} m, the longest {longest:,.0f} m: {listed(long)}"
        )
    may_choose = ~is_too_long & (taps.lengths > SAME) & (rules.choices > 1)
    further = _further_taps(drawing, among, taps.only(may_choose), shapes[may_choose], rules)
    _draw(drawing, sites, kind, _joined(taps.only(~is_too_long), *further), rules.has_fee)


def _draw(drawing: Drawing, sites: Sites, kind: str, taps: _Taps, has_fee: Bool[np.ndarray, " site"]) -> None:
    """Add the connections. Each of a site's several ends at a node of its own, so that no route leads through it."""
    street, is_on_pipe = drawing.street_of(taps.segment), drawing.of_kind(PIPE)[taps.segment]
    street[is_on_pipe] = drawing.street_near(taps.start[is_on_pipe])
    nodes, is_apart = drawing.cut(taps.segment, taps.along), taps.lengths > SAME
    is_drawn, end = is_apart | has_fee[taps.site], np.where(is_apart, taps.end, taps.start + SAME / 2)
    tails, nodes[is_drawn] = nodes[is_drawn], drawing.new_nodes(end[is_drawn])
    columns = {"street": street[is_drawn], "site": taps.site[is_drawn], "stretch": is_apart[is_drawn].astype(float)}
    drawing.add_straight(tails, nodes[is_drawn], kind, np.column_stack([taps.start, end])[is_drawn], **columns)
    site, first = np.unique(taps.site, return_index=True)
    sites.nodes[site] = nodes[first]


def _nearest_walls(legs: Legs, outlines: Shapes) -> Places:
    site, leg = legs.tree.query_nearest(outlines)
    leg = leg[least_of_each(site, leg)]
    return places_of(shapely.shortest_line(legs.tree.geometries[leg], outlines))[1::2]


def _nearest_taps(
    drawing: Drawing, among: Segments, sites: Numbers, places: Places, pipes: Shapes, is_built: Bool[np.ndarray, " n"]
) -> _Taps:
    """Tap the nearest segment `among` these, or an existing one that a place stands on, even in a barred street.

    A place on one of the `pipes`, as they were drawn, needs no connection, also where that has moved into a street.
    Nor does one beside them whose connection `is_built`.
    """
    segment, along, taps = drawing.nearest(places, among)
    drawn = Legs(pipes, np.arange(len(pipes)))
    near = np.unique(drawn.within(places, IN_STREET)[0])
    if len(near) and shapely.length(drawing.lines[drawing.existing]).any():
        own_segment, own_along, own_tap = drawing.nearest(places[near], drawing.existing)
        is_on_pipe = np.isin(near, drawn.within(places, ON_PIPE)[0]) | is_built[near]
        is_better = is_on_pipe | (np.abs(own_tap - places[near]) <= np.abs(taps[near] - places[near]))
        own_tap = np.where(is_on_pipe, places[near], own_tap)
        for column, own in ((segment, own_segment), (along, own_along), (taps, own_tap)):
            column[near[is_better]] = own[is_better]
    return _Taps(sites, segment, along, taps, places)


def _further_taps(drawing: Drawing, among: Segments, first: _Taps, shapes: Shapes, rules: Rules) -> list[_Taps]:
    """Find each site's second choice of street, then its third, and so on."""
    if len(shapes) == 0:
        return []
    left, chosen = _approaches(drawing, among, first, shapes, rules.longest), [first]
    while len(chosen) < rules.choices and len(chosen[-1].site):
        last = chosen[-1].only(np.searchsorted(chosen[-1].site, left.site))
        turn = (left.end - left.start) / (last.end - last.start)
        left = left.only((turn.real < PARALLEL * np.abs(turn)) | (left.lengths > last.lengths + SAME_FRONT))
        chosen.append(left.only(least_of_each(left.site, left.lengths)))
    return chosen[1:]


def _approaches(drawing: Drawing, among: Segments, first: _Taps, shapes: Shapes, longest: float) -> _Taps:
    """Find the points at which a street comes nearer to a site than it does just before and after."""
    legs = drawing.legs(among | drawing.of_kind(JOINT))
    near, leg = legs.tree.query(shapes, "dwithin", np.minimum(first.lengths + FARTHER, longest))
    start, end = places_of(shapely.shortest_line(legs.tree.geometries[leg], shapes[near])).reshape(-1, 2).T
    taps = _Taps(first.site[near], *legs.at(leg, legs.foot(leg, start)[0]), end)
    # The nearest point of one leg is none of its street if a nearer leg ends there.
    corners = np.round(np.concatenate([start, legs.start[leg], legs.stop[leg]]) / SAME)
    lengths = pd.Series(np.tile(taps.lengths, 3)).groupby([np.tile(near, 3), corners.real, corners.imag])
    is_least = taps.lengths <= lengths.transform("min").to_numpy()[: len(leg)] + 1e-6
    return taps.only(is_least & among[taps.segment] & (taps.lengths > SAME))


def _remark_on_detours(
    drawing: Drawing, taps: _Taps, untapped: Segments, what: str, kind: str, notes: list[str]
) -> None:
    if (untapped := untapped & (shapely.length(drawing.lines) > IN_STREET)).any():
        longer = taps.lengths > np.abs(drawing.nearest(taps.end, untapped)[2] - taps.end) + SAME
        if longer.any():
            notes.append(f"no {what} is tapped, which leads {counted(int(longer.sum()), kind)} to a farther street")

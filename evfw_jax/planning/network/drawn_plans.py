"""The segments that a plan builds, whether it was drawn by hand or is an earlier one of ours."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from jaxtyping import Bool, Float, Shaped

from evfw_jax.planning.network.drawing import FEED, HOUSE, PIPE, STREET, Drawing, Segments
from evfw_jax.planning.network.legs import Legs, Numbers, Places, least_of_each, places_of, points_at
from evfw_jax.planning.network.pipes import IN_STREET
from evfw_jax.planning.network.sites import Sites
from evfw_jax.planning.network.stretches import BY_HAND, mark_along
from evfw_jax.planning.reading.layer import Shapes

DETOUR = 1.5  # a line to a site is only its connection if it is at most this much longer than a straight one


class Lines(NamedTuple):
    """Simple lines, with what their columns say. A line drawn by hand has no kind and no customer."""

    shapes: Shapes
    kinds: Shaped[np.ndarray, " line"]
    customers: Shaped[np.ndarray, " line"]

    def only(self, kept: Bool[np.ndarray, " line"]) -> "Lines":
        """Keep some of the lines."""
        return Lines(*(column[kept] for column in self))


def connections_in(lines: Lines, kind: str, sites: Sites) -> tuple[Numbers, Numbers, Places]:
    """Pair the lines that are said to be connections with the sites at which they end, and give those ends."""
    own = np.flatnonzero(lines.kinds == kind)
    ends = np.concatenate([shapely.get_point(lines.shapes[own], end) for end in (-1, 0)])
    end, site = shapely.STRtree(sites.outlines).query(ends, "dwithin", IN_STREET)
    line = np.tile(own, 2)[end]
    is_named = np.array(sites.names, object)[site] == lines.customers[line]  # terraced houses share their corners
    best = least_of_each(line, ~is_named, end, shapely.distance(ends[end], sites.outlines[site]))
    return line[best], site[best], places_of(ends[end[best]])


def mark_plan(drawing: Drawing, mark: str, lines: Lines, sources: Sites, customers: Sites) -> float:
    """Mark the streets that the lines follow and the connections that they make. Returns the metres that do neither."""
    is_street = ~np.isin(lines.kinds, (HOUSE, FEED, PIPE))
    built, astray = np.zeros(len(drawing.segments), bool), np.isin(lines.kinds, (HOUSE, FEED))
    for kind, sites in ((FEED, sources), (HOUSE, customers)):
        pairs = connections_in(lines, kind, sites)[:2], _ending_at(drawing, lines, sites)
        line, site = map(np.concatenate, zip(*pairs, strict=True))
        astray[line] = False  # a site whose connection exists has none to mark
        pair, segment = _nearest_connections(drawing, kind, site, lines.shapes[line])
        line, site, built[segment] = line[pair], site[pair], True
        straight = shapely.distance(shapely.get_point(drawing.lines[segment], 0), sites.points[site])
        is_street[line[shapely.length(lines.shapes[line]) <= DETOUR * straight + IN_STREET]] = False
    drawing.mark(mark, built)
    followed = mark_along(drawing, mark, lines.shapes[is_street])
    return max(float(shapely.length(lines.shapes[is_street | astray]).sum()) - followed, 0)


def with_a_source(drawing: Drawing, built: Segments, cost: Float[np.ndarray, " segment"]) -> Segments:
    """Add the cheapest connection to a source that these segments touch, unless they have one."""
    is_feed = drawing.of_kind(FEED)
    touched = np.flatnonzero(is_feed & np.isin(drawing.ends[:, 0], drawing.ends[built]))
    if (built & is_feed).any() or len(touched) == 0:
        return built
    return built | (np.arange(len(built)) == touched[cost[touched].argmin()])


def _ending_at(drawing: Drawing, lines: Lines, sites: Sites) -> tuple[Numbers, Numbers]:
    """Pair lines drawn by hand with the sites at which they end, after they have turned away from the streets."""
    by_hand = np.flatnonzero(lines.kinds == "")
    if len(by_hand) == 0:
        return by_hand, by_hand
    legs, streets = Legs(lines.shapes[by_hand], by_hand), drawing.legs(drawing.of_kind(STREET))
    leg = np.append(np.flatnonzero(legs.is_first), np.flatnonzero(legs.is_last))
    ends = np.append(legs.start[legs.is_first], legs.stop[legs.is_last])
    end, street = streets.nearest(ends)
    to_street = streets.foot(street, ends[end])[1]
    follows = streets.run_along(street, legs.direction[leg[end]]) & (to_street <= BY_HAND)
    reach = np.zeros(len(ends))
    reach[end], reach[end[follows]] = np.minimum(to_street, BY_HAND), 0
    (end, site), away = shapely.STRtree(sites.outlines).query_nearest(points_at(ends), BY_HAND, True, all_matches=False)
    return legs.segment[leg[end[away < reach[end]]]], site[away < reach[end]]


def _nearest_connections(drawing: Drawing, kind: str, sites: Numbers, lines: Shapes) -> tuple[Numbers, Numbers]:
    """For each pair of a site and a line, find the connection of that site whose tap is nearest to the line."""
    own = drawing.segments.loc[drawing.of_kind(kind), ["site"]].reset_index(names="segment")
    pairs = own.merge(pd.DataFrame({"site": sites, "pair": np.arange(len(sites))}))
    pair, segment = pairs["pair"].to_numpy(), pairs["segment"].to_numpy()
    best = least_of_each(pair, shapely.distance(shapely.get_point(drawing.lines[segment], 0), lines[pair]))
    return pair[best], segment[best]

"""TSPLIB's distances, each with its own rounding, as G. Reinelt defines them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Places = Float[np.ndarray, "leg axis"]
Lengths = Float[np.ndarray, " leg"]
PI, EARTH_RADIUS = 3.141592, 6378.388  # the published optima rest on just these digits
# Rounding wipes out a spanning tree if it is off by this share of its length, or if this share of it rounds to 0.
MOST_ERROR = 0.5
MOST_VANISHED = 0.1


class Distance(NamedTuple):
    exact: Callable[[Places, Places], Lengths]
    rounded: Callable[[Lengths], Lengths]
    axes: int = 2


def _nearest(lengths: Lengths) -> Lengths:
    return np.floor(lengths + 0.5)


def _squared(one: Places, other: Places) -> Lengths:
    return ((one - other) ** 2).sum(axis=1)


def _euclidean(one: Places, other: Places) -> Lengths:
    return np.sqrt(_squared(one, other))


def _manhattan(one: Places, other: Places) -> Lengths:
    return np.abs(one - other).sum(axis=1)


def _maximum(one: Places, other: Places) -> Lengths:
    return np.abs(one - other).max(axis=1)


def degrees(places: Places) -> Places:
    """Read 12.30 as 12 degrees and 30 minutes."""
    return np.trunc(places) + 5 * (places - np.trunc(places)) / 3


def _geographical(one: Places, other: Places) -> Lengths:
    (north, east), (other_north, other_east) = (PI * degrees(places).T / 180 for places in (one, other))
    across, apart, together = np.cos([east - other_east, north - other_north, north + other_north])
    return EARTH_RADIUS * np.arccos(np.clip(0.5 * ((1 + across) * apart - (1 - across) * together), -1, 1))


DISTANCES = {
    "EUC_2D": Distance(_euclidean, _nearest),
    "EUC_3D": Distance(_euclidean, _nearest, axes=3),
    "CEIL_2D": Distance(_euclidean, np.ceil),
    "MAN_2D": Distance(_manhattan, _nearest),
    "MAN_3D": Distance(_manhattan, _nearest, axes=3),
    "MAX_2D": Distance(_maximum, _nearest),
    "MAX_3D": Distance(_maximum, _nearest, axes=3),
    "ATT": Distance(lambda one, other: np.sqrt(_squared(one, other) / 10), np.ceil),
    "GEO": Distance(_geographical, lambda lengths: np.floor(lengths + 1)),
}


def wiped_out_leg(distance: Distance, lengths: Lengths) -> float | None:
    """Give the length of a typical short leg if rounding wipes out the legs that a tour would take, and else None.

    `lengths` are exact, for all pairs of nodes in order. A minimum spanning tree stands for the tour.
    """
    if lengths.min(initial=np.inf, where=lengths > 0) >= 1 / MOST_ERROR:
        return None
    from scipy.cluster.hierarchy import linkage  # slow to import, and few files need it

    tree = linkage(lengths, "single")[:, 2]
    tree = tree[tree > 0]
    rounded = distance.rounded(tree)
    is_off = np.abs(rounded - tree).sum() > MOST_ERROR * tree.sum()
    has_vanished = tree[rounded == 0].sum() > MOST_VANISHED * tree.sum()
    return float(tree.mean()) if is_off or has_vanished else None

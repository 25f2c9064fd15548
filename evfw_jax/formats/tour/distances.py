"""TSPLIB's distances, each with its own rounding, as G. Reinelt defines them."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

Places = Float[np.ndarray, "leg axis"]
Lengths = Float[np.ndarray, " leg"]
PI, EARTH_RADIUS = 3.141592, 6378.388  # the published optima rest on just these digits


def _nearest(lengths: Lengths) -> Lengths:
    return np.floor(lengths + 0.5)


def _squared(one: Places, other: Places) -> Lengths:
    return ((one - other) ** 2).sum(axis=1)


def _euclidean(one: Places, other: Places) -> Lengths:
    return _nearest(np.sqrt(_squared(one, other)))


def _manhattan(one: Places, other: Places) -> Lengths:
    return _nearest(np.abs(one - other).sum(axis=1))


def _maximum(one: Places, other: Places) -> Lengths:
    return _nearest(np.abs(one - other).max(axis=1))


def degrees(places: Places) -> Places:
    """Read 12.30 as 12 degrees and 30 minutes."""
    return np.trunc(places) + 5 * (places - np.trunc(places)) / 3


def _geographical(one: Places, other: Places) -> Lengths:
    (north, east), (other_north, other_east) = (PI * degrees(places).T / 180 for places in (one, other))
    across, apart, together = np.cos([east - other_east, north - other_north, north + other_north])
    angle = np.arccos(np.clip(0.5 * ((1 + across) * apart - (1 - across) * together), -1, 1))
    return np.floor(EARTH_RADIUS * angle + 1)


DISTANCES: dict[str, Callable[[Places, Places], Lengths]] = {
    "EUC_2D": _euclidean,
    "EUC_3D": _euclidean,
    "CEIL_2D": lambda one, other: np.ceil(np.sqrt(_squared(one, other))),
    "MAN_2D": _manhattan,
    "MAN_3D": _manhattan,
    "MAX_2D": _maximum,
    "MAX_3D": _maximum,
    "ATT": lambda one, other: np.ceil(np.sqrt(_squared(one, other) / 10)),
    "GEO": _geographical,
}

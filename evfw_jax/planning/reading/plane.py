"""One plane in metres for all layers, whatever their CRS, and the checks that find a wrong CRS."""

from typing import Any

import numpy as np
import shapely
from geopandas import GeoSeries
from jaxtyping import Float
from pyproj import CRS, Geod
from pyproj.exceptions import CRSError

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.planning.reading.datums import DEGREES, Move
from evfw_jax.planning.reading.layer import Layer, Shapes, finite

# Metres from the streets: beyond the first a swap is suspected, and beyond the second it is certain.
NEAR, TOO_FAR = 2_000, 50_000
LONGEST_STEP = 0.015  # degrees; a straight line on the ground then strays at most 3 cm


def parsed_crs(given: Any) -> CRS | None:
    """Read the option `crs`, which must be geographic or projected."""
    try:
        crs = None if given is None else CRS.from_user_input(given)
    except CRSError:
        raise InputError(f"crs: expected a CRS such as EPSG:25832, found {quoted(given)}") from None
    if crs is not None and not (crs.is_geographic or crs.is_projected):
        raise InputError(f"crs: expected a geographic or projected CRS, found {quoted(crs.name)}")
    return crs


def _swapped(shapes: Shapes) -> Shapes:
    return shapely.transform(shapes, lambda points: points[:, ::-1])


def _as_drawn(shapes: Shapes, crs: CRS) -> Shapes:
    """Give long lines more points, since one that is straight in degrees is bent on the ground."""
    lengths = shapely.length(shapes)
    is_long = crs.is_geographic & (shapely.get_dimensions(shapes) == 1) & (lengths > LONGEST_STEP) & (lengths < 360)
    drawn = shapes.copy()
    drawn[is_long] = shapely.segmentize(shapes[is_long], LONGEST_STEP)
    return drawn


def _fits_degrees(shapes: Shapes) -> bool:
    """Say whether these can be degrees, by the median, so that one stray row is reported as that."""
    return bool((np.median(np.abs(shapely.get_coordinates(shapes)), axis=0) <= (360, 90)).all())


def _stated_crs(layer: Layer) -> CRS | None:
    """Get a layer's CRS. None also if it says degrees and cannot mean it, as GeoJSON does when it says nothing."""
    crs = layer.frame.crs
    if crs is None or not (crs.is_geographic or crs.is_projected) or crs.name.lower().startswith("undefined"):
        return None
    if crs.is_geographic and not _fits_degrees(layer.shapes) and not _fits_degrees(_swapped(layer.shapes)):
        return None
    return crs


def _no_crs(layer: Layer) -> InputError:
    x, y = shapely.get_coordinates(layer.shapes)[0]
    degrees = " and coordinates that cannot be degrees" if layer.frame.crs and layer.frame.crs.is_geographic else ""
    return InputError(
        f"{layer.name}: expected a coordinate reference system (CRS), found none{degrees}; name the one of"
        f" {x:.10g},{y:.10g} with --crs, such as --crs EPSG:25832, or EPSG:4326 for longitude and latitude"
    )


def _swap_error(layer: Layer, crs: CRS, suspects: str = "") -> InputError:
    order = "longitude and then latitude" if crs.is_geographic else "easting and then northing"
    x, y = shapely.get_coordinates(layer.shapes)[0]
    return InputError(f"{layer.name}: expected {order}, found {x:.10g},{y:.10g}, which looks swapped{suspects}")


class Plane:
    """An equidistant projection around the streets. It serves for what is near to what; lengths are geodesic.

    Other layers reach it through the streets' CRS, so that no doubt about that CRS's datum can part them.
    """

    def __init__(self, streets: Layer, fallback: CRS | None, notes: list[str]) -> None:
        crs = _stated_crs(streets) or fallback
        if crs is None:
            raise _no_crs(streets)
        self.crs, self._fallback, self._notes = crs, fallback, notes
        points = shapely.get_coordinates(streets.shapes)
        if crs.is_geographic and not _fits_degrees(streets.shapes):
            raise _swap_error(streets, crs) if _fits_degrees(_swapped(streets.shapes)) else _no_crs(streets)
        if crs.is_projected and _fits_degrees(streets.shapes) and np.ptp(points, axis=0).max() < 1:
            raise InputError(
                f"{streets.name}: expected coordinates in the CRS {crs.name}, found what look like degrees"
            )
        self._middle = tuple(np.quantile(points, 0.5, axis=0, method="lower").tolist())
        self._to_degrees, self._moves = Move(crs, DEGREES, self._middle), dict[CRS, Move]()
        middle = self._to_degrees.forward(shapely.points([self._middle]))[0]
        if not np.isfinite([middle.x, middle.y]).all():
            raise InputError(f"{streets.name}: expected coordinates in the CRS {crs.name}, found some outside it")
        local = CRS.from_dict({"proj": "aeqd", "lon_0": middle.x, "lat_0": middle.y, "datum": "WGS84"})
        self._to_plane = Move(DEGREES, local, (middle.x, middle.y))
        self.streets = self.from_streets_crs(_as_drawn(streets.shapes, crs))
        points, rows = shapely.get_coordinates(self.streets, return_index=True)
        if len(outside := rows[~np.isfinite(points).all(axis=1)]):
            place = streets.place(outside[0])
            raise InputError(f"{place}: expected coordinates in the CRS {crs.name}, found some outside it")
        self._extent = shapely.box(*points.min(axis=0), *points.max(axis=0))

    def placed(self, layer: Layer) -> Shapes:
        """Move another layer's shapes into the plane. They must lie near the streets."""
        stated = _stated_crs(layer)
        guesses = [self._fallback, self.crs, CRS(DEGREES)] if layer.may_lack_crs else [self._fallback]
        candidates = [crs for crs in ([stated] if stated else guesses) if crs]
        if not candidates:
            raise _no_crs(layer)
        (distance, crs), (swapped, swapped_crs) = (
            min(((self._distance(shapes, crs), crs) for crs in candidates), key=lambda pair: pair[0])
            for shapes in (layer.shapes, _swapped(layer.shapes))
        )
        if distance > NEAR and swapped < min(distance / 10, TOO_FAR):
            raise _swap_error(layer, swapped_crs, ", here or in the streets")
        if distance > TOO_FAR:
            if not stated and not self._fallback:
                raise _no_crs(layer)
            away = f"{distance / 1000:,.0f} km from them" if np.isfinite(distance) else "outside it"
            raise InputError(
                f"{layer.name}: expected places near the streets, found that in the CRS {crs.name} they lie {away};"
                " check both layers' CRS, and that latitude and longitude are not swapped"
            )
        if not stated and crs is not self._fallback:
            self._notes.append(f"{layer.name} names no CRS, and was read in {crs.name}, where it fits the streets")
        if doubt := self._move_to(crs).doubt:
            self._notes.append(
                f"{layer.name} was moved from the CRS {crs.name} to the streets' {self.crs.name}; {doubt}"
            )
        return self._from(crs, _as_drawn(layer.shapes, crs))

    def _move_to(self, crs: CRS) -> Move:
        if crs not in self._moves:
            self._moves[crs] = Move(self.crs, crs, self._middle)
        return self._moves[crs]

    def _from(self, crs: CRS, shapes: Shapes) -> Shapes:
        return self.from_streets_crs(self._move_to(crs).back(shapes))

    def _distance(self, shapes: Shapes, crs: CRS) -> float:
        points = shapely.get_coordinates(shapes)
        sample = shapely.points(points[:: len(points) // 500 + 1])
        return float(np.quantile(self.beyond(self._from(crs, sample)), 0.5, method="lower"))

    def beyond(self, points: Shapes) -> Float[np.ndarray, " point"]:
        """Metres from the box around the streets. Infinite for a point that is missing."""
        return np.nan_to_num(shapely.distance(finite(points), self._extent), nan=np.inf)

    def metres(self, lines: Shapes) -> Float[np.ndarray, " line"]:
        """Measure lines of the plane on the ellipsoid."""
        points, line = shapely.get_coordinates(self._to_plane.back(lines), return_index=True)
        steps = Geod(ellps="WGS84").inv(*points[:-1].T.tolist(), *points[1:].T.tolist())[2]
        return np.bincount(line[1:], np.where(line[1:] == line[:-1], steps, 0), len(lines))

    def in_streets_crs(self, shapes: Shapes) -> GeoSeries:
        """Move shapes from the plane to the streets' CRS."""
        return GeoSeries(self._to_degrees.back(self._to_plane.back(shapes)), crs=self.crs)

    def from_streets_crs(self, shapes: Shapes) -> Shapes:
        """Move them the other way."""
        return self._to_plane.forward(self.in_degrees(shapes))

    def in_degrees(self, shapes: Shapes) -> Shapes:
        """Move shapes from the streets' CRS to WGS 84."""
        return self._to_degrees.forward(shapes)

    def described(self, point: complex) -> str:
        """A point of the plane as the user's GIS shows it."""
        [place] = self.in_streets_crs(shapely.points([(point.real, point.imag)]))
        digits = 6 if self.crs.is_geographic else 1
        return f"{place.x:.{digits}f},{place.y:.{digits}f}"

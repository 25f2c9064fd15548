"""Moving shapes from one CRS to another, by one transformation for a whole town."""

import contextlib
import functools
import re
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from evfw_jax.errors import InputError
from evfw_jax.planning.reading.layer import Shapes

DEGREES = "EPSG:4326"
ACCURATE = 2  # metres; a datum shift that may be further off is remarked on
_NAMES_A_FILE = re.compile(r"(init|grids|file|graph)\s*=\s*\S*[/\\]|^\s*[/\\.]")


def crs_named(name: Any) -> CRS | None:
    """The CRS that a file's content names. None if there is none such, or if PROJ would have to open a file for it."""
    if isinstance(name, str):
        if _NAMES_A_FILE.search(name):
            return None
        name = DEGREES if name.upper().endswith("CRS84") else re.sub(r"(?i)^\+init=(epsg:\d+)\b.*", r"\1", name)
    with contextlib.suppress(CRSError, TypeError, ValueError):
        return CRS.from_user_input(name)
    return None


@functools.lru_cache(maxsize=32)  # PROJ searches its database for each, which is much of a small town's time
def _transformer(source: CRS | str, target: CRS | str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


class Move:
    """The transformation that PROJ takes at one place. Left to itself, it may take another for the next point."""

    def __init__(self, source: CRS | str, target: CRS | str, place: tuple[float, float]) -> None:
        try:
            self._way = _transformer(source, target)
            is_inside = np.isfinite(self._way.transform(*place)).all()
        except ProjError as error:
            raise InputError(f"crs: expected one of the Earth, found that PROJ cannot convert it ({error})") from None
        if is_inside:
            with contextlib.suppress(ProjError):  # there is none if nothing needs to move
                self._way = self._way.get_last_used_operation()

    def forward(self, shapes: Shapes) -> Shapes:
        """Move shapes to the target's CRS."""
        return shapely.transform(shapes, lambda points: self._moved(points, "FORWARD"))

    def back(self, shapes: Shapes) -> Shapes:
        """Move them the other way."""
        return shapely.transform(shapes, lambda points: self._moved(points, "INVERSE"))

    def _moved(self, points: Any, direction: str) -> Any:
        # pyproj takes an array of one element for a number, which NumPy warns about.
        x, y = points.T.tolist() if len(points) == 1 else points.T
        return np.column_stack(self._way.transform(x, y, direction=direction))

    @property
    def doubt(self) -> str | None:
        """Why the result may be off, if it may."""
        if "ballpark" in self._way.description.lower():
            return "PROJ knows no shift between their datums and made none, so it may be off by 100 m or more"
        if self._way.accuracy > ACCURATE:
            return f"the shift between their datums is accurate only to about {self._way.accuracy:g} m"
        return None

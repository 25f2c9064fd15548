"""A table of shapes, which remembers where each row came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from geopandas import GeoDataFrame
from jaxtyping import Bool, Shaped

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.formats.sheets import snake_case

Shapes = Shaped[np.ndarray, " shape"]
NAMED = 10  # a remark names this many rows


@dataclass(frozen=True)
class Layer:
    name: str
    frame: GeoDataFrame
    places: Sequence[str] | None = None
    """Each row's place in its file, if that is not its number."""
    may_lack_crs: bool = False
    """Tables and typed coordinates have nowhere to state one."""
    topology: Shaped[np.ndarray, "row 2"] | None = None
    """The nodes at each line's ends, if the file is a graph."""

    @property
    def shapes(self) -> Shapes:
        return self.frame.geometry.to_numpy()

    @property
    def columns(self) -> list[str]:
        return [name for name in self.frame.columns if name != self.frame.geometry.name]

    def place(self, row: int) -> str:
        return f"{self.name}, feature {row + 1}" if self.places is None else self.places[row]

    def find_column(self, name: str) -> str | None:
        similar = (column for column in self.columns if snake_case(str(column)) == snake_case(name))
        return name if name in self.columns else next(similar, None)

    def column(self, name: str, option: str, alternative: str = "") -> str:
        column = self.find_column(name)
        if column is None:
            known = f"its columns are {listed(self.columns, 30)}" if self.columns else "it has no columns"
            raise InputError(f"{option}: expected {alternative}a column of {self.name}, found {quoted(name)}; {known}")
        return column


def only(shapes: Shapes, kept: Bool[np.ndarray, " shape"]) -> Shapes:
    return np.where(kept, shapes, np.array(None))


def finite(shapes: Shapes) -> Shapes:
    """None in place of what is empty, or lies outside its CRS."""
    return only(shapes, np.isfinite(shapely.bounds(shapes)).all(axis=1))


def listed(names: Sequence[object], most: int = NAMED) -> str:
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"

"""A table of shapes, which remembers where each row came from."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from jaxtyping import Bool, Shaped

from evfw_jax.errors import InputError
from evfw_jax.files.amounts import Convention, DecimalMark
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
    key: str | None = None
    """The column that holds the file's own key of each feature, which is no attribute there."""
    is_raw_osm: bool = False
    """An extract of OpenStreetMap holds everything that is mapped."""
    notes: tuple[str, ...] = ()
    headings: Sequence[str] | None = None
    """What the file calls each of the `columns`, among which no name is repeated."""
    usual_mark: str | None = None
    """The decimal mark that its format suggests."""

    @classmethod
    def of(cls, name: str, columns: Sequence[tuple[str, Any]], shapes: Any, crs: Any, **others: Any) -> "Layer":
        """Make a layer, whatever its `columns` are called. Lists of values are kept as they are."""
        headings = [heading for heading, _ in columns]
        values = [pd.Series(each, dtype=object) if _is_untyped(each) else each for _, each in columns]
        by_name = dict(zip(distinct(headings, taken="geometry"), values, strict=True))
        frame = GeoDataFrame(pd.DataFrame(by_name, pd.RangeIndex(len(shapes))), geometry=GeoSeries(shapes), crs=crs)
        return cls(name, frame, headings=headings, **others)

    @property
    def shapes(self) -> Shapes:
        """Each row's geometry."""
        return self.frame.geometry.to_numpy()

    @property
    def columns(self) -> list[str]:
        """The names of the attributes."""
        return [name for name in self.frame.columns if name != self.frame.geometry.name]

    def place(self, row: int) -> str:
        """Say where a row is in its file, for an error."""
        return f"{self.name}, feature {row + 1}" if self.places is None else self.places[row]

    def find_column(self, name: str) -> str | None:
        """Find the column of this name, whatever its case and spacing."""
        similar = (column for column in self.columns if snake_case(str(column)) == snake_case(name))
        return name if name in self.columns else next(similar, None)

    def column(self, name: str, option: str, alternative: str = "") -> str:
        """Find the column that an `option` names. Two of that name are refused, unless they hold the same."""
        column = self.find_column(name)
        if column is None:
            known = f"its columns are {listed(self.columns, 30)}" if self.columns else "it has no columns"
            raise InputError(f"{option}: expected {alternative}a column of {self.name}, found {quoted(name)}; {known}")
        headings = dict(zip(self.columns, self.headings or self.columns, strict=True))
        exact = [each for each, heading in headings.items() if heading == name]
        alike = exact or [each for each, heading in headings.items() if snake_case(str(heading)) == snake_case(name)]
        if not all(self.frame[each].equals(self.frame[column]) for each in alike):
            found = " and ".join(quoted(headings[each]) for each in alike)
            raise InputError(f"{option}: expected one column {quoted(name)} in {self.name}, found {found}; rename one")
        return column

    @cached_property
    def _convention(self) -> Convention:
        return Convention(lambda: ((str(name), self.frame[name].tolist()) for name in self.columns), self.usual_mark)

    def decimal_mark(self, column: str) -> DecimalMark:
        """Give the mark by which a column's texts are read."""
        return self._convention.of_column(self.columns.index(column))

    def with_rows(self, kept: Bool[np.ndarray, " row"]) -> "Layer":
        """Keep the rows of a mask."""
        return dataclasses.replace(
            self,
            frame=self.frame[kept].reset_index(drop=True),
            places=[self.place(row) for row in np.flatnonzero(kept).tolist()],
            topology=None if self.topology is None else self.topology[kept],
        )


class Listing(NamedTuple):
    """A layer that a file holds, before it is read."""

    name: str | None
    """None if the format has no layers."""
    read: Callable[[], Layer]
    shape: str = "Unknown"
    """The type of geometry that it declares."""
    rank: int = 0
    """Unless a layer is named, one of a higher rank is taken only if none of a lower rank fits."""


def _is_untyped(values: Any) -> bool:
    return isinstance(values, list) or values.dtype == object


def columns_of(records: Sequence[dict[str, Any]]) -> list[tuple[str, list[Any]]]:
    """Turn dictionaries into named columns, with None for what one lacks."""
    names = dict.fromkeys(name for record in records for name in record)
    return [(str(name), [record.get(name) for record in records]) for name in names]


def distinct(names: Sequence[str], taken: str) -> list[str]:
    """Names for columns: an empty or repeated one gets its position, and the one that is `taken` the prefix input_."""
    found: dict[str, None] = {}
    for position, given in enumerate(names, 1):
        name = f"input_{given}" if given == taken else storable_text(given)
        while not name or name in found:
            name = f"{name or 'column'}_{position}"
        found[name] = None
    return list(found)


def storable_text(text: str) -> str:
    """Replace what no file of ours can hold: halves of a surrogate pair, and NUL."""
    plain = text if text.isascii() else text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return plain.replace("\0", "\ufffd")


def only(shapes: Shapes, kept: Bool[np.ndarray, " shape"]) -> Shapes:
    """Keep the shapes of a mask, and put None for the others."""
    return np.where(kept, shapes, np.array(None))


def finite(shapes: Shapes) -> Shapes:
    """None in place of what is empty, or lies outside its CRS."""
    return only(shapes, np.isfinite(shapely.bounds(shapes)).all(axis=1))


def listed(names: Sequence[object], most: int = NAMED) -> str:
    """Write out at most so many names, and count the rest."""
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    """Write a count with its noun."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"

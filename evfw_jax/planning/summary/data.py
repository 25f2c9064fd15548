"""What a plan holds. This imports no GIS package, so that `from evfw_jax import *` needs none."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, NamedTuple

from evfw_jax.errors import InputError
from evfw_jax.files.names import PathLike
from evfw_jax.planning.options import OUTPUTS

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

    from evfw_jax.formats.solution_file import Solution
    from evfw_jax.model.instance import Instance

FORMAT, VERSION = "evfw-plan", 1


def output_kind(path: PathLike) -> str:
    """Give the suffix of a plan's output file, or raise `InputError` if we write none such."""
    suffix = PurePath(path).suffix.lower()
    if suffix not in OUTPUTS:
        raise InputError(f"{path}: expected a name that ends in one of {', '.join(OUTPUTS)}")
    return suffix


class Layout(NamedTuple):
    """Where a plan's tables have what."""

    own_columns: dict[str, int]
    """How many columns of each come before the input's attributes."""
    street_names: str | None = None


_PLAIN = Layout({"network": 10, "customers": 5, "sources": 1})


@dataclass(frozen=True, eq=False, repr=False)
class PlanData:
    """Users get it as a `Plan`, which can also be saved."""

    figures: dict[str, Any]
    """The dictionary that `evfw plan --json` prints."""
    network: GeoDataFrame
    """The segments, in the streets' CRS. docs/planning-reference.md has the columns of all three layers."""
    customers: GeoDataFrame
    sources: GeoDataFrame
    comparison: DataFrame
    """A row for each strategy."""
    instance: Instance
    """The scenarios that the plan was fitted to, with revenues as prizes."""
    solution: Solution
    """Its solution. With connection choices or risk, its costs include a constant that the figures leave out."""
    _layout: Layout = _PLAIN

    def __repr__(self) -> str:
        measure = "cost" if self.figures.get("expected_value") is None else "value"
        start = "Plan({name!r}, {build_now_metres:,.0f} m now".format(**self.figures)
        return f"{start}, expected {measure} {self.figures[f'expected_{measure}']:,.2f})"

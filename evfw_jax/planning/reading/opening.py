"""Whatever a user gives for a layer: a path, FILE:LAYER, a GeoDataFrame, a graph or a point."""

import dataclasses
import functools
import math
import os
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted, split_layer
from evfw_jax.files.numerals import number_in
from evfw_jax.limits import check_limit
from evfw_jax.planning.reading.formats.choice import CONVERT, layers_in
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.formats.staging import scratch_folder
from evfw_jax.planning.reading.layer import Layer, Listing, listed
from evfw_jax.planning.reading.shapes import simple_parts

Kind = Literal["lines", "points or polygons"]


def open_layer(given: Any, option: str, kind: Kind, hints: Hints | None = None, may_be_empty: bool = False) -> Layer:
    """Open a layer, and refuse it unless it has shapes of this kind. A note later names any others among them."""
    layer = _opened(given, option, kind, hints or Hints())
    check_limit("feature", len(layer.frame), layer.name)
    is_drawn = ~shapely.is_missing(layer.shapes) & ~shapely.is_empty(layer.shapes)
    if not is_drawn.any() and not (may_be_empty and layer.frame.empty):
        raise InputError(f"{layer.name}: expected {kind} as the {option}, found none; {CONVERT}")
    points, rows = shapely.get_coordinates(layer.shapes, return_index=True)
    if len(wrong := rows[~np.isfinite(points).all(axis=1)]):
        found = quoted(layer.shapes[wrong[0]].wkt)
        raise InputError(f"{layer.place(wrong[0])}: expected finite coordinates, found {found}")
    if is_drawn.any() and not _has_kind(layer, kind):
        row = int(is_drawn.argmax())
        raise InputError(f"{layer.place(row)}: expected {kind} as the {option}, found a {layer.shapes[row].geom_type}")
    return layer


def _has_kind(layer: Layer, kind: Kind) -> bool:
    """Whether any of its parts is of this kind. Closed lines are outlines, unless most lines are open."""
    parts = simple_parts(layer.shapes)[0]
    is_line = shapely.get_dimensions(parts) == 1
    is_outline = is_line & shapely.is_closed(parts)
    fits = is_line if kind == "lines" else ~is_line | (is_outline & (2 * is_outline.sum() >= is_line.sum()))
    return bool(fits.any())


def _opened(given: Any, option: str, kind: Kind, hints: Hints) -> Layer:
    if isinstance(given, GeoSeries):
        given = GeoDataFrame(geometry=given)
    if isinstance(given, GeoDataFrame) and given.active_geometry_name in given.columns:
        return _frame_layer(given, option)
    if kind == "lines" and hasattr(given, "is_multigraph"):
        from evfw_jax.planning.reading.formats.graphs import graph_layer

        return graph_layer(given, option)
    is_path = isinstance(given, str | os.PathLike)
    if kind != "lines" and not (is_path and os.path.exists(given)) and (point := _typed_point(given)):
        return point
    if not is_path:
        hint = " without geometry" if isinstance(given, pd.DataFrame) else ""
        raise InputError(f"{option}: expected a path or a GeoDataFrame, found a {type(given).__name__}{hint}")
    path, name = split_layer(os.fspath(given))
    with scratch_folder() as scratch:
        layer = _chosen(layers_in(Path(path), path, hints, scratch), name, kind, path)
    return layer if name is None else dataclasses.replace(layer, name=f"{path}:{name}")


def _frame_layer(frame: GeoDataFrame, name: str) -> Layer:
    """Make a layer of a frame. A named index becomes a column."""
    keeps_index = all(level is not None and level not in frame.columns for level in frame.index.names)
    frame = frame.reset_index(drop=not keeps_index)
    columns = [(str(column), values) for column, values in frame.items() if column != frame.active_geometry_name]
    return Layer.of(name, columns, frame.geometry.to_numpy(), frame.crs)


def _chosen(listings: list[Listing], name: str | None, kind: Kind, path: str) -> Layer:
    """Read the layer of this name, or else the only one that can be meant."""
    if len(listings) == 1 and None in (name, listings[0].name):
        return listings[0].read()
    if not listings:
        raise InputError(f"{path}: expected a layer of {kind}, found none with geometry; {CONVERT}")
    fitting: list[Listing] = []
    for rank in sorted({listing.rank for listing in listings}):
        among = [listing for listing in listings if listing.rank == rank]
        if fitting := _fitting(among, kind) if name is None else _named(among, name):
            break
    if len(fitting) == 1:
        return fitting[0].read()
    found = f"{len(fitting)}; choose one as {path}:LAYER" if fitting or name is None else f"none named {quoted(name)}"
    known = listed([listing.name for listing in listings], 30)
    raise InputError(f"{path}: expected one layer of {kind}, found {found}; its layers are {known}")


def _named(listings: list[Listing], name: str) -> list[Listing]:
    """Find the layers of this name. In an archive, the last parts of a name suffice."""
    exact = [listing for listing in listings if listing.name == name]
    return exact or [listing for listing in listings if f"/{listing.name}".lower().endswith(f"/{name.lower()}")]


def _fitting(listings: list[Listing], kind: Kind) -> list[Listing]:
    """Those that declare this kind of shape, or else have it. An empty one is not in the way."""
    declared = [each for each in listings if each.shape != "Unknown" and ("Line" in each.shape) == (kind == "lines")]
    undeclared = [each for each in listings if each.shape == "Unknown"]
    if len(declared + undeclared) < 2:
        return declared + undeclared
    fitting, failures = [], []
    for listing in declared + undeclared:
        cached = listing._replace(read=functools.cache(listing.read))
        try:
            if _has_kind(cached.read(), kind):
                fitting.append(cached)
        except InputError as error:
            failures.append(error)
            if listing in declared:  # it may be the one that is meant
                fitting.append(listing)
    if failures and not fitting:
        raise failures[0]
    return fitting


def _typed_point(given: Any) -> Layer | None:
    """A Shapely shape, a pair of numbers or "X,Y" as a layer. None for anything else."""
    if isinstance(given, str):
        parts = given.strip("() ").split(";" if ";" in given else ",")
        given = tuple(map(number_in, parts))
    if isinstance(given, shapely.Geometry):
        name, shape = given.wkt[:60], given
    elif is_pair(given) and all(map(math.isfinite, given)):
        name, shape = "{:.12g},{:.12g}".format(*given), shapely.Point(*given)
    else:
        return None
    return Layer(name, GeoDataFrame(geometry=[shape]), [name], may_lack_crs=True)


def is_pair(given: Any) -> bool:
    """Say whether a source is given as two coordinates."""
    return isinstance(given, tuple | list) and len(given) == 2 and all(isinstance(value, Real) for value in given)

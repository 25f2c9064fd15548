"""Whatever a user gives for a layer: a path, FILE:LAYER, a GeoDataFrame or a graph."""

import os
import re
import warnings
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyogrio
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyogrio.errors import DataLayerError, DataSourceError

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted, split_layer
from evfw_jax.files.reading import read_text
from evfw_jax.formats.json_text import parse_json
from evfw_jax.planning.reading.layer import Layer, listed
from evfw_jax.planning.reading.points import read_points, typed_point

Kind = Literal["lines", "points or polygons"]
# Of GDAL's warnings. A shape that it cannot read is refused or remarked on by us.
_HARMLESS = "Measured|Several features with id|Non closed ring|invalid value|Unsupported geometry|.*[Ii]nvalid .*coord"
_TEXT = re.compile(r"\.(csv|tsv|txt|json|geojson|graphml|xml|gz)$", re.IGNORECASE)


def open_layer(given: Any, option: str, kind: Kind) -> Layer:
    layer = _opened(given, option, kind)
    is_drawn = ~shapely.is_missing(layer.shapes) & ~shapely.is_empty(layer.shapes)
    if not is_drawn.any():
        raise InputError(f"{layer.name}: expected {kind} as the {option}, found none")
    wrong = is_drawn & ((shapely.get_dimensions(layer.shapes) == 1) != (kind == "lines"))
    # An export from OpenStreetMap has squares and traffic lights among its streets. A remark names those.
    if wrong.any() and (kind != "lines" or wrong.sum() == is_drawn.sum()):
        row = int(wrong.argmax())
        raise InputError(f"{layer.place(row)}: expected {kind} as the {option}, found a {layer.shapes[row].geom_type}")
    points, rows = shapely.get_coordinates(layer.shapes, return_index=True)
    for row in rows[~np.isfinite(points).all(axis=1)][:1]:
        raise InputError(f"{layer.place(row)}: expected finite coordinates, found {quoted(layer.shapes[row].wkt)}")
    return layer


def _opened(given: Any, option: str, kind: Kind) -> Layer:
    if isinstance(given, GeoSeries):
        given = GeoDataFrame(geometry=given)
    if isinstance(given, GeoDataFrame) and given.active_geometry_name in given.columns:
        keeps_index = all(name is not None and name not in given.columns for name in given.index.names)
        return Layer(option, given.reset_index(drop=not keeps_index))
    if kind == "lines" and hasattr(given, "is_multigraph"):
        from evfw_jax.planning.reading.graphs import graph_layer

        return graph_layer(given, option)
    is_path = isinstance(given, str | os.PathLike)
    if kind != "lines" and not (is_path and os.path.exists(given)) and (point := typed_point(given)):
        return point
    if not is_path:
        hint = " without geometry" * isinstance(given, pd.DataFrame)
        raise InputError(f"{option}: expected a path or a GeoDataFrame, found a {type(given).__name__}{hint}")
    return _file(*split_layer(os.fspath(given)), kind)


def _file(path: str, name: str | None, kind: Kind) -> Layer:
    if not os.path.exists(path):  # GDAL would take it for an address
        raise InputError(f"{path}: cannot be read: No such file or directory")
    content: Path | bytes = Path(path).absolute()
    document = None
    if _TEXT.search(path):
        text = read_text(path)
        if "<graphml" in text[:5000]:
            from evfw_jax.planning.reading.graphs import parse_graphml

            return parse_graphml(text.lstrip(), path)
        if text.lstrip().startswith("{") or re.search(r"json(\.gz)?$", path, re.IGNORECASE):
            document = parse_json(text, path, "GeoJSON")
        elif not text.lstrip().startswith("<"):
            return read_points(path)
        content = text.encode()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _HARMLESS)
            layers = pyogrio.list_layers(content).tolist()
            # By number, since GDAL names a nameless layer anew each time.
            number = [layer for layer, _ in layers].index(_chosen(layers, name, kind, path))
            frame = pyogrio.read_dataframe(content, layer=number, force_2d=True, on_invalid="ignore")
    except (DataSourceError, DataLayerError, UnicodeDecodeError) as error:
        cause = re.sub(r"'?/vsimem/\S*|;? It might help.*| Set SHAPE_RESTORE.*", "", str(error).partition("\n")[0])
        formats = "GeoPackage, GeoJSON, Shapefile, GraphML or CSV"
        raise InputError(f"{path}: expected {formats}, found that it cannot be read: {cause.strip()[:200]}") from None
    if isinstance(document, dict) and isinstance(document.get("features"), list):
        _refuse_lost_shapes(document["features"], frame, path)
    return Layer(path if name is None else f"{path}:{name}", frame)


def _refuse_lost_shapes(features: list[Any], frame: GeoDataFrame, path: str) -> None:
    """GDAL reads a GeoJSON geometry that it does not understand as none."""
    if len(features) != len(frame):
        raise InputError(f"{path}: expected {len(features)} GeoJSON features, found only {len(frame)} that are valid")
    for row in np.flatnonzero(frame.geometry.isna()):
        written = features[row].get("geometry")
        points = written.get("coordinates") if isinstance(written, dict) else None
        if isinstance(points, list) and len(points) > 1:
            expected = "a GeoJSON geometry with a known type and numbers as coordinates"
            raise InputError(f"{path}, feature {row + 1}: expected {expected}, found {quoted(written)}")


def _chosen(layers: list[list[str | None]], name: str | None, kind: Kind, path: str) -> str | None:
    """Without a name, the only layer that can be meant."""
    drawn = {str(layer): shape for layer, shape in layers if shape is not None}
    if name is None:
        fitting = [
            layer for layer, shape in drawn.items() if shape == "Unknown" or ("Line" in shape) == (kind == "lines")
        ]
    else:
        fitting = [layer for layer in drawn if layer.lower() == name.lower()]
    if len(fitting) == 1 or (name is None and len(drawn) == 1):
        return (fitting or list(drawn))[0]
    if not drawn:
        raise InputError(f"{path}: expected a layer of {kind}, found none with geometry")
    found = f"{len(fitting)}; choose one as {path}:LAYER" if name is None else f"none named {quoted(name)}"
    raise InputError(f"{path}: expected one layer of {kind}, found {found}; its layers are {listed(list(drawn), 30)}")

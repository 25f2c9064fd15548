"""GeoJSON, whole or with a feature on each line.

It is read without GDAL, which guesses dates in text, drops ids and damaged shapes, and fetches a linked CRS.
"""

import dataclasses
import json
import re
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.formats.json_text import parse_json
from evfw_jax.planning.reading.datums import DEGREES, crs_named
from evfw_jax.planning.reading.layer import Layer, columns_of

_BETWEEN = re.compile(r"[\s\x1e]*")
_COLLECTIONS = {
    "multipoint": shapely.MultiPoint,
    "multilinestring": shapely.MultiLineString,
    "multipolygon": shapely.MultiPolygon,
}


def documents_in(text: str, source: str) -> list[Any]:
    """The JSON values that follow each other in a text, without any link to a CRS."""
    decoder, end = json.JSONDecoder(strict=False, object_hook=_unlinked), 0
    documents: list[Any] = []
    while (start := _BETWEEN.match(text, end).end()) < len(text) or not documents:  # type: ignore[union-attr]
        try:
            document, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            parse_json("\n" * text.count("\n", 0, start) + text[start:], source, "GeoJSON")
            raise InputError(f"{source}: expected GeoJSON, found JSON that cannot be read") from None
        documents.append(document)
    return documents


def _unlinked(members: dict[str, Any]) -> dict[str, Any]:
    """Replace a link to a CRS: by the EPSG code that it spells out, or else by a CRS that is unknown."""
    where = _member(members, "properties") if str(_member(members, "type")).lower() in ("link", "url") else None
    if address := _member(where, "href") or _member(where, "url"):
        code = re.search(r"(?i)epsg(?:\.io)?[/:]+(?:0/)?(\d{4,6})", str(address))
        return {"type": "name", "properties": {"name": f"EPSG:{code[1]}" if code else "unknown"}}
    return members


def _member(members: Any, name: str) -> Any:
    """Get a member in any letter case, since some programs write the names with capitals."""
    if not isinstance(members, dict):
        return None
    return members[name] if name in members else next((v for key, v in members.items() if key.lower() == name), None)


def other_dialect(document: Any) -> str | None:
    """GDAL's prefix for the kind of JSON that this is, unless it is GeoJSON."""
    features = _member(document, "features")
    first = features[0] if isinstance(features, list) and features else document
    if _member(document, "type") == "Topology":
        return "TopoJSON:"
    if "json-fg" in str(_member(document, "conformsto")) or _member(first, "place") or _member(document, "coordrefsys"):
        return "JSONFG:"
    is_esri = _member(document, "geometrytype") or _member(document, "spatialreference") or _member(first, "attributes")
    return "ESRIJSON:" if is_esri and _member(document, "type") is None else None


def geojson_layer(documents: list[Any], source: str) -> Layer:
    """Make one layer of the features of parsed GeoJSON documents. `source` names them in errors."""
    features = [feature for document in documents for feature in _features(document, source)]
    shapes, records, keys = np.empty(len(features), object), [], []
    for row, feature in enumerate(features):
        kind, place = str(_member(feature, "type")).lower(), f"{source}, feature {row + 1}"
        if not isinstance(feature, dict) or (kind != "feature" and "geometry" not in feature):
            raise InputError(f"{place}: expected a GeoJSON feature, found {quoted(feature)}")
        try:
            with np.errstate(invalid="ignore"):
                shapes[row] = _shape(_member(feature, "geometry"))
        except (TypeError, ValueError, OverflowError, RecursionError, shapely.errors.ShapelyError):
            expected = "a GeoJSON geometry with a known type and numbers as coordinates"
            raise InputError(f"{place}: expected {expected}, found {quoted(_member(feature, 'geometry'))}") from None
        properties = _member(feature, "properties")
        records.append(properties if isinstance(properties, dict) else {})
        keys.append(_member(feature, "id"))
    columns = columns_of(records)
    has_keys = any(key is not None for key in keys) and keys != dict(columns).get("id")
    if has_keys:
        columns.append(("feature_id" if any(name.lower() == "id" for name, _ in columns) else "id", keys))
    layer = Layer.of(source, columns, shapes, _crs(documents[0]))
    return dataclasses.replace(layer, key=layer.columns[-1] if has_keys else None)


def _features(document: Any, source: str) -> list[Any]:
    kind, features = str(_member(document, "type")).lower(), _member(document, "features")
    if isinstance(document, list) or isinstance(features, list):
        return document if features is None else features
    if kind == "feature":
        return [document]
    if _member(document, "coordinates") is None and _member(document, "geometries") is None:
        raise InputError(f"{source}: expected GeoJSON with features, found {quoted(document)}")
    return [{"type": "Feature", "geometry": document}]


def _crs(document: Any) -> CRS | str | None:
    stated = _member(document, "crs")
    if stated is None:
        return DEGREES
    properties = _member(stated, "properties")
    code = _member(properties, "code")
    name = _member(properties, "name") or _member(properties, "urn") or stated
    return crs_named(f"EPSG:{code}" if code else str(name))


def _shape(written: Any) -> Any:
    if not written:
        return None
    kind = str(_member(written, "type")).lower()
    if kind == "geometrycollection":
        return shapely.GeometryCollection([part for part in map(_shape, _member(written, "geometries")) if part])
    coordinates = _member(written, "coordinates")
    if isinstance(written, dict) and not coordinates:
        return None
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind]([_simple(kind.removeprefix("multi"), part) for part in coordinates if part])
    return _simple(kind, coordinates)


def _simple(kind: str, coordinates: Any) -> Any:
    if kind == "point":
        return shapely.Point(_positions([coordinates], 1)[0])
    if kind == "linestring":
        return shapely.LineString(_positions(coordinates, 2))
    if kind != "polygon":
        raise ValueError(kind)
    shell, *holes = (_positions(ring, 4) for ring in coordinates if ring)
    return shapely.Polygon(shell, holes)


def _positions(written: Any, fewest: int) -> list[tuple[float, float]]:
    """Read positions without heights. The last is repeated where there are too few, as Shapely needs."""
    positions = [(x + 0.0, y + 0.0) for x, y, *_ in written]
    return positions + positions[-1:] * (fewest - len(positions))

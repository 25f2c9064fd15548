"""Reading layers through GDAL, so that no column can spoil another and text arrives as it was stored."""

import contextlib
import dataclasses
import functools
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError, GeometryError

from evfw_jax.errors import InputError
from evfw_jax.limits import check_limit
from evfw_jax.planning.reading.formats.attributes import BYTES, as_text
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.layer import Layer, Listing, Shapes, listed

_SETTINGS = {
    "OGR_ARC_STEPSIZE": "0.2",  # degrees; a chord then strays 1 cm from an arc of radius 6 km
    "GML_FIELDTYPES": "ALWAYS_STRING",  # without a schema, 007 would become 7
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "GML_USE_SCHEMA_IMPORT": "NO",
    "GML_REGISTRY": "/vsimem/none",  # it names schemas on the web
    "LIBKML_EXTERNAL_STYLE": "NO",
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
}
# A shape that GDAL cannot read is refused or remarked on by us.
_HARMLESS = re.compile(
    "Measured|Several features with id|Non closed ring|invalid value|Unsupported geometry|.*[Ii]nvalid .*coord"
    "|geometry column type|.*has no primary key|.*non.conformant|.*bad application_id|.*unknown tag",
    re.IGNORECASE,
)
_BAD_VALUE = (ValueError, OverflowError, TypeError, IndexError, DataLayerError)


class Dataset(NamedTuple):
    address: str
    """What GDAL is given."""
    source: str
    """What the user calls it."""
    hints: Hints
    shapefile: Path | None = None


@contextlib.contextmanager
def guarded_gdal(source: str) -> Iterator[list[str]]:
    """Give GDAL our settings, turn its errors into ours, and collect its warnings."""
    before, said = {name: pyogrio.get_gdal_config_option(name) for name in _SETTINGS}, list[str]()
    pyogrio.set_gdal_config_options(_SETTINGS)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield said
        messages = (str(each.message) for each in caught if each.category in (RuntimeWarning, UserWarning))
        said += dict.fromkeys(_cause(message) for message in messages if not _HARMLESS.match(message))
    except (DataSourceError, *_BAD_VALUE) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source}: expected a map, found that it cannot be read: {_cause(str(error))}") from None
    finally:
        pyogrio.set_gdal_config_options(before)


def _cause(message: str) -> str:
    plain = re.sub(r"\S*[/\\]evfw-[^/\\]*[/\\][^/\\]*[/\\]|;? It might help.*| Set SHAPE_RESTORE.*", "", message)
    return plain.partition("\n")[0].strip()[:200]


def layers_of(dataset: Dataset) -> list[Listing]:
    """The layers that have geometry."""
    with guarded_gdal(dataset.source):
        try:
            found = dict(enumerate(pyogrio.list_layers(dataset.address).tolist()))
        except GeometryError:
            found = _readable_layers(dataset.address)
    return [
        Listing(name, functools.partial(_layer, dataset, number), "Unknown" if "Collection" in shape else shape)
        for number, (name, shape) in found.items()
        if shape is not None
    ]


def _readable_layers(address: str) -> dict[int, list[Any]]:
    """List the layers one by one, passing over those whose type pyogrio does not know."""
    found, failures = {}, []
    for number in itertools.count():
        try:
            info = pyogrio.read_info(address, number, BYTES)
            found[number] = [info["layer_name"], info["geometry_type"]]
        except GeometryError as error:
            failures.append(error)
        except DataLayerError:
            break
    if not found:
        raise failures[0]
    return found


def _layer(dataset: Dataset, number: int) -> Layer:
    with guarded_gdal(dataset.source) as said:
        info = pyogrio.read_info(dataset.address, number, BYTES)
        check_limit("feature", info["features"], dataset.source)
        keys, shapes, columns, lost = _features(dataset, number, info)
        columns, notes = as_text(columns, dataset.source, dataset.hints, dataset.shapefile)
        key = info.get("fid_column") or ""
        has_key = bool(key) and key.lower() not in {name.lower() for name, _ in columns}
        layer = Layer.of(dataset.source, [*columns, (key, keys)] if has_key else columns, shapes, info["crs"])
    if lost:
        notes.append(f"{dataset.source}: left out the columns that cannot be read: {listed(lost)}")
    notes += [f"{dataset.source}: GDAL warns: {message}" for message in said[:3]]
    is_osm = info["driver"] == "OSM"
    return dataclasses.replace(layer, key=key if has_key else None, is_raw_osm=is_osm, notes=tuple(notes))


def _features(
    dataset: Dataset, number: int, info: dict[str, Any]
) -> tuple[Any, Shapes, list[tuple[str, Any]], list[str]]:
    """The keys, the shapes, the columns with text as bytes, and the names of the columns that cannot be read."""
    read = functools.partial(
        pyogrio.raw.read, dataset.address, encoding=BYTES, return_fids=True, datetime_as_string=True
    )

    def column(name: str, is_cast: bool) -> Any:
        """Read one column. Alone, its rows may come in another order."""
        field = name if dataset.shapefile else name.encode(BYTES).decode(errors="replace")
        query = f"SELECT CAST({_quoted(field)} AS character(0)) FROM {_quoted(info['layer_name'])}"
        which = {"sql": query, "sql_dialect": "OGRSQL"} if is_cast else {"layer": number, "columns": [name]}
        _, own_keys, _, [values] = read(read_geometry=False, **which)
        return values if np.array_equal(own_keys, keys) else values[pd.Index(own_keys).get_indexer(keys)]

    try:
        meta, keys, stored, values = read(layer=number, force_2d=True)
        found = list(zip(meta["fields"], values, strict=True))
        types = dict(zip(meta["fields"], meta["dtypes"], strict=True))
    except _BAD_VALUE:
        _, keys, stored, _ = read(layer=number, force_2d=True, columns=[])
        found, types = [(name, None) for name in info["fields"]], dict(zip(info["fields"], info["dtypes"], strict=True))
    columns, lost = [], []
    for name, values in found:
        for is_cast in (False, True):
            with contextlib.suppress(*_BAD_VALUE):
                values = column(name, is_cast) if values is None else values
        if values is None:
            lost.append(name)
        elif values.dtype.kind == "f" and str(types[name]).startswith(("int", "bool")):
            # pyogrio gives whole numbers with a gap as floats, which hold only 53 bits.
            if (np.abs(values) >= 2**53).any():
                values = [text and int(text) for text in column(name, is_cast=True)]
            columns.append((name, pd.array(values, "boolean" if types[name] == "bool" else "Int64")))
        else:
            columns.append((name, _as_times(values) if str(types[name]).startswith("datetime") else values))
    return keys, shapely.from_wkb(stored, on_invalid="fix"), columns, lost


def _quoted(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _as_times(values: Any) -> Any:
    """Turn texts into times, unless some are none or their zones differ."""
    with contextlib.suppress(*_BAD_VALUE):
        return pd.Series(pd.to_datetime(values, format="ISO8601"))
    return values


def straightened(texts: list[str], source: str, scratch: Path) -> Shapes:
    """Shapes from WKT or hexadecimal WKB, with their arcs as short chords. Shapely knows no arcs."""
    table = scratch / "curves.csv"
    table.write_text("WKT,row\n" + "".join('"{}",0\n'.format(" ".join(t.replace('"', "").split())) for t in texts))
    with guarded_gdal(source):
        stored = pyogrio.raw.read(f"CSV:{table}", columns=[], force_2d=True, MAX_LINE_SIZE="-1")[2]
        return shapely.from_wkb(stored, on_invalid="fix")

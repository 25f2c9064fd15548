"""The content of each kind of file that a plan can be saved as."""

import json
from collections.abc import Callable
from typing import Any

import pyogrio
from geopandas import GeoSeries
from pyogrio.errors import DataLayerError, DataSourceError

from evfw_jax.errors import InputError
from evfw_jax.files.names import PathLike
from evfw_jax.files.writing import write_file
from evfw_jax.formats.json_text import format_document
from evfw_jax.formats.sheets import format_sheet
from evfw_jax.planning.options import ACTIONS
from evfw_jax.planning.reading.datums import DEGREES
from evfw_jax.planning.reading.formats.staging import scratch_folder
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.plane import Plane
from evfw_jax.planning.reading.values import text_of
from evfw_jax.planning.summary.data import FORMAT, VERSION, PlanData, output_kind
from evfw_jax.planning.summary.tables import rounded
from evfw_jax.planning.writing.database import write_database
from evfw_jax.planning.writing.report import report

_TOTALS = {"build_now_metres": "total_metres_now", "expected_later_metres": "total_metres_later"}


def _through_gdal(name: str, layers: dict[str, Any], **options: Any) -> bytes:
    try:
        with scratch_folder() as folder:
            for layer, table in layers.items():
                pyogrio.write_dataframe(table, folder / name, layer, **options)
            return (folder / name).read_bytes()
    except (DataLayerError, DataSourceError) as error:
        raise InputError(f"{name}: cannot be made in the temporary folder: {error}") from None


def _geopackage(plan: PlanData) -> bytes:
    layers = {"network": plan.network, "customers": plan.customers, "sources": plan.sources}
    metadata = {"format": FORMAT, "version": str(VERSION)}
    # Older QGIS warns about a later version of the standard.
    return _through_gdal("plan.gpkg", layers, layer_metadata=metadata, dataset_options={"VERSION": "1.2"})


def _geojson(plan: PlanData) -> bytes:
    options = {"RFC7946": "YES", "COORDINATE_PRECISION": "8", "AUTODETECT_JSON_STRINGS": "NO"}
    lines = Plane(Layer("network", plan.network), None, []).in_degrees(plan.network.geometry.to_numpy())
    network = plan.network.set_geometry(GeoSeries(lines, plan.network.index, DEGREES))
    text = _through_gdal("plan.geojson", {"network": network}, layer_options=options)
    members = json.dumps({"format": FORMAT, "version": VERSION})[1:-1]
    return text.replace(b'"FeatureCollection",', f'"FeatureCollection",\n{members},'.encode(), 1)


def _bill_of_quantities(plan: PlanData) -> str:
    """Write the rows as CSV, with what to build now first. Excel needs the byte order mark to read UTF-8."""
    table = rounded(plan.network.drop(columns=plan.network.geometry.name), plan._layout.own_columns["network"])
    table = table.sort_values("action", key=lambda actions: actions.map(ACTIONS.index), kind="stable")
    header, rows = list(table.columns), [list(map(text_of, row)) for row in table.itertuples(False)]
    if plan.figures["by_size"] is not None:
        # The totals have columns of their own, so that the others still add up.
        totals = [
            [{"kind": "total", "size": total["size"]}.get(name, "") for name in header]
            + [f"{total[key]:.3f}" for key in _TOTALS]
            for total in plan.figures["by_size"]
        ]
        header, rows = header + list(_TOTALS.values()), totals + [row + [""] * len(_TOTALS) for row in rows]
    return "\ufeff" + format_sheet([[*header, "format_version"], *([*row, str(VERSION)] for row in rows)])


_CONTENTS: dict[str, Callable[[PlanData], str | bytes]] = {
    ".geojson": _geojson,
    ".csv": _bill_of_quantities,
    ".html": report,
    ".json": lambda plan: format_document(plan.figures),
}


def save(plan: PlanData, path: PathLike) -> None:
    """Write a plan in the format of its path's suffix."""
    if (kind := output_kind(path)) == ".gpkg":
        write_database(path, _geopackage(plan))
    else:
        write_file(path, _CONTENTS[kind](plan))

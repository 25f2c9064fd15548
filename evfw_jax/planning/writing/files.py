"""The content of each kind of file that a plan can be saved as."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from evfw_jax.errors import InputError
from evfw_jax.formats.json_text import format_document
from evfw_jax.formats.sheets import format_sheet
from evfw_jax.planning.reading.points import DEGREES
from evfw_jax.planning.reading.values import text_of
from evfw_jax.planning.result import FORMAT, VERSION, Plan
from evfw_jax.planning.tables import ACTIONS
from evfw_jax.planning.writing.report import report

_DECIMALS = {"metres": 3, "cost": 2, "chance_later": 4, "expected_later_cost": 2}


def _through_gdal(name: str, layers: dict[str, Any], **options: Any) -> bytes:
    try:
        with tempfile.TemporaryDirectory() as folder:
            for layer, table in layers.items():
                pyogrio.write_dataframe(table, Path(folder, name), layer, **options)
            return Path(folder, name).read_bytes()
    except (OSError, DataLayerError, DataSourceError) as error:
        raise InputError(f"{name}: cannot be made in the temporary folder: {error}") from None


def _geopackage(plan: Plan) -> bytes:
    layers = {"network": plan.network, "customers": plan.customers, "sources": plan.sources}
    metadata = {"format": FORMAT, "version": str(VERSION)}
    # Older QGIS warns about a later version of the standard.
    return _through_gdal("plan.gpkg", layers, layer_metadata=metadata, dataset_options={"VERSION": "1.2"})


def _geojson(plan: Plan) -> bytes:
    options = {"RFC7946": "YES", "COORDINATE_PRECISION": "8", "AUTODETECT_JSON_STRINGS": "NO"}
    text = _through_gdal("plan.geojson", {"network": plan.network.to_crs(DEGREES)}, layer_options=options)
    members = json.dumps({"format": FORMAT, "version": VERSION})[1:-1]
    return text.replace(b'"FeatureCollection",', f'"FeatureCollection",\n{members},'.encode(), 1)


def _bill_of_quantities(plan: Plan) -> str:
    """What to build now comes first. Excel needs the byte order mark to read the file as UTF-8."""
    table = plan.network.drop(columns=plan.network.geometry.name).round(_DECIMALS).assign(format_version=VERSION)
    table = table.sort_values("action", key=lambda actions: actions.map(ACTIONS.index), kind="stable")
    return "\ufeff" + format_sheet([list(table.columns), *(list(map(text_of, row)) for row in table.itertuples(False))])


CONTENTS: dict[str, Callable[[Plan], str | bytes]] = {
    ".gpkg": _geopackage,
    ".geojson": _geojson,
    ".csv": _bill_of_quantities,
    ".html": report,
    ".json": lambda plan: format_document(plan.figures),
}

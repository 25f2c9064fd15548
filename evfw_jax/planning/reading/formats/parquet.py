"""GeoParquet, and Parquet tables with coordinate columns."""

import contextlib
import json
from pathlib import Path
from typing import Any

import geopandas

from evfw_jax.errors import InputError
from evfw_jax.formats.sheets import Sheet
from evfw_jax.limits import check_limit
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.formats.tables import table_layer
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.values import cell_text


def parquet_layer(path: Path, source: str, hints: Hints, scratch: Path) -> Layer:
    """Read the Parquet file at `path`. `source` names it in errors."""
    import pyarrow
    import pyarrow.parquet

    failures = (pyarrow.ArrowException, ValueError, OverflowError, KeyError, TypeError, OSError, RuntimeError)

    def values_of(column: Any) -> list[Any]:
        """Read column by column, so that a date out of range or a stray byte spoils nothing else."""
        with contextlib.suppress(*failures):
            return column.to_pylist()
        with contextlib.suppress(*failures):
            as_bytes = column.cast(pyarrow.string()).cast(pyarrow.binary()).to_pylist()
            return [None if data is None else data.decode(errors="replace") for data in as_bytes]
        return [None] * len(column)

    try:
        with path.open("rb") as stream:  # an open file, since pyarrow too reads a path as an address
            stored = pyarrow.parquet.ParquetFile(stream)
            check_limit("feature", stored.metadata.num_rows, source)
            table, geo = stored.read(), (stored.metadata.metadata or {}).get(b"geo")
            name = json.loads(geo)["primary_column"] if geo else None
            shapes = geopandas.read_parquet(stream, columns=[name]).geometry if geo else None
    except InputError:
        raise
    except failures as error:
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{source}: expected Parquet, found that it cannot be read: {cause}") from None
    columns = [
        (title, values_of(column))
        for title, column in zip(table.column_names, table.columns, strict=True)
        if title != name and not title.startswith("__index_level_")
    ]
    for index in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("name"):  # pandas stores evenly spaced ids as a range
            columns.append((index["name"], list(range(index["start"], index["stop"], index["step"]))))
    if shapes is not None:
        return Layer.of(source, columns, shapes.to_numpy(), shapes.crs)
    cells = ([each.hex() if isinstance(each, bytes) else cell_text(each) for each in values] for _, values in columns)
    rows = [(f"{source}, row {at}", list(row)) for at, row in enumerate(zip(*cells, strict=True), 1)]
    return table_layer(Sheet([title for title, _ in columns], rows), source, hints, scratch)

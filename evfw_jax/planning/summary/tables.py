"""A plan's segments, customers and sources as GeoDataFrames, in the streets' CRS."""

from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries
from jaxtyping import Bool, Float

from evfw_jax.planning.network.drawing import HOUSE, STREET
from evfw_jax.planning.options import EXISTING, LATER, NEVER, NOW
from evfw_jax.planning.reading.layer import Layer, storable_text
from evfw_jax.planning.town.assembly import Town

_RESERVED = ("fid", "geom", "geometry", "format_version")
DIGITS = 6
_DECIMALS = {"metres": 3, "cost": 2, "chance_later": 4, "expected_later_cost": 2}
_TYPES = {"boolean": "boolean", "integer": "Int64", "floating": "float64", "mixed-integer-float": "float64"}


def network_table(
    town: Town,
    first_stage: Bool[np.ndarray, " edge"],
    chance_of_use: Float[np.ndarray, " edge"],
    may_be_needed: Bool[np.ndarray, " edge"],
) -> GeoDataFrame:
    segments, cost = town.drawing.segments, town.metres * town.price
    exists, count = town.drawing.existing, len(segments)
    chance = np.where(exists | first_stage[:count], 0, chance_of_use[:count])
    may_be_built = (chance > 0) | may_be_needed[:count]
    ours = {
        "segment": np.arange(1, count + 1),
        "kind": segments["kind"],
        "action": np.select([exists, first_stage[:count], may_be_built], [EXISTING, NOW, LATER], NEVER),
        "metres": town.metres,
        "unit_price": town.price,
        "cost": cost,
        "later_factor": town.later,
        "chance_later": chance,
        "expected_later_cost": chance * town.later * cost,
        "customer": np.array([*town.customers.names, None], object)[segments["customer"]],
    }
    rows = np.where(town.drawing.of_kind(STREET), segments["street"], -1)
    return _with_attributes(ours, town.street_layer, rows, town.plane.in_streets_crs(town.drawing.lines))


def customer_table(town: Town, network: GeoDataFrame) -> GeoDataFrame:
    customers, houses = town.customers, town.drawing.of_kind(HOUSE)
    chance = np.full(len(customers.names), np.nan)
    chance[customers.reached] = town.demand.chance
    served = town.drawing.segments["customer"][houses]
    ours = {
        "customer": customers.names,
        "chance": chance,
        "reachable": customers.reached,
        "obstacle": [obstacle or None for obstacle in customers.obstacles],
        "connection_metres": np.bincount(served, network["metres"][houses], len(chance)).astype(float),
    }
    points = town.plane.in_streets_crs(customers.points)
    return _with_attributes(ours, town.customer_layer, customers.rows, points)


def source_table(town: Town) -> GeoDataFrame:
    return GeoDataFrame({"source": town.sources.names}, geometry=town.plane.in_streets_crs(town.sources.points))


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Our amounts without the digits that mean nothing. However small one is, it keeps six."""

    def short(value: float, decimals: int) -> float:
        return round(value, decimals) if value >= 10 ** (DIGITS - decimals) else float(f"{value:.{DIGITS}g}")

    ours = {name: decimals for name, decimals in _DECIMALS.items() if name in table}
    return table.assign(**{name: [short(value, ours[name]) for value in table[name].tolist()] for name in ours})


def _with_attributes(ours: dict[str, Any], layer: Layer, rows: Any, shapes: GeoSeries) -> GeoDataFrame:
    """Join our columns and the input's, of which a taken name gets the prefix input_. Row -1 is empty."""
    table, taken = pd.DataFrame(ours), {*ours, *_RESERVED}
    theirs = {}
    for position, column in enumerate(layer.frame.columns):
        if column != layer.frame.geometry.name:
            name = str(column)
            while name.lower() in taken:
                name = f"input_{name}"
            taken.add(name.lower())
            theirs[name] = _storable(layer.frame.iloc[:, position]).reindex(rows).reset_index(drop=True)
    return GeoDataFrame(pd.concat([table, pd.DataFrame(theirs, table.index)], axis=1), geometry=shapes)


def _storable(values: pd.Series) -> pd.Series:
    """Give a column a type that GDAL keeps: whole numbers even beside empty cells, and text for what it lacks."""
    if values.dtype.kind == "M":
        return values
    cells = [None if pd.isna(cell) is True else cell for cell in values.tolist()]
    kind = _TYPES.get(pd.api.types.infer_dtype(cells, skipna=True), "float64" if values.dtype.kind == "f" else None)
    bits = max((abs(int(cell)).bit_length() for cell in cells if isinstance(cell, int | np.integer)), default=0)
    if kind and bits <= (63 if kind == "Int64" else 53):
        return pd.Series(cells, dtype=kind)
    return pd.Series([None if cell is None else _as_text(cell) for cell in cells], dtype=object)


def _as_text(cell: Any) -> str:
    return storable_text(str(cell.tolist() if hasattr(cell, "tolist") else cell))

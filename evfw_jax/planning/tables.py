"""A plan's segments, customers and sources as GeoDataFrames, in the streets' CRS."""

from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries
from jaxtyping import Bool, Float

from evfw_jax.planning.network.drawing import HOUSE, STREET
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.town import Town

NOW, LATER, EXISTING, NEVER = ACTIONS = "now", "later", "existing", "never"
_RESERVED = ("fid", "geom", "geometry", "format_version")


def network_table(
    town: Town,
    first_stage: Bool[np.ndarray, " edge"],
    built_later: Float[np.ndarray, " edge"],
    may_be_needed: Bool[np.ndarray, " edge"],
) -> GeoDataFrame:
    segments, cost = town.drawing.segments, town.metres * town.price
    exists, count = segments["existing"].to_numpy(), len(segments)
    chance = np.where(exists, 0, np.minimum(built_later[:count], 1))
    ours = {
        "segment": np.arange(1, count + 1),
        "kind": segments["kind"],
        "action": np.select(
            [exists, first_stage[:count], (chance > 0) | may_be_needed[:count]], [EXISTING, NOW, LATER], NEVER
        ),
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
    return _with_attributes(ours, town.customer_layer, np.arange(len(chance)), points)


def source_table(town: Town) -> GeoDataFrame:
    return GeoDataFrame({"source": town.sources.names}, geometry=town.plane.in_streets_crs(town.sources.points))


def _with_attributes(ours: dict[str, Any], layer: Layer, rows: Any, shapes: GeoSeries) -> GeoDataFrame:
    """A column of the input whose name is taken, in any letter case, gets the prefix input_. Row -1 is empty."""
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
    """Whole numbers stay whole beside empty cells, and lists and other objects become text."""
    if values.dtype.kind in "iub":
        return values.convert_dtypes()
    if values.dtype.kind in "fM":
        return values
    return values.astype(object).map(lambda value: str(value.tolist() if hasattr(value, "tolist") else value), "ignore")

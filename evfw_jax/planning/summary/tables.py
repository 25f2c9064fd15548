"""A plan's segments, customers and sources as GeoDataFrames, in the streets' CRS."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries

from evfw_jax.planning.network.drawing import CLOSED, FEED, HOUSE, STREET
from evfw_jax.planning.options import EXISTING, LATER, NEVER, NOW
from evfw_jax.planning.reading.layer import Layer, storable_text
from evfw_jax.planning.reading.sizes import Sizes
from evfw_jax.planning.search.loads import Loads
from evfw_jax.planning.search.outcomes import Outcomes
from evfw_jax.planning.search.pricing import PLAN
from evfw_jax.planning.summary.data import Layout
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.graph import Edges

_RESERVED = ("fid", "geom", "geometry", "format_version")
DIGITS = 6
_DECIMALS = {"metres": 3, "cost": 2, "chance_later": 4, "expected_later_cost": 2}
_DECIMALS |= {"fixed_cost": 2, "load": 3, "design_load": 3, "revenue": 2, "chance_served": 4}
_TYPES = {"boolean": "boolean", "integer": "Int64", "floating": "float64", "mixed-integer-float": "float64"}


class Tables(NamedTuple):
    network: GeoDataFrame
    customers: GeoDataFrame
    sources: GeoDataFrame
    layout: Layout


def tables_of(town: Town, first_stage: Edges, outcomes: Outcomes, loads: Loads | None) -> Tables:
    """Make a plan's layers: the network, the customers and the sources."""
    drawing, plane = town.drawing, town.plane
    segments = _segment_columns(town, first_stage, outcomes)
    segments |= {} if loads is None else _load_columns(town, segments["action"], loads)
    customers, sources = _customer_columns(town, outcomes), _source_columns(town, segments)
    rows = np.where(drawing.of_kind(STREET), drawing.segments["street"], -1)
    network = _with_attributes(segments, town.street_layer, rows, plane.in_streets_crs(drawing.lines))
    names = town.street_names and network.columns[len(segments) + town.street_layer.columns.index(town.street_names)]
    return Tables(
        network,
        _with_attributes(
            customers, town.customer_layer, town.customers.rows, plane.in_streets_crs(town.customers.points)
        ),
        GeoDataFrame(sources, geometry=plane.in_streets_crs(town.sources.points)),
        Layout({"network": len(segments), "customers": len(customers), "sources": len(sources)}, names),
    )


def _segment_columns(town: Town, first_stage: Edges, outcomes: Outcomes) -> dict[str, Any]:
    drawing, count = town.drawing, len(town.cost)
    chance = np.where(drawing.existing | first_stage[:count], 0, outcomes.chances(PLAN)[0][:count])
    states = drawing.existing, first_stage[:count], outcomes.planned(PLAN, first_stage, town.demand.chance)[:count]
    fixed = town.tariff.fixed(drawing)
    return {
        "segment": np.arange(1, count + 1),
        "kind": town.labels.kinds,
        "action": np.select(states, [EXISTING, NOW, LATER], NEVER),
        "metres": town.metres,
        "unit_price": town.price,
        "cost": town.cost,
        "later_factor": town.later,
        "chance_later": chance,
        "expected_later_cost": chance * town.later * town.cost,
        "customer": town.labels.customers,
        **({"fixed_cost": fixed} if fixed.any() else {}),
        **({"closed": ~drawing.diggable} if drawing.marked(CLOSED).any() else {}),
        **({"forced": town.forced} if town.forced.any() else {}),
    }


def size_names(sizes: Sizes) -> list[str]:
    """Name the sizes of a catalogue, and then what exceeds the largest."""
    return [*sizes.names, f"over {sizes.names[-1]}"]


def _load_columns(town: Town, actions: Any, loads: Loads) -> dict[str, Any]:
    columns: dict[str, Any] = {"load": loads.load[: len(actions)]}
    if town.sizes is not None and loads.size is not None and loads.design_load is not None:
        columns["design_load"] = np.where(actions == NEVER, 0, loads.design_load[: len(actions)])
        names = np.array([*size_names(town.sizes), None], object)
        columns["size"] = names[np.where(actions == NEVER, -1, loads.size[: len(actions)])]
    return columns


def _customer_columns(town: Town, outcomes: Outcomes) -> dict[str, Any]:
    def of_all(values: Any) -> Any:
        column = np.full(len(customers.names), np.nan)
        column[customers.reached] = values
        return column

    customers, houses, accounts = town.customers, town.drawing.of_kind(HOUSE), town.accounts
    shortest = pd.Series(town.metres[houses]).groupby(town.drawing.segments["site"][houses].to_numpy()).min()
    columns = {
        "customer": customers.names,
        "chance": of_all(town.demand.chance),
        "reachable": customers.reached,
        "obstacle": [obstacle or None for obstacle in customers.obstacles],
        "connection_metres": shortest.reindex(range(len(customers.names)), fill_value=0.0).to_numpy(),
    }
    if accounts.revenue is not None:
        columns |= {"revenue": of_all(accounts.revenue), "must_serve": of_all(accounts.must_serve) == 1}
        columns["chance_served"] = of_all(outcomes.chance_served(PLAN))
    return columns


def _source_columns(town: Town, segments: dict[str, Any]) -> dict[str, Any]:
    """With costs, a source has those of its connection. One without a connection is there for nothing."""
    columns: dict[str, Any] = {"source": town.sources.names}
    if town.tariff.source_cost.any():
        feeds = town.drawing.of_kind(FEED)
        for name, without in (("action", EXISTING), ("cost", 0.0), ("chance_later", 0.0)):
            by_site = pd.Series(segments[name][feeds], town.drawing.segments["site"][feeds])
            columns[name] = by_site.reindex(range(len(town.sources.names)), fill_value=without).to_numpy()
    return columns


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as JSON can hold them."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def rounded(table: pd.DataFrame, own: int) -> pd.DataFrame:
    """Cut the digits that mean nothing from our `own` first columns. However small an amount is, it keeps six."""

    def short(value: float, decimals: int) -> float:
        return round(value, decimals) if value >= 10 ** (DIGITS - decimals) else float(f"{value:.{DIGITS}g}")

    ours = {name: decimals for name, decimals in _DECIMALS.items() if name in table.columns[:own]}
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

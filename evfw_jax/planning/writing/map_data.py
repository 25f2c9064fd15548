"""What the report's maps draw, as JSON. Shapes are flat lists of x and y in whole decimetres."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from evfw_jax.planning.options import NOW
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.plane import Plane
from evfw_jax.planning.reading.values import text_of
from evfw_jax.planning.summary.data import PlanData
from evfw_jax.planning.summary.tables import rounded

MOST_ATTRIBUTES, LONGEST_TEXT = 8, 120  # on hover; the GeoPackage has everything
DECIMETRES = 10
STRAIGHT, LONGEST_LABEL = 12, 40  # metres that a street may stray from its label's line, and letters
NEARLY_ALWAYS = 0.9
WORTH = {
    "must": "Must be served",
    "worth": f"Worth connecting (served at least {NEARLY_ALWAYS:.0%} of the time)",
    "depends": "Depends on who else signs up",
    "unworthy": f"Not worth it (at most {1 - NEARLY_ALWAYS:.0%})",
    "unknown": "Signed up in no scenario",
    "unreachable": "Cannot be reached",
}


def worth_of(customers: GeoDataFrame) -> list[str]:
    """Sort the customers of a plan with revenue into the keys of `WORTH`."""
    served = customers["chance_served"].round(9)
    classes = {
        "unreachable": ~customers["reachable"],
        "must": customers["must_serve"],
        "worth": served >= NEARLY_ALWAYS,
        "unworthy": served <= round(1 - NEARLY_ALWAYS, 9),
        "unknown": served.isna(),
    }
    return [str(name) for name in np.select(list(classes.values()), list(classes), "depends")]


def map_data(plan: PlanData, worth: list[str]) -> dict[str, Any]:
    """Give what the report's maps draw of a plan."""
    plane = Plane(Layer("network", plan.network), None, [])
    layers = {name: _layer(getattr(plan, name), own, plane) for name, own in plan._layout.own_columns.items()}
    if worth:
        layers["customers"]["columns"]["worth"] = np.array(worth)[plan.customers.geometry.notna()].tolist()
    labels = _labels(plan.network, plan._layout.street_names, plane)
    return layers | {"labels": labels, "currency": plan.figures["currency"]}


def _layer(table: GeoDataFrame, own: int, plane: Plane) -> dict[str, Any]:
    """Rows that share attributes share one list of them."""
    table = table[table.geometry.notna()]
    shapes = shapely.simplify(plane.from_streets_crs(table.geometry.to_numpy()), 1 / DECIMETRES)
    points = np.rint(shapely.get_coordinates(shapes) * DECIMETRES).astype(int)
    ours, theirs = table.iloc[:, :own], table.iloc[:, own:].drop(columns=table.geometry.name).dropna(axis=1, how="all")
    theirs = theirs[sorted(theirs.columns, key=lambda name: not name.lower().startswith(("nam", "addr", "street")))]
    lists: dict[tuple[tuple[str, str], ...], int] = {}
    numbers = []
    for row in theirs.itertuples():
        cells = zip(theirs.columns, map(text_of, row[1:]), strict=True)
        shown = tuple((name, text[:LONGEST_TEXT]) for name, text in cells if text)[:MOST_ATTRIBUTES]
        numbers.append(lists.setdefault(shown, len(lists)))
    ours = rounded(ours, own)
    return {
        "shapes": [
            part.ravel().tolist() for part in np.split(points, np.cumsum(shapely.get_num_coordinates(shapes))[:-1])
        ],
        "columns": ours.astype(object).where(ours.notna(), None).to_dict("list"),
        "attributes": numbers,
        "lists": list(lists),
    }


def _labels(network: GeoDataFrame, column: str | None, plane: Plane) -> list[list[Any]]:
    """List the straight runs of each street as its name and two ends. Streets that are built lead, and long runs."""
    if column is None:
        return []
    names = network[column].map(text_of, na_action="ignore").astype(object).replace("", None)
    lines = pd.Series(shapely.set_precision(plane.from_streets_crs(network.geometry.to_numpy()), 1 / DECIMETRES))
    runs = []
    for name, own in lines.groupby(names.to_numpy()):
        for course in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(own.to_numpy()))):
            points = np.rint(shapely.get_coordinates(course.simplify(STRAIGHT)) * DECIMETRES).astype(int)
            runs += [[name, *ends] for ends in np.hstack([points[:-1], points[1:]]).tolist()]
    built = set(names[network["action"] == NOW])
    runs.sort(key=lambda run: (run[0] not in built, -np.hypot(run[3] - run[1], run[4] - run[2])))
    return [[name[:LONGEST_LABEL], *ends] for name, *ends in runs]

"""One HTML page that needs nothing else: the figures, a map, the comparison and the assumptions."""

import base64
import hashlib
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import shapely
from geopandas import GeoDataFrame
from markupsafe import Markup

from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.plane import Plane
from evfw_jax.planning.reading.values import text_of
from evfw_jax.planning.summary import wording
from evfw_jax.planning.summary.data import PlanData
from evfw_jax.planning.summary.tables import rounded

MOST_ATTRIBUTES, LONGEST_TEXT = 8, 120  # on hover; the GeoPackage has everything
DECIMETRES = 10


def report(plan: PlanData) -> str:
    folder = resources.files(__package__)
    style, script, page = (folder.joinpath(name).read_text("utf-8") for name in ("report.css", "map.js", "report.html"))
    figures, plane = plan.figures, Plane(Layer("network", plan.network), None, [])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["money"] = wording.money_format(figures)
    environment.filters["whole"] = "{:,.0f}".format
    environment.filters["sentence"] = lambda text: f"{text[0].upper()}{text[1:]}."
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    unreachable = plan.customers[~plan.customers["reachable"]]
    return environment.from_string(page).render(
        figures,
        figures=figures,
        wording=wording,
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        longest_bar=float(plan.comparison[["high", "worst_tenth_cost"]].max(axis=None)) or 1,
        metres_by_action=plan.network.groupby("action")["metres"].sum().to_dict(),
        obstacles=list(zip(unreachable["customer"], unreachable["obstacle"], strict=True)),
        map={name: _layer(getattr(plan, name), own, plane) for name, own in plan._layout.own_columns.items()},
    )


def _layer(table: GeoDataFrame, own: int, plane: Plane) -> dict[str, Any]:
    """Shapes as flat lists of whole decimetres. Rows that share attributes share one list of them."""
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

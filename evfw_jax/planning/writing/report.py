"""One HTML page for a client, which needs nothing else: the figures, maps, tables and assumptions."""

import base64
import hashlib
from collections import Counter
from importlib import resources
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from evfw_jax.formats.tables import Table
from evfw_jax.planning.notes import for_client
from evfw_jax.planning.summary import overviews, wording
from evfw_jax.planning.summary.data import PlanData
from evfw_jax.planning.writing.map_data import WORTH, map_data, worth_of

SCRIPTS = "picture.js", "details.js", "map.js"
FIRST_COLUMN, BETWEEN_COLUMNS = 20, 3  # letters


class Bar(NamedTuple):
    """A rectangle of a strategy's chart, in percent of its width."""

    look: str
    start: float
    width: float


def report(plan: PlanData) -> str:
    """Write a plan's report, as one HTML page."""
    folder, figures = resources.files(__package__), plan.figures
    style, page, *scripts = (
        folder.joinpath(name).read_text("utf-8") for name in ("report.css", "report.html", *SCRIPTS)
    )
    script = "\n".join(['"use strict";', *scripts])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["money"] = wording.money_format(figures)
    environment.filters["whole"] = "{:,.0f}".format
    environment.filters["sentence"] = lambda text: f"{text[0].upper()}{text[1:]}."
    environment.filters["letters"] = _letters
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    unreachable = plan.customers[~plan.customers["reachable"]]
    worth = worth_of(plan.customers) if wording.measure(figures) == "value" else []
    counts = Counter(worth)
    return environment.from_string(page).render(
        figures,
        figures=figures,
        wording=wording,
        overviews=overviews,
        notes=for_client(figures["notes"]),
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        charts=_charts(figures),
        metres_by_action=plan.network.groupby("action")["metres"].sum().to_dict(),
        has_closures="closed" in plan.network.columns[: plan._layout.own_columns["network"]],
        has_street_names=plan._layout.street_names is not None,
        worth=[(look, text, counts[look]) for look, text in WORTH.items() if counts[look]],
        obstacles=list(zip(unreachable["customer"], unreachable["obstacle"], strict=True)),
        map=map_data(plan, worth),
    )


def _letters(table: Table) -> int:
    """Estimate a table's least width, by which a narrow page shrinks its type."""
    widths = [max(map(len, column)) + BETWEEN_COLUMNS for column in zip(*table.rows, strict=True)]
    return FIRST_COLUMN + sum(widths[1:])


def _charts(figures: dict[str, Any]) -> list[list[Bar]]:
    """Draw each strategy's expected cost or value from 0, with a tick at its worst tenth."""
    rows, own = figures["comparison"].values(), wording.measure(figures)
    ends = [0, *(row[f"{key}_{own}"] for row in rows for key in ("expected", "worst_tenth"))]
    low, scale = min(ends), 99 / (max(ends) - min(ends) or 1)

    def bar(look: str, start: float, stop: float) -> Bar:
        return Bar(look, round(scale * (min(start, stop) - low), 2), round(scale * abs(stop - start), 2))

    charts = []
    for row in rows:
        mean, worst, now = row[f"expected_{own}"], row[f"worst_tenth_{own}"], row["spend_now"]
        look = "ideal" if now is None else "later" if own == "cost" else "worth" if mean >= 0 else "loss"
        spent = [bar("now", 0, now)] if own == "cost" and now else []
        charts.append([bar(look, 0, mean), *spent, bar("worst", worst, worst)])
    return charts

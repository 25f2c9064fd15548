"""The small tables that the summary and the report share, with their cells as text."""

from collections.abc import Callable
from typing import Any

from evfw_jax.formats.tables import Table
from evfw_jax.planning.summary.wording import amount_format, measure, percent

Figures = dict[str, Any]
UNNAMED = "Streets without a name"


def strategy_table(figures: Figures) -> Table:
    """Tabulate the strategies, from a plan's figures."""
    amount, own = amount_format(figures), measure(figures)
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "spend_now": ("Spend now", amount),
        "expected_cost": ("Expected cost", amount),
        f"expected_{own}": (f"Expected {own}", amount),
        **({"chance_of_loss": ("Chance of a loss", percent)} if own == "value" else {}),
        f"worst_tenth_{own}": ("Worst tenth", amount),
        **({f"risk_weighted_{own}": ("Weighed for risk", amount)} if figures["risk"] else {}),
    }
    rows = [
        [row["title"] + ", over the budget" * row.get("over_budget", False)]
        + ["" if row[key] is None else text(row[key]) for key, (_, text) in columns.items()]
        for row in figures["comparison"].values()
    ]
    return Table(["Strategy", *(heading for heading, _ in columns.values())], rows, {0})


def what_if_table(figures: Figures) -> Table:
    """Tabulate its what-ifs."""
    amount, key = amount_format(figures), f"{'risk_weighted' if figures['risk'] else 'expected'}_{measure(figures)}"
    rows = [
        [row["title"], *map(amount, (row["plan"][key], row["best"][key], row["best"]["spend_now"], row["regret"]))]
        for row in figures["what_if"]
    ]
    own = f"{'weighed ' * bool(figures['risk'])}{measure(figures)}"
    header = ["What if", f"This plan's {own}", "The best plan's", "It spends now", "A wrong guess costs"]
    return Table(header, rows, {0})


def _quantity_table(figures: Figures, by: str) -> Table:
    amount, metres = amount_format(figures), "{:,.0f}".format
    columns = {
        "build_now_metres": metres,
        "spend_now": amount,
        "expected_later_metres": metres,
        "expected_later_cost": amount,
    }
    groups = figures[f"by_{by}"] or []
    rows = [[row[by] or UNNAMED, *(text(row[key]) for key, text in columns.items())] for row in groups]
    if len(rows) > 1:
        rows.append(["Total", *(text(sum(row[key] for row in groups)) for key, text in columns.items())])
    return Table([by.capitalize(), "Metres now", "Spend now", "Metres later", "Cost later"], rows, {0})


def street_table(figures: Figures) -> Table:
    """Tabulate its quantities by street."""
    note = "House connections count with their street. What follows later is an expected amount."
    return _quantity_table(figures, "street")._replace(note=note)


def size_table(figures: Figures) -> Table:
    """Tabulate them by size."""
    note = "Sizes do not steer the route or change the prices. What follows later is an expected amount."
    note += " The sources' own costs are left out." * bool(figures["by_source"])
    return _quantity_table(figures, "size")._replace(note=note)

"""What `evfw plan` prints."""

from typing import Any

from evfw_jax.cli.output import STOP_REASONS, print_rows
from evfw_jax.formats.tables import render
from evfw_jax.planning.summary import overviews, wording

Figures = dict[str, Any]


def print_summary(figures: Figures) -> None:
    """Print a plan's figures for the terminal."""
    lost = len(figures["unreachable"])
    town = "{street_metres:,.0f} m of streets; customers: {customers:,}{}; sources: {sources}"
    print_rows(
        _business_case(figures)
        | _building(figures)
        | {
            "input": town.format(f", of whom {lost:,} cannot be reached and are left out" if lost else "", **figures),
            "priced on": wording.basis(figures),
            "proven gap": wording.proof(figures),
            "stopped": STOP_REASONS[figures["stop_reason"]].partition(", or save")[0],
            "time": "{search:.1f} s search, {compile:.1f} s compile".format(**figures["seconds"]),
            "run on": "{device}, with evfw_jax {evfw_version}".format(**figures),
        }
    )
    for table in (overviews.strategy_table(figures), overviews.what_if_table(figures), overviews.size_table(figures)):
        if table.rows:
            print("\n" + render(table, "table"), end="")


def _business_case(figures: Figures) -> dict[str, str]:
    if wording.measure(figures) == "cost":
        return {}
    money, served = (
        wording.money_format(figures),
        [wording.number(figures[f"expected_{key}"]) for key in ("served", "sign_ups")],
    )
    loss = wording.percent(figures["chance_of_loss"])
    return {
        "verdict": wording.verdict(figures),
        "expected value": f"{money(figures['expected_value'])} ({wording.doubt(figures, 'expected_value')})",
        "chance of a loss": f"{loss} ({wording.doubt(figures, 'chance_of_loss')})",
        "worst tenth": f"{money(figures['worst_tenth_value'])} on average",
        **({"break-even": wording.break_even(figures)} if figures["break_even"] else {}),
        "revenue": "{} expected, from {} of the {} who sign up".format(money(figures["expected_revenue"]), *served),
    }


def _building(figures: Figures) -> dict[str, str]:
    money, budget = wording.money_format(figures), figures["budget"]
    rows = {
        "expected cost": f"{money(figures['expected_cost'])} ({wording.doubt(figures, 'expected_cost')})",
        "build now": f"{figures['build_now_metres']:,.0f} m, for {money(figures['spend_now'])}"
        + ("" if budget is None else f" of a budget of {money(budget)}"),
        "the rest": f"{money(figures['expected_later_cost'])} expected",
        "saving" if wording.measure(figures) == "cost" else "gain": (
            f"{money(figures['saving'])} over waiting ({wording.doubt(figures, 'saving')})"
        ),
    }
    if figures["by_source"]:
        rows["sources"] = "; ".join(f"{row['source']}: {wording.timing(row)}" for row in figures["by_source"])
    if figures["line_density"] is not None:
        rows["line density"] = wording.line_density(figures)
    return rows

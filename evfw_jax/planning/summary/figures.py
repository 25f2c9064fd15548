"""A plan's numbers, and its assumptions in words."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from jaxtyping import Float

from evfw_jax.model.solution import SolutionData
from evfw_jax.planning.network.drawing import HOUSE, STREET
from evfw_jax.planning.options import EXISTING, NOW, Options
from evfw_jax.planning.reading.layer import counted
from evfw_jax.planning.search.outcomes import Costs, Outcomes, Strategy
from evfw_jax.planning.search.pricing import EVERYONE, FORESIGHT, LIKELY, PLAN, WAIT
from evfw_jax.planning.summary.data import FORMAT, VERSION
from evfw_jax.planning.summary.wording import EVERY_OUTCOME, FORMULA, GIVEN, SAMPLE
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.demand import Chances

TITLES = {
    PLAN: "This plan",
    WAIT: "Wait, and build nothing now",
    EVERYONE: "Build for everyone now",
    LIKELY: "Build for the likely customers",
    FORESIGHT: "With perfect foresight",
}


def comparison_of(
    town: Town, strategies: dict[str, Strategy], costs: dict[str, Costs], outcomes: Outcomes, likely: int
) -> pd.DataFrame:
    rows, metres = {}, np.where(town.drawing.existing, 0, town.metres)
    for name, title in TITLES.items():
        now = None if name == FORESIGHT else strategies[name].first_stage[: len(metres)]
        rows[name] = {
            "title": f"{title} ({likely:,})" if name == LIKELY else title,
            "build_now_metres": np.nan if now is None else metres[now].sum(),
            "spend_now": np.nan if now is None else (metres * town.price)[now].sum(),
            "expected_cost": outcomes.mean(costs[name].steadied),
            **dict(zip(("low", "high"), outcomes.interval(costs[name].steadied), strict=True)),
            "worst_tenth_cost": outcomes.worst(costs[name]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")


def figures_of(
    town: Town,
    network: GeoDataFrame,
    comparison: pd.DataFrame,
    costs: dict[str, Costs],
    outcomes: Outcomes,
    solution: SolutionData,
) -> dict[str, Any]:
    def metres(column: str, value: str) -> float:
        return float(network["metres"][network[column] == value].sum())

    rows = comparison.astype(object).where(comparison.notna(), None).to_dict("index")
    ours, saved, customers = rows[PLAN], costs[WAIT].steadied - costs[PLAN].steadied, town.customers
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": solution.instance,
        "crs": town.plane.crs.name,
        "street_metres": metres("kind", STREET),
        "street_pieces": town.pieces,
        "connection_metres": metres("kind", HOUSE),
        "existing_metres": metres("action", EXISTING),
        "customers": len(customers.names),
        "unreachable": list(itertools.compress(customers.names, ~customers.reached)),
        "sources": len(town.sources.names),
        "build_now_metres": metres("action", NOW),
        "spend_now": ours["spend_now"],
        "expected_later_cost": float(network["expected_later_cost"].sum()),
        "expected_cost": ours["expected_cost"],
        "expected_cost_interval": [ours["low"], ours["high"]],
        "worst_tenth_cost": ours["worst_tenth_cost"],
        **{f"{name}_cost": rows[name]["expected_cost"] for name in (WAIT, EVERYONE, LIKELY, FORESIGHT)},
        "saving": outcomes.mean(saved),
        "saving_interval": list(outcomes.interval(saved)),
        "comparison": rows,
        "priced_on": _basis(town, outcomes),
        "fresh_scenarios": len(saved) if outcomes.is_sample else 0,
        "scenarios": len(solution.second_stage),
        "sample_cost": solution.cost,
        "sample_lower_bound": solution.lower_bound,
        **{key: getattr(solution, key) for key in ("gap", "stop_reason", "seed", "device", "evfw_version")},
    }


def _basis(town: Town, outcomes: Outcomes) -> str:
    if outcomes.is_sample:
        return SAMPLE if np.isnan(outcomes.exact_chance[outcomes.graph.later > 0]).any() else FORMULA
    return EVERY_OUTCOME if isinstance(town.demand, Chances) else GIVEN


def _span(values: Float[np.ndarray, " n"], style: str, scale: float = 1) -> str:
    low, high = (style.format(scale * value) for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def assumptions_of(options: Options, town: Town, figures: dict[str, Any]) -> list[str]:
    demand, new, existing = town.demand, ~town.drawing.existing, figures["existing_metres"]
    new = new if new.any() else ~new
    if isinstance(demand, Chances):
        how = "on their own" if demand.is_independent else f"and much like neighbours within {options.correlation:g} m"
        who = f"Each customer signs up with a chance of {_span(demand.chance, '{:.3g}%', 100)}, {how}."
    else:
        who = f"Customers sign up as in one of the {counted(len(demand.asked), 'scenario')} given, and in no other way."
    if town.street_layer.topology is None:
        joined = (
            f"Streets are joined where they share a point, and where one ends within {options.snap:g} m of another."
            f" Where they only cross, they are {'joined too' if options.join_crossings else 'not joined'}."
        )
    else:
        joined = "Streets are joined at the graph's nodes, and nowhere else."
    return [
        who,
        f"A metre costs {_span(town.price[new], '{:,.10g}')} today, and {_span(town.later[new], '{:.4g}')} times that"
        " once it is known who signs up.",
        f"Everyone who signs up must be connected to {'the source' if figures['sources'] == 1 else 'any one source'},"
        " along the streets and by a straight house connection at the price of its street.",
        *([f"{existing:,.0f} m of pipe exist already, and cost nothing."] if existing else []),
        joined,
        "The likely customers are those with a chance of at least 50%.",
        "Not modelled: pipe sizes, flows, revenue, interest, and more than two stages.",
    ]

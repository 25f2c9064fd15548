"""A plan's numbers, as `--json` prints them."""

import datetime
import itertools
from typing import Any

import numpy as np
import pandas as pd

from evfw_jax.model.solution import SolutionData
from evfw_jax.planning.network.drawing import STREET
from evfw_jax.planning.options import EXISTING, NOW, Options
from evfw_jax.planning.reading.values import text_of
from evfw_jax.planning.search.deciding import Decision
from evfw_jax.planning.search.outcomes import Outcomes
from evfw_jax.planning.search.pricing import EVERYONE, FORESIGHT, LIKELY, PLAN, WAIT
from evfw_jax.planning.summary.comparison import proof_of
from evfw_jax.planning.summary.data import FORMAT, VERSION
from evfw_jax.planning.summary.tables import Tables, records
from evfw_jax.planning.summary.wording import EVERY_OUTCOME, FORMULA, GIVEN, SAMPLE
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.demand import Chances


def heading_of(options: Options) -> dict[str, Any]:
    """Give the figures that head a plan: its format, title, currency and date."""
    texts = {key: text_of(getattr(options, key)).strip() or None for key in ("title", "currency", "date")}
    return {"format": FORMAT, "version": VERSION} | texts | {"date": texts["date"] or datetime.date.today().isoformat()}


def figures_of(
    town: Town, tables: Tables, comparison: pd.DataFrame, decision: Decision, solution: SolutionData
) -> dict[str, Any]:
    """Give the figures of the town, the plan and its search."""

    def metres(column: str, value: str) -> float:
        return float(network["metres"][network[column] == value].sum())

    network, outcomes, customers = tables.network, decision.outcomes, town.customers
    rows = dict(zip(comparison.index, records(comparison), strict=True))
    ours, (waiting, own) = rows[PLAN], (outcomes.net_costs(decision.strategies[name], name) for name in (WAIT, PLAN))
    saved = waiting.steadied - own.steadied
    return {
        "name": solution.instance,
        "crs": town.plane.crs.name,
        "street_metres": metres("kind", STREET),
        "street_pieces": town.pieces,
        "connection_metres": float(tables.customers["connection_metres"].sum()),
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
        **_business_case(town, tables, rows, outcomes),
        "saving": outcomes.mean(saved),
        "saving_interval": list(outcomes.interval(saved)),
        "comparison": rows,
        **{key: getattr(solution, key) for key in ("budget", "risk", "risk_tail")},
        "priced_on": _basis(town, outcomes),
        "fresh_scenarios": len(saved) if outcomes.is_sample else 0,
        "scenarios": len(solution.second_stage),
        **proof_of(decision.fit),
        **{key: getattr(solution, key) for key in ("stop_reason", "seed", "device", "evfw_version")},
    }


def _business_case(town: Town, tables: Tables, rows: dict[str, dict[str, Any]], outcomes: Outcomes) -> dict[str, Any]:
    """What needs a revenue or a usage is None without it."""
    ours, network, served, usage = rows[PLAN], tables.network, outcomes.chances(PLAN)[1], town.accounts.usage
    laid = float(network["metres"] @ np.where(network["action"].isin([NOW, EXISTING]), 1, network["chance_later"]))
    has_revenue = town.accounts.revenue is not None
    return {
        **{key: ours.get(key) for key in ("expected_revenue", "expected_value", "worst_tenth_value", "chance_of_loss")},
        "expected_value_interval": [ours["value_low"], ours["value_high"]] if has_revenue else None,
        "chance_of_loss_interval": [ours["loss_low"], ours["loss_high"]] if has_revenue else None,
        "wait_value": rows[WAIT].get("expected_value"),
        "expected_sign_ups": float(town.demand.chance.sum()),
        "expected_served": float(served.sum()),
        "expected_metres": laid,
        "expected_usage": None if usage is None else float(served @ usage),
        "line_density": None if usage is None or laid == 0 else float(served @ usage) / laid,
    }


def _basis(town: Town, outcomes: Outcomes) -> str:
    if not outcomes.is_sample:
        return EVERY_OUTCOME if isinstance(town.demand, Chances) else GIVEN
    graph, chance = outcomes.graph, outcomes.formula.chance
    return SAMPLE if graph.turns_down or np.isnan(chance[: len(graph.later)][graph.later > 0]).any() else FORMULA

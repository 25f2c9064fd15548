"""The figures of each strategy, and those of the plan under other assumptions."""

from typing import Any

import numpy as np
import pandas as pd

from evfw_jax.methods.result import solution_of
from evfw_jax.model.solution import OPTIMALITY
from evfw_jax.model.terms import Terms
from evfw_jax.planning.search.break_even import BreakEven
from evfw_jax.planning.search.deciding import LIKELY_CHANCE, TITLES, Decision
from evfw_jax.planning.search.fitting import Fit
from evfw_jax.planning.search.outcomes import Outcomes, Strategy
from evfw_jax.planning.search.pricing import FORESIGHT, LIKELY, PLAN, WAIT
from evfw_jax.planning.search.what_if import BEST, Trial
from evfw_jax.planning.town.assembly import Town


def comparison_of(town: Town, decision: Decision, terms: Terms) -> pd.DataFrame:
    """Tabulate the figures of each strategy."""
    titles = TITLES | {mark: compared.title for mark, compared in town.compared.items()}
    titles[LIKELY] += f" ({np.count_nonzero(town.demand.chance >= LIKELY_CHANCE):,})"
    titles[FORESIGHT] = titles.pop(FORESIGHT)
    if town.forced.any():
        titles[WAIT] = "Wait, and build only what is fixed"
    rows = {
        name: {"title": title} | _figures_of(town, decision.strategies[name], name, decision.outcomes, terms)
        for name, title in titles.items()
    }
    rows[FORESIGHT] |= dict.fromkeys(("build_now_metres", "spend_now"), np.nan)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")


def _figures_of(town: Town, strategy: Strategy, name: str, outcomes: Outcomes, terms: Terms) -> dict[str, Any]:
    now, costs = strategy.first_stage[: len(town.cost)] & ~town.drawing.existing, outcomes.costs(strategy, name)
    row: dict[str, Any] = {
        "build_now_metres": float(town.metres[now].sum()),
        "spend_now": float(town.cost[now].sum()),
        "expected_cost": outcomes.mean(costs.steadied),
        **dict(zip(("low", "high"), outcomes.interval(costs.steadied), strict=True)),
        "worst_tenth_cost": outcomes.worst(costs),
    }
    if terms.budget is not None:
        row["over_budget"] = not terms.affords(row["spend_now"])
    if town.accounts.revenue is None:
        return row | ({"risk_weighted_cost": outcomes.objective(costs, terms)} if terms.risk else {})
    net, served = outcomes.net_costs(strategy, name), outcomes.chances(name)[1]
    loss, *loss_interval = outcomes.chance_of_loss(net, row["worst_tenth_cost"])
    row |= {
        "expected_served": float(served.sum()),
        "expected_revenue": float(served @ town.accounts.revenue),
        "expected_value": outcomes.mean(0 - net.steadied),
        **dict(zip(("value_low", "value_high"), outcomes.interval(0 - net.steadied), strict=True)),
        "worst_tenth_value": 0 - outcomes.worst(net),
        "chance_of_loss": loss,
        **dict(zip(("loss_low", "loss_high"), loss_interval, strict=True)),
    }
    return row | ({"risk_weighted_value": 0 - outcomes.objective(net, terms)} if terms.risk else {})


def proof_of(fit: Fit) -> dict[str, Any]:
    """State the fitted sample's cost and bound, without what the model has sunk into both."""
    found, sunk = fit.found, fit.model.sunk
    solution = solution_of(found)
    objective = max(solution.objective - sunk, 0.0)
    bound = None if solution.lower_bound is None else min(max(solution.lower_bound - sunk, 0.0), objective)
    amount = 0.0 if objective <= OPTIMALITY * sunk else None if bound is None else objective - bound
    stake = fit.model.stake(found.first_stage, found.chosen, solution.objective)
    return {
        "sample_cost": max(solution.cost - sunk, 0.0),
        "sample_spend": fit.model.spent(found.first_stage, found.chosen),
        "sample_objective": objective,
        "sample_lower_bound": bound,
        "gap": amount and 100 * amount / max(stake, amount),
        "gap_amount": amount,
    }


def trial_figures(trial: Trial, terms: Terms) -> dict[str, Any]:
    """Give the figures of one what-if."""
    town, outcomes = trial.variant.town, trial.outcomes
    rows = {name: _figures_of(town, trial.strategies[name], name, outcomes, terms) for name in (PLAN, BEST)}
    own, best = (outcomes.net_costs(trial.strategies[name], name) for name in rows)
    return {
        "given": trial.variant.given,
        "title": trial.variant.title,
        **rows,
        "regret": outcomes.objective(own, terms) - outcomes.objective(best, terms),
        "regret_interval": None if terms.risk else list(outcomes.interval(own.steadied - best.steadied)),
        **{key: value for key, value in proof_of(trial.fit).items() if key.startswith("gap")},
    }


def break_even_figures(found: BreakEven) -> dict[str, Any]:
    """Give a break-even as JSON can hold it."""
    spans = [list(span) for span in found.pays_between]
    return found._asdict() | {"interval": found.interval and list(found.interval), "pays_between": spans}

"""The plan, and the strategies that it is measured against, each with its routes in the same scenarios."""

import dataclasses
from typing import NamedTuple

import numpy as np

from evfw_jax.errors import InputError
from evfw_jax.model.terms import Terms
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.search.fitting import Fit, fit_plan, tree_for, worth_building
from evfw_jax.planning.search.outcomes import Outcomes, Strategy
from evfw_jax.planning.search.pricing import EVERYONE, FORESIGHT, LIKELY, PLAN, WAIT, price
from evfw_jax.planning.search.sampling import Sampling
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.graph import TIE, TownGraph

LIKELY_CHANCE = 0.5 - 1e-9
TITLES = {
    PLAN: "This plan",
    WAIT: "Wait, and build nothing now",
    EVERYONE: "Build for everyone now",
    LIKELY: "Build for the likely customers",
    FORESIGHT: "With perfect foresight",
}


class Decision(NamedTuple):
    fit: Fit
    strategies: dict[str, Strategy]
    outcomes: Outcomes
    notes: list[str]


def decide(town: Town, graph: TownGraph, sampling: Sampling, terms: Terms, searches: Searches, name: str) -> Decision:
    """Fit the plan of this name to a sample under these terms, and price it beside the other strategies."""
    if not terms.affords(forced := float(graph.now @ graph.forced)):
        raise InputError(f"budget: expected at least {forced:,.2f}, the cost of build-now, found {terms.budget:,.2f}")
    for_fitting, for_pricing = searches.random_streams()
    likely = town.demand.chance >= LIKELY_CHANCE
    everyone = tree_for(graph, np.ones_like(likely), searches, "for everyone")
    built = {
        EVERYONE: everyone,
        LIKELY: everyone if likely.all() else tree_for(graph, likely, searches, "for the likely"),
    }
    fit = fit_plan(graph, sampling, terms, everyone, for_fitting, searches, name)
    built |= {PLAN: fit.found.first_stage, WAIT: graph.forced}
    built |= {mark: graph.edges_of(town.built_by(mark)) | graph.forced for mark in town.compared}
    strategies = {name: Strategy(first_stage, graph.later) for name, first_stage in built.items()}
    strategies[FORESIGHT] = Strategy(graph.forced, np.minimum(graph.now, graph.later))
    outcomes = price(graph, strategies, sampling, for_pricing, searches, {PLAN: fit.uses})
    notes = [hinted("", note) for note in dict.fromkeys(fit.found.notes)]
    if outcomes.is_sample and (priced := len(outcomes.probability)) < sampling.fresh:
        notes.append(f"there was time for {priced:,} of {sampling.fresh:,} fresh scenarios, so any interval is wider")
    return _with_best_routes(Decision(fit, strategies, outcomes, notes), terms, searches)


def _with_best_routes(decision: Decision, terms: Terms, searches: Searches) -> Decision:
    """If one of our simpler strategies has come out better, take its routes and build now what pays on them."""
    fit, strategies, outcomes, notes = decision
    graph = outcomes.graph
    rivals = [name for name in (WAIT, EVERYONE, LIKELY) if terms.affords(graph.now @ strategies[name].first_stage)]
    costs = {name: outcomes.objective(outcomes.net_costs(strategies[name], name), terms) for name in (PLAN, *rivals)}
    best = min(costs, key=lambda name: costs[name] + TIE * abs(costs[name]) * (name != PLAN))
    if best == PLAN and outcomes.is_sample:
        return decision
    first_stage = worth_building(graph, outcomes.chances(best)[0], terms, strategies[best].first_stage)
    if outcomes.is_sample:
        held = first_stage | graph.existing
        available = searches.complete(fit.model, held, fit.found.chosen, 1, "pricing", len(fit.asked))
        uses, lead = graph.uses(fit.asked, available), costs[PLAN] - costs[best]
        did = f"did {lead:,.4g} better" if graph.revenue.any() else f"cost {100 * lead / costs[PLAN]:.2g}% less"
        fact = (
            f'on the fresh scenarios "{TITLES[best]}" {did} than the fitted plan, so this plan takes its routes and'
            " builds now what pays on them"
        )
        notes = [*notes, hinted(fact, "; more --scenarios may find a better one")]
    else:
        [uses] = outcomes.uses(best)
    fit = fit._replace(found=fit.found._replace(first_stage=first_stage, chosen=graph.routes(uses)), uses=uses)
    outcomes = dataclasses.replace(outcomes, packed_uses=outcomes.packed_uses | {PLAN: outcomes.packed_uses[best]})
    return Decision(fit, strategies | {PLAN: Strategy(first_stage, graph.later)}, outcomes, notes)

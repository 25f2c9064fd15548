"""Choosing what to build now: our plan, from a sample of scenarios, and the simpler plans that it is compared with."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.methods.result import Finding
from evfw_jax.model.knapsack import by_yield, filled
from evfw_jax.model.terms import Terms
from evfw_jax.planning.search.sampling import Sampling
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.town.demand import Asked, Listed
from evfw_jax.planning.town.graph import TIE, Edges, Model, PerEdge, TownGraph, Uses
from evfw_jax.planning.town.ways import Routes

TIME_SHARE, SIMPLE_TIME_SHARE = 0.7, 0.08


class Fit(NamedTuple):
    asked: Asked
    model: Model
    found: Finding
    """Its sets are routes. Its bound holds for any other plan that takes its place."""
    uses: Uses


def worth_building(graph: TownGraph, chance: PerEdge, terms: Terms, proposed: Edges | None = None) -> Edges:
    """Decide what to have now, if each edge is used with this chance. A tie waits.

    A budget or risk makes each choice depend on the others, so there only what is needless leaves a `proposed` plan.
    """
    gain = chance * graph.later - (1 + TIE) * graph.now
    wanted = (gain > 0) & ~graph.forced
    if proposed is not None and terms.couples:
        wanted = proposed & ((chance * graph.later > 0) if terms.risk else wanted)
    elif terms.budget is not None:
        left = max(terms.budget - graph.now @ graph.forced, 0)
        wanted = filled(by_yield(gain * wanted, graph.now), graph.now, left) | (wanted & (graph.now == 0))
    return wanted | graph.forced | (graph.existing & (chance > 0))


def fit_plan(
    graph: TownGraph,
    sampling: Sampling,
    terms: Terms,
    known: Edges,
    random: np.random.Generator,
    searches: Searches,
    name: str,
    step: str | None = None,
) -> Fit:
    """Search for a plan, from a `known` network that reaches everyone, or as a side `step` from a known first stage.

    Where only the mean counts and everyone is served, a bridge's later price is scaled by its true chance over its
    share of the sample, so that no luck decides on it.
    """
    bridges, later, demand, bridge_chance = graph.is_bridge, graph.later.copy(), sampling.demand, None
    if isinstance(demand, Listed):
        asked, probability = demand
    else:
        asked, probability = demand.draw_evenly(random, sampling.scenarios), None
        if not (graph.turns_down or terms.risk):
            bridge_chance, share = graph.bridge_chance(demand, random), (graph.behind(asked) > 0).mean(axis=0)
            later[bridges] *= np.divide(bridge_chance, share, out=np.ones(len(share)), where=share > 0)
    model = graph.model(asked, later, probability, name, for_risk=terms.risk > 0)

    def timed(available: Routes, proposed: Edges | None = None) -> tuple[Edges, Uses]:
        """Decide what to build now. A search may settle a tie either way, and knows no bridge's true chance."""
        uses = graph.uses(asked, available)
        chance = model.instance.probability @ graph.routes(uses)
        if bridge_chance is not None:
            chance[bridges] = bridge_chance
        return worth_building(graph, chance, terms, proposed), uses

    host_seconds = searches.host_seconds
    if step is None:
        first_stage, uses = timed(np.tile(known | graph.is_toll, (len(asked), 1)))
    else:
        available = searches.complete(model, known | graph.existing, None, SIMPLE_TIME_SHARE, step, len(asked))
        first_stage, uses = timed(available, known)
    forcing = dataclasses.replace(terms, buy_now=graph.forced if graph.forced.any() else None)
    with searches.clock.sparing(searches.host_seconds - host_seconds):  # the plan that is found is timed again
        found = searches.solve(model, TIME_SHARE, step, forcing, start=(first_stage, graph.routes(uses)))
    first_stage, uses = timed(found.first_stage | found.chosen | graph.existing, found.first_stage)
    return Fit(asked, model, found._replace(first_stage=first_stage, chosen=graph.routes(uses)), uses)


def tree_for(
    graph: TownGraph, customers: Bool[np.ndarray, " customer"], searches: Searches, step: str, serves_all: bool = True
) -> Edges:
    """Find the best network for one certain demand, at today's prices."""
    model = graph.model(customers[None], graph.now, serves_all=serves_all)
    available = searches.complete(model, graph.existing | graph.forced, None, SIMPLE_TIME_SHARE, step)
    return (graph.routes(graph.uses(customers[None], available))[0] & ~graph.is_toll) | graph.forced

"""Choosing what to build now: our plan, from a sample of scenarios, and the simpler plans that it is compared with."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.methods.result import Finding
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.town.demand import Asked, Chances, Listed
from evfw_jax.planning.town.graph import Edges, Routes, TownGraph

TIME_SHARE, SIMPLE_TIME_SHARE = 0.7, 0.08


class Fit(NamedTuple):
    asked: Asked
    found: Finding
    """Its sets are routes. Its bound holds for any other plan that takes its place."""


def fit_plan(
    graph: TownGraph,
    demand: Chances | Listed,
    scenarios: int,
    network: Edges,
    random: np.random.Generator,
    searches: Searches,
    name: str,
) -> Fit:
    """Search for a plan, starting from a `network` that reaches everyone.

    A bridge's later price is scaled by its true chance over its share of the sample, so no luck decides on it.
    """
    bridges, later = graph.is_bridge, graph.later.copy()
    if isinstance(demand, Listed):
        asked, probability = demand
        bridge_chance = probability @ (graph.behind(asked) > 0)
    else:
        asked, probability = demand.draw_evenly(random, scenarios), None
        bridge_chance, share = graph.bridge_chance(demand, random), (graph.behind(asked) > 0).mean(axis=0)
        later[bridges] *= np.divide(bridge_chance, share, out=np.ones(len(share)), where=share > 0)
    instance = graph.instance(asked, later, probability, name)

    def timed(available: Routes) -> tuple[Edges, Routes]:
        """Decide what to build now. A search may settle a tie either way, and knows no bridge's true chance."""
        routes = graph.routes(asked, available)
        chance = instance.probability @ routes
        chance[bridges] = bridge_chance
        return graph.worth_building(chance), routes

    found = searches.solve(instance, TIME_SHARE, start=timed(np.tile(network, (len(asked), 1))))
    first_stage, routes = timed(found.first_stage | found.chosen | graph.existing)
    return Fit(asked, found._replace(first_stage=first_stage, chosen=routes))


def tree_for(graph: TownGraph, customers: Bool[np.ndarray, " customer"], searches: Searches, step: str) -> Edges:
    """Find the cheapest network for one certain demand, at today's prices."""
    instance = graph.instance(customers[None], graph.now)
    available = searches.complete(instance, graph.existing, None, SIMPLE_TIME_SHARE, step)
    return graph.routes(customers[None], available)[0]

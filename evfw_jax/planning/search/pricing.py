"""The routes that each strategy takes in each scenario, with the same search for all."""

import numpy as np

from evfw_jax.planning.search.outcomes import Outcomes, Packed, Strategy, Values
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.town.demand import Asked, Chances, Listed, PerCustomer
from evfw_jax.planning.town.graph import PerEdge, Routes, TownGraph

PLAN, WAIT, EVERYONE, LIKELY, FORESIGHT = "plan", "wait", "everyone", "likely", "foresight"
BATCH_SIZE, SMALLEST_BATCH = 4_000_000, 50  # scenarios times segments, and scenarios


def price_on_list(
    graph: TownGraph, strategies: dict[str, Strategy], demand: Listed, fitted: Routes, searches: Searches
) -> Outcomes:
    """Find each strategy's routes in the listed scenarios, from those that the plan was `fitted` with."""
    others = {name: strategy for name, strategy in strategies.items() if name != PLAN}
    found = _searched(graph, others, demand.asked, demand.probability, [fitted], searches, 1, "pricing")
    packed = {name: [np.packbits(_cheapest(found, strategy), axis=1)] for name, strategy in strategies.items()}
    return Outcomes(graph, packed, demand.probability, np.full(len(graph.now), np.nan), is_sample=False)


def price_on_sample(
    graph: TownGraph,
    strategies: dict[str, Strategy],
    demand: Chances,
    fresh: int,
    random: np.random.Generator,
    searches: Searches,
) -> Outcomes:
    """Draw scenarios that no strategy was fitted to."""
    exact_chance = graph.exact_chance(demand)
    attention = _attention(graph, demand, exact_chance)
    batches = -(-fresh // max(BATCH_SIZE // graph.width, SMALLEST_BATCH))
    packed: dict[str, list[Packed]] = {name: [] for name in strategies}
    weights: Values = np.zeros(0)
    for left in range(batches, 0, -1):
        asked, weight = demand.draw_weighted(random, (fresh - len(weights)) // left, attention)
        step = f"pricing {len(weights)}/{fresh}"
        found = _searched(graph, strategies, asked, None, [], searches, 1 / left, step)
        for name, strategy in strategies.items():
            packed[name].append(np.packbits(_cheapest(found, strategy), axis=1))
        weights = np.append(weights, weight)
        if searches.clock.interrupted:
            break
    return Outcomes(graph, packed, weights / weights.sum(), exact_chance, is_sample=True)


def _attention(graph: TownGraph, demand: Chances, exact_chance: PerEdge) -> PerCustomer:
    """Weigh how much each rare decision matters: half to the mean, where it has no formula, half to the worst tenth."""
    without_formula = np.where(np.isnan(exact_chance), graph.later, 0)
    stakes = [demand.rare_chance * graph.distances(costs) for costs in (without_formula, graph.later)]
    return np.sum([stake / (stake.sum() or 1) for stake in stakes], axis=0)


def _searched(
    graph: TownGraph,
    strategies: dict[str, Strategy],
    asked: Asked,
    probability: Values | None,
    known: list[Routes],
    searches: Searches,
    share: float,
    step: str,
) -> list[Routes]:
    """Add to the known routes those that a search finds for each strategy, starting from the best so far.

    Scenarios without a probability are a sample.
    """
    found, distinct = list(known), _distinct(list(strategies.values()))
    for done, strategy in enumerate(distinct):
        held, start = strategy.first_stage | graph.existing, _cheapest(found, strategy) if found else None
        instance = graph.instance(asked, strategy.later, probability)
        own_share = share / (len(distinct) - done * share)
        available = searches.complete(instance, held, start, own_share, step, proves=probability is not None)
        found.append(graph.routes(asked, available))
    return found


def _distinct(strategies: list[Strategy]) -> list[Strategy]:
    """Keep one of the strategies whose prices differ only by a factor, since they have the same best routes."""
    shapes = [each.still_to_pay / (each.still_to_pay.sum() or 1) for each in strategies]
    is_repeated = [any(np.allclose(own, one, 1e-9, 0) for one in shapes[:at]) for at, own in enumerate(shapes)]
    return [strategy for strategy, repeats in zip(strategies, is_repeated, strict=True) if not repeats]


def _cheapest(found: list[Routes], strategy: Strategy) -> Routes:
    """Take the cheapest routes that any search found, so that luck is not taken for a difference of strategies."""
    choice = np.argmin([routes @ strategy.still_to_pay for routes in found], axis=0)
    return np.array([found[which][scenario] for scenario, which in enumerate(choice)])

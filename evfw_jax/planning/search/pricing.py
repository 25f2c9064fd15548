"""The routes that each strategy takes in each scenario, with the same search for all."""

import numpy as np

from evfw_jax.planning.search.batches import Batch, batches_of
from evfw_jax.planning.search.outcomes import Formula, Outcomes, Packed, PerItem, Strategy, Values
from evfw_jax.planning.search.sampling import Sampling
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.town.demand import Asked, Chances, Listed, PerCustomer
from evfw_jax.planning.town.graph import PerEdge, TownGraph, Uses

PLAN, WAIT, EVERYONE, LIKELY, FORESIGHT = "plan", "wait", "everyone", "likely", "foresight"
OFTEN = 5  # an item must be wanted in this many scenarios, on average, for them to tell how often it is then used


def price(
    graph: TownGraph,
    strategies: dict[str, Strategy],
    sampling: Sampling,
    random: np.random.Generator,
    searches: Searches,
    fitted: dict[str, Uses] | None = None,
    step: str = "pricing",
) -> Outcomes:
    """Find each strategy's routes: in the listed scenarios, unless it was `fitted` to them, or else in fresh ones."""
    if isinstance(sampling.demand, Listed):
        return _price_on_list(graph, strategies, sampling.demand, fitted or {}, searches, step)
    return _price_on_sample(graph, strategies, sampling.demand, sampling, random, searches, step)


def _price_on_list(
    graph: TownGraph,
    strategies: dict[str, Strategy],
    demand: Listed,
    fitted: dict[str, Uses],
    searches: Searches,
    step: str,
) -> Outcomes:
    others = {name: strategy for name, strategy in strategies.items() if name not in fitted}
    found = _searched(graph, others, demand.asked, demand.probability, list(fitted.values()), searches, step)
    packed = {name: [np.packbits(_cheapest(graph, found, own), axis=1)] for name, own in strategies.items()}
    is_doubtful = np.append(np.ones(len(graph.now), bool), ~graph.must_serve)
    formula = Formula(np.full(len(is_doubtful), np.nan), is_doubtful)
    return Outcomes(graph, [np.packbits(demand.asked, axis=1)], packed, demand.probability, formula, is_sample=False)


def _price_on_sample(
    graph: TownGraph,
    strategies: dict[str, Strategy],
    demand: Chances,
    sampling: Sampling,
    random: np.random.Generator,
    searches: Searches,
    step: str,
) -> Outcomes:
    attention = _attention(graph, demand, _formula(graph, demand, sampling.fresh))
    packed: dict[str, list[Packed]] = {name: [] for name in strategies}
    packed_asked, weights = [], np.zeros(0)
    for batch in batches_of(sampling, graph.width, searches):
        asked, weight = demand.draw_weighted(random, batch.size, attention)
        progress = f"{step} {len(weights)}/{sampling.fresh}"
        cut_short = searches.cut_short
        found = _searched(graph, strategies, asked, None, [], searches, progress, batch)
        if searches.cut_short > cut_short and not batch.is_needed:
            searches.cut_short = cut_short
            break
        for name, strategy in strategies.items():
            packed[name].append(np.packbits(_cheapest(graph, found, strategy), axis=1))
        packed_asked.append(np.packbits(asked, axis=1))
        weights = np.append(weights, [weight])
    formula = _formula(graph, demand, len(weights))
    return Outcomes(graph, packed_asked, packed, weights / weights.sum(), formula, is_sample=True)


def _formula(graph: TownGraph, demand: Chances, fresh: int) -> Formula:
    chance = np.append(graph.exact_chance(demand), demand.chance)
    [may_be_refused] = graph.needed((~graph.must_serve & (demand.chance > 0))[None])
    is_doubtful = np.append(may_be_refused, ~graph.must_serve)
    return Formula(np.where(is_doubtful & (chance > 0) & (chance * fresh < OFTEN), np.nan, chance), is_doubtful)


def _attention(graph: TownGraph, demand: Chances, formula: Formula) -> PerCustomer:
    """Weigh how much each rare decision matters: to the mean, where it has no formula, and to the worst tenth."""
    without_formula: PerEdge = np.where(np.isnan(formula.chance[: len(graph.now)]), graph.later, 0)
    amounts = graph.distances(without_formula), graph.distances(graph.later), graph.revenue
    return np.sum([(stake := demand.rare_chance * own) / (stake.sum() or 1) for own in amounts], axis=0)


def _searched(
    graph: TownGraph,
    strategies: dict[str, Strategy],
    asked: Asked,
    probability: Values | None,
    known: list[Uses],
    searches: Searches,
    step: str,
    batch: Batch | None = None,
) -> list[Uses]:
    """Add to the known routes those that a search finds for each strategy, starting from the best so far.

    Scenarios without a `probability` are a `batch` of a sample.
    """
    found, distinct = list(known), _distinct(graph, list(strategies.values()))
    sample_size = None if batch is None else batch.sample_size
    for done, strategy in enumerate(distinct):
        start = graph.routes(_cheapest(graph, found, strategy)) if found else None
        model, held = graph.model(asked, strategy.later, probability), strategy.first_stage | graph.existing
        share = 1 / (len(distinct) - done) if batch is None or batch.is_needed else 1
        found.append(graph.uses(asked, searches.complete(model, held, start, share, step, sample_size)))
    return found


def _prices(graph: TownGraph, strategy: Strategy) -> PerItem:
    """What each item adds to a scenario's cost. A revenue that is certain is no reason for any route."""
    return np.append(strategy.still_to_pay, -graph.revenue * ~graph.must_serve)


def _distinct(graph: TownGraph, strategies: list[Strategy]) -> list[Strategy]:
    """Keep one of the strategies whose prices differ only by a factor, since they have the same best routes."""
    shapes = [(prices := _prices(graph, each)) / (np.abs(prices).sum() or 1) for each in strategies]
    is_repeated = [any(np.allclose(own, one, 1e-9, 0) for one in shapes[:at]) for at, own in enumerate(shapes)]
    return [strategy for strategy, repeats in zip(strategies, is_repeated, strict=True) if not repeats]


def _cheapest(graph: TownGraph, found: list[Uses], strategy: Strategy) -> Uses:
    """Take the best routes that any search found, so that luck is not taken for a difference of strategies."""
    choice = np.argmin([uses @ _prices(graph, strategy) for uses in found], axis=0)
    return np.array([found[which][scenario] for scenario, which in enumerate(choice)])

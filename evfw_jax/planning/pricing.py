"""The routes that each strategy takes in each scenario, with the same search for all."""

import numpy as np

from evfw_jax.planning.demand import Asked, Chances, Listed, PerCustomer
from evfw_jax.planning.model import Model, PerEdge, Routes
from evfw_jax.planning.outcomes import Outcomes, Packed, Strategy, Values
from evfw_jax.planning.solver import Solver

PLAN, WAIT, EVERYONE, LIKELY, FORESIGHT = "plan", "wait", "everyone", "likely", "foresight"
BATCH_SIZE, SMALLEST_BATCH = 4_000_000, 50  # scenarios times segments, and scenarios


def priced_on_list(
    model: Model, strategies: dict[str, Strategy], demand: Listed, fitted: Routes, solver: Solver
) -> Outcomes:
    """`fitted` are the routes that the plan was found with."""
    others = {name: strategy for name, strategy in strategies.items() if name != PLAN}
    found = _searched(model, others, demand.asked, demand.probability, [fitted], solver, 1, "pricing")
    packed = {name: [np.packbits(_cheapest(found, strategy), axis=1)] for name, strategy in strategies.items()}
    return Outcomes(model, packed, demand.probability, np.full(len(model.now), np.nan), is_sample=False)


def priced_on_sample(
    model: Model,
    strategies: dict[str, Strategy],
    demand: Chances,
    fresh: int,
    random: np.random.Generator,
    solver: Solver,
) -> Outcomes:
    """Draw scenarios that no strategy was fitted to."""
    exact_chance = model.exact_chance(demand)
    attention = _attention(model, demand, exact_chance)
    batches = -(-fresh // max(BATCH_SIZE // model.width, SMALLEST_BATCH))
    packed: dict[str, list[Packed]] = {name: [] for name in strategies}
    weights: Values = np.zeros(0)
    for left in range(batches, 0, -1):
        asked, weight = demand.draw_weighted(random, (fresh - len(weights)) // left, attention)
        step = f"pricing {len(weights)}/{fresh}"
        found = _searched(model, strategies, asked, None, [], solver, 1 / left, step)
        for name, strategy in strategies.items():
            packed[name].append(np.packbits(_cheapest(found, strategy), axis=1))
        weights = np.append(weights, weight)
        if solver.clock.interrupted:
            break
    return Outcomes(model, packed, weights / weights.sum(), exact_chance, is_sample=True)


def _attention(model: Model, demand: Chances, exact_chance: PerEdge) -> PerCustomer:
    """How much each rare decision matters: half to the mean, where no formula has it, and half to the worst tenth."""
    stakes = [
        demand.rare_chance * model.distances(costs)
        for costs in (np.where(np.isnan(exact_chance), model.later, 0), model.later)
    ]
    return np.sum([stake / (stake.sum() or 1) for stake in stakes], axis=0)


def _searched(
    model: Model,
    strategies: dict[str, Strategy],
    asked: Asked,
    probability: Values | None,
    known: list[Routes],
    solver: Solver,
    share: float,
    step: str,
) -> list[Routes]:
    """Add to the known routes those that a search finds for each strategy, starting from the best so far.

    Scenarios without a probability are a sample.
    """
    found, distinct = list(known), _distinct(list(strategies.values()))
    for done, strategy in enumerate(distinct):
        held, start = strategy.first_stage | model.existing, _cheapest(found, strategy) if found else None
        instance = model.instance(asked, strategy.later, probability)
        own_share = share / (len(distinct) - done * share)
        added = solver.complete(instance, held, start, own_share, step, proves=probability is not None)
        found.append(model.routes(asked, held | added))
    return found


def _distinct(strategies: list[Strategy]) -> list[Strategy]:
    """Those whose prices differ only by a factor have the same best routes, and need one search."""
    shapes = [each.still_to_pay / (each.still_to_pay.sum() or 1) for each in strategies]
    return [
        strategy
        for at, strategy in enumerate(strategies)
        if not any(np.allclose(shapes[at], earlier, 1e-9, 0) for earlier in shapes[:at])
    ]


def _cheapest(found: list[Routes], strategy: Strategy) -> Routes:
    """A strategy may take any other's routes, so that luck in the search is not taken for a difference between them."""
    choice = np.argmin([routes @ strategy.still_to_pay for routes in found], axis=0)
    return np.array([found[which][scenario] for scenario, which in enumerate(choice)])

"""Ways to draw the scenarios onto common resources. None needs a relaxation, so they give good plans early."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evfw_jax.model.objective import PerResource
from evfw_jax.steps.answer import NO_PLAN, Candidate
from evfw_jax.steps.improve import better_sets
from evfw_jax.steps.search import Search


class ConsensusParams(NamedTuple):
    discounts: tuple[float, ...] = (0.99, 0.99, 0.97, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
    uncommitted_rounds: int = 5  # before these are over, nothing counts as bought
    blends: tuple[float, float] = 0.02, 0.2  # of true prices in the common costs, to keep each scenario's detours short
    most_noise: float = 0.3  # relative, on the common costs
    passes: int = 2  # of improving each set at the common costs


PARAMS = ConsensusParams()


def consensus(search: Search, plan: Candidate) -> Candidate:
    """Decode again and again, with a fading discount on what the scenarios nearly buy first."""
    best = NO_PLAN
    for round_, discount in enumerate(PARAMS.discounts):
        alleles = (0.5 - 0.5 * np.minimum(search.prices(plan).charge_ratio(plan.chosen), 1) ** 2).astype(np.float32)
        free = plan.first_stage & (round_ >= PARAMS.uncommitted_rounds)
        plan = search.refit(search.recourse.decode(search.recourse.guide(alleles, discount), free))
        best = plan if plan.cost < best.cost else best
        if not search.run.keep_going():
            break
    return best


def hopeful(search: Search, plan: Candidate) -> Candidate:
    """Decode as if all could be had at today's prices. With prizes, nobody is worth a trunk at the later ones."""
    prices = search.prices(plan)
    guide = search.recourse.seeing(search.scenarios.in_unit(np.minimum(prices.now, prices.later)))
    return search.refit(search.recourse.decode(guide, np.zeros_like(plan.first_stage)))


def coordinated(search: Search, common: PerResource) -> Iterator[Candidate]:
    """Yield plans in which all scenarios follow these costs. Noise makes each later one better in other regions."""
    objective, random, (least, most) = search.prices(search.best), search.run.random, PARAMS.blends
    true, (blend, noise) = objective.by_resource(np.ones(objective.later.shape, bool)), np.zeros(2)
    while True:
        blend = least * (most / least) ** blend
        factors = 1 + PARAMS.most_noise * noise * random.uniform(-1, 1, len(true))
        costs = np.broadcast_to(((1 - blend) * common + blend * true) * factors, objective.later.shape)
        guide = search.recourse.seeing(search.scenarios.in_unit(costs))
        chosen = search.recourse.decode(guide, np.zeros(len(true), bool))
        for _ in range(PARAMS.passes):
            chosen = better_sets(search, chosen, costs, costs)
        yield search.refit(chosen)
        blend, noise = random.random(2)

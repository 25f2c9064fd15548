"""Choosing what to build now: our plan, from a sample of scenarios, and the simpler plans that it is compared with."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.formats.solution_file import Solution
from evfw_jax.model.instance import Instance
from evfw_jax.planning.demand import Asked, Chances, Listed
from evfw_jax.planning.model import Edges, Model, Routes
from evfw_jax.planning.solver import Solver

TIME_SHARE, SIMPLE_TIME_SHARE = 0.7, 0.08


class Fit(NamedTuple):
    asked: Asked
    instance: Instance
    solution: Solution
    routes: Routes

    def changed(self, first_stage: Edges, routes: Routes) -> "Fit":
        """Another plan for the same scenarios, for which the same bound holds."""
        cost, bound = self.instance.cost(first_stage, routes), self.solution.lower_bound
        solution = dataclasses.replace(
            self.solution,
            first_stage=first_stage,
            second_stage=routes & ~first_stage,
            cost=cost,
            lower_bound=None if bound is None else min(bound, cost),
        )
        return self._replace(solution=solution, routes=routes)


def fitted(
    model: Model,
    demand: Chances | Listed,
    scenarios: int,
    network: Edges,
    random: np.random.Generator,
    solver: Solver,
    name: str,
) -> Fit:
    """Search for a plan, starting from a `network` that reaches everyone.

    A bridge's later price is scaled by its true chance over its share of the sample, so no luck decides on it.
    """
    bridges, later = model.is_bridge, model.later.copy()
    if isinstance(demand, Listed):
        asked, probability = demand
        bridge_chance = probability @ (model.behind(asked) > 0)
    else:
        asked, probability = demand.draw_evenly(random, scenarios), None
        bridge_chance, share = model.bridge_chance(demand, random), (model.behind(asked) > 0).mean(axis=0)
        later[bridges] *= np.divide(bridge_chance, share, out=np.ones(len(share)), where=share > 0)
    instance = model.instance(asked, later, probability, name)

    def timed(available: Routes) -> tuple[Edges, Routes]:
        """A search may settle a tie either way, and knows nothing of a bridge that the sample never needs."""
        routes = model.routes(asked, available)
        chance = instance.probability @ routes
        chance[bridges] = bridge_chance
        return model.worth_building(chance), routes

    first_stage, routes = timed(np.tile(network, (len(asked), 1)))
    start = Solution(
        first_stage=first_stage, second_stage=routes & ~first_stage, cost=instance.cost(first_stage, routes)
    )
    solution = solver.solve(instance, TIME_SHARE, start)
    available = solution.first_stage | solution.second_stage | model.existing
    return Fit(asked, instance, solution, routes).changed(*timed(available))


def tree_for(model: Model, customers: Bool[np.ndarray, " customer"], solver: Solver, step: str) -> Edges:
    """The cheapest network for one certain demand, at today's prices."""
    instance = model.instance(customers[None], model.now)
    added = solver.complete(instance, model.existing, None, SIMPLE_TIME_SHARE, step)
    return model.routes(customers[None], model.existing | added)[0]

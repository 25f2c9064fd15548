"""Choosing what to build now: our plan, from a sample of scenarios, and the simpler plans that it is compared with."""

import dataclasses

import numpy as np
from jaxtyping import Bool

from evfw_jax.formats.solution_file import Solution
from evfw_jax.model.instance import Instance
from evfw_jax.planning.demand import Chances, Listed
from evfw_jax.planning.model import Model
from evfw_jax.planning.solver import Solver

TIME_SHARE, SIMPLE_TIME_SHARE = 0.6, 0.15
BREAK_EVEN = 1 - 1e-9  # later cost over today's, from which building now pays


def fitted(
    model: Model, demand: Chances | Listed, scenarios: int, random: np.random.Generator, solver: Solver, name: str
) -> tuple[Instance, Solution]:
    """A bridge's later price is scaled by its true chance over its share of the sample, so no luck decides on it."""
    bridges, later = model.is_bridge, model.later.copy()
    if isinstance(demand, Listed):
        asked, probability = demand
        chance = probability @ (model.behind(asked) > 0)
    else:
        asked, probability = demand.draw_evenly(random, scenarios), None
        chance, share = model.bridge_chance(demand, random), (model.behind(asked) > 0).mean(axis=0)
        later[bridges] *= np.divide(chance, share, out=np.ones(len(share)), where=share > 0)
    instance = model.instance(asked, later, probability, name)
    solution = solver.solve(instance, TIME_SHARE)

    # The search may settle a tie either way, and knows nothing of a bridge that the sample never needs.
    first_stage, chosen = solution.first_stage.copy(), solution.second_stage | solution.first_stage
    first_stage[bridges] = (chance > 0) & (chance * model.later[bridges] >= BREAK_EVEN * model.now[bridges])
    chosen[:, bridges] = model.behind(asked) > 0
    cost = instance.cost(first_stage, chosen)
    bound = None if solution.lower_bound is None else min(solution.lower_bound, cost)
    changes = {"first_stage": first_stage, "second_stage": chosen & ~first_stage, "cost": cost, "lower_bound": bound}
    return instance, dataclasses.replace(solution, **changes)


def tree_for(
    model: Model, customers: Bool[np.ndarray, " customer"], solver: Solver, step: str
) -> Bool[np.ndarray, " edge"]:
    """The cheapest network for one certain demand, at today's prices."""
    if not customers.any():
        return np.zeros(len(model.now), bool)
    solution = solver.solve(model.instance(customers[None], model.now), SIMPLE_TIME_SHARE, step)
    return solution.first_stage | solution.second_stage[0]

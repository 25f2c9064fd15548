"""Stochastic instances from deterministic ones."""

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.model.errors import InputError
from evfw_jax.model.instance import Instance
from evfw_jax.model.limits import check_limit
from evfw_jax.problems.facility_location.problem import FacilityLocationProblem, facility_location_instance, link_costs
from evfw_jax.problems.recipe import Recipe
from evfw_jax.problems.set_cover.problem import SetCoverProblem
from evfw_jax.problems.steiner.problem import SteinerProblem

PRICE_LEVELS = 20  # later costs are rounded, but no coarser than to this many values in their range


def generate(base: Instance, recipe: Recipe) -> Instance:
    if base.scenarios != 1:
        raise InputError(
            f"{base.name}: expected a deterministic instance as the base, found {base.scenarios} scenarios"
        )
    check_limit("cost", recipe.scenarios * base.resources)
    random, problem, name = np.random.default_rng(recipe.seed), base.problem, f"{base.name}-{recipe.scenarios}s"

    def drawn(chances: Float[np.ndarray, " item"]) -> Bool[np.ndarray, "scenario item"]:
        check_limit("demand", recipe.scenarios * len(chances))
        return random.random((recipe.scenarios, len(chances))) < chances

    if isinstance(problem, FacilityLocationProblem):
        now, demand = base.first_stage_cost[: problem.facilities], drawn(problem.demand[0] * recipe.keep_probability)
        links = link_costs(base, problem.facilities)
        return facility_location_instance(links, now, _marked_up(now, recipe, random), demand, name=name)
    if isinstance(problem, SetCoverProblem):
        problem = SetCoverProblem(problem.pairs, problem.sets, drawn(problem.demand[0] * recipe.keep_probability))
    elif isinstance(problem, SteinerProblem):
        root = int(problem.terminals[0].argmax()) if problem.root is None else problem.root
        chances = np.where(problem.terminals[0], recipe.keep_probability, recipe.add_probability)
        chances[~problem.reachable_from(root)], chances[root] = 0, 1
        problem = SteinerProblem(problem.edges, drawn(chances), root, problem.coordinates, range(1, problem.nodes + 1))
    else:
        raise InputError(f"{base.name}: no generator for the problem {problem.name!r}")
    return Instance(problem, base.first_stage_cost, _marked_up(base.first_stage_cost, recipe, random), name=name)


def _marked_up(
    now: Float[np.ndarray, " resource"], recipe: Recipe, random: np.random.Generator
) -> Float[np.ndarray, "scenario resource"]:
    if np.isinf(now).any():
        raise InputError("expected a base whose resources all have a price today, found one without")
    low, high = recipe.min_markup * now, recipe.max_markup * now
    costs = low + (high - low) * random.random((recipe.scenarios, len(now)))
    roundable = high - low > 1e-9
    scale = 10 ** np.maximum(np.ceil(np.log10(PRICE_LEVELS / np.where(roundable, high - low, 1))), 0)
    rounded = np.clip(np.rint(costs * scale), np.ceil(low * scale), np.floor(high * scale)) / scale
    return np.where(roundable, rounded, costs)

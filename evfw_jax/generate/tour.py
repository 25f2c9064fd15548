"""Random points, and stops for scenarios."""

from typing import cast

import numpy as np

from evfw_jax.generate.draws import SIDE, Draws
from evfw_jax.model.instance import Instance
from evfw_jax.model.params import whole_number
from evfw_jax.problems.tour.from_arrays import tour_instance
from evfw_jax.problems.tour.problem import TourProblem, all_pairs

FORMS = {"tour": "tour:NODES"}


def random_base(kind: str, sizes: list[int], random: np.random.Generator, terminals: int | None) -> Instance:
    """Draw a deterministic instance of as many points as `sizes` says."""
    edges = all_pairs(whole_number("nodes", sizes[0], 3, np.inf))
    places = np.rint(SIDE * random.random((sizes[0], 2)))
    costs = np.rint(np.linalg.norm(np.subtract(*places[edges.T]), axis=1))
    return tour_instance(np.ones((1, len(places)), bool), costs, markup=1, coordinates=places)


def with_scenarios(base: Instance, draws: Draws) -> Instance:
    """Draw stops. The depot is in every scenario, and one with fewer than three stops gets others of the base's."""
    problem, recipe = cast(TourProblem, base.problem), draws.recipe
    own = np.flatnonzero(problem.stops[0])
    chances = np.where(problem.stops[0], recipe.keep_probability, recipe.add_probability)
    chances[own[0] if problem.depot is None else problem.depot] = 1
    stops = draws.demand(chances)
    for row in stops:
        row[draws.some_of(own[~row[own]], max(3 - row.sum(), 0))] = True
    drawn = TourProblem(problem.edges, stops, problem.coordinates, range(1, problem.nodes + 1))
    return Instance(drawn, base.first_stage_cost, draws.later_costs(base.first_stage_cost))

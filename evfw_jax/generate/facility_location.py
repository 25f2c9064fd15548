"""Random sites, and clients for scenarios."""

from typing import cast

import numpy as np

from evfw_jax.generate.draws import SIDE, Draws
from evfw_jax.limits import check_limit
from evfw_jax.model.instance import Instance
from evfw_jax.problems.facility_location.problem import FacilityLocationProblem, facility_location_instance, link_costs

FORMS = {"facility-location": "facility-location:FACILITIESxCLIENTS"}


def random_base(kind: str, sizes: list[int], random: np.random.Generator, terminals: int | None) -> Instance:
    """Draw a deterministic instance whose `sizes` are its facilities and clients."""
    facilities, clients = sizes
    check_limit("resource", facilities * (clients + 1))
    sites, homes = SIDE * random.random((facilities, 2)), SIDE * random.random((clients, 1, 2))
    prices = random.integers(SIDE // 4, SIDE, facilities)
    links = np.ceil(np.linalg.norm(homes - sites, axis=2))
    return facility_location_instance(links, prices, [prices], np.ones((1, clients), bool))


def with_scenarios(base: Instance, draws: Draws) -> Instance:
    """Draw scenarios for a deterministic base."""
    problem = cast(FacilityLocationProblem, base.problem)
    demand = draws.demand(problem.demand[0] * draws.recipe.keep_probability)
    now = base.first_stage_cost[: problem.facilities]
    return facility_location_instance(link_costs(base, problem.facilities), now, draws.later_costs(now), demand)

"""Random sets, and elements for scenarios."""

from typing import cast

import numpy as np

from evfw_jax.generate.draws import Draws
from evfw_jax.limits import check_limit
from evfw_jax.model.instance import Instance
from evfw_jax.problems.set_cover.problem import SetCoverProblem

FORMS = {"set-cover": "set-cover:ELEMENTSxSETS"}


def random_base(kind: str, sizes: list[int], random: np.random.Generator, terminals: int | None) -> Instance:
    """Draw a set cover in which each element lies in about 2% of the sets, and in up to three if there are few."""
    elements, sets = sizes
    holders = max(sets // 50, 3)
    check_limit("resource", max(sets, elements * holders))
    pairs = np.column_stack([random.integers(sets, size=elements * holders), np.arange(elements).repeat(holders)])
    costs = random.integers(1, 101, sets)
    return Instance(SetCoverProblem(pairs, sets, np.ones((1, elements), bool)), costs, [costs])


def with_scenarios(base: Instance, draws: Draws) -> Instance:
    """Draw scenarios for a deterministic base."""
    problem = cast(SetCoverProblem, base.problem)
    demand = draws.demand(problem.demand[0] * draws.recipe.keep_probability)
    now = base.first_stage_cost
    return Instance(SetCoverProblem(problem.pairs, problem.sets, demand), now, draws.later_costs(now))

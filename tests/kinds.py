"""A small random instance of each kind that has its own part of the checker."""

import functools

import numpy as np
import pytest
from economics import SMALL, random_prizes
from helpers import random_steiner
from potentials import awkward
from vertex_cover import VertexCover

import evfw_jax


def own_problem(seed):
    random = np.random.default_rng(seed)
    prices = random.integers(1, 9, 6)
    edges = [np.array([random.choice(6, 2, replace=False) for _ in range(4)]) for _ in range(3)]
    return evfw_jax.Instance(VertexCover(edges, 6), prices, np.outer([1.5, 2, 3], prices))


def lost_customers(seed):
    """Random edges leave some customers out of reach, and many bridges."""
    whole = random_prizes(seed)
    ends, prices = (
        np.random.default_rng(seed).integers(7, size=(8, 2)),
        (whole.first_stage_cost, whole.second_stage_cost),
    )
    return evfw_jax.steiner_instance(ends, *prices, None, source=0, prizes=whole.problem.prizes)


KINDS = SMALL | {
    "one scenario": functools.partial(random_steiner, nodes=6, edges=8, scenarios=1),
    "slabs": lambda seed: awkward(seed, [1, 2, 3, 5, 8], 5, 6, 33),
    "lost customers": lost_customers,
    "own problem": own_problem,
}
every_kind = pytest.mark.parametrize("build", KINDS.values(), ids=KINDS)

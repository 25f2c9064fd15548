"""Networks whose relaxation is fractional in several places, and their optima by enumeration."""

import functools

import numpy as np
from economics import objective_of
from helpers import Ascent, fresh_search

import evfw_jax
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe

# A hub has three spokes, and a house lies between each two. A bridge joins the hubs of two such rings.
RING = np.array([(0, 1), (0, 2), (0, 3), (1, 4), (2, 4), (2, 5), (3, 5), (3, 6), (1, 6)])
EDGES, IS_SPOKE = np.vstack([RING, RING + 7, [(0, 7)]]), np.append(np.tile(np.arange(9) < 3, 2), True)
KINDS = {"packed": {}, "slabs": {"scenarios": 33}, "prizes": {"prized": True}}


def rings(seed, scenarios=3, prized=False):
    """Each scenario wants one house of each ring. Half of each spoke serves them all, but a plan needs two."""
    random, rows = np.random.default_rng(seed), np.arange(scenarios)
    now = np.where(IS_SPOKE, random.uniform(8, 12, 19), random.uniform(30, 45, 19))
    later = np.where(IS_SPOKE, random.uniform(50, 90, (scenarios, 19)), random.uniform(30, 34, (scenarios, 19)))
    wanted = np.zeros((scenarios, 14), bool)
    wanted[rows, 4 + rows % 3] = wanted[rows, 11 + random.permutation(rows) % 3] = True
    if prized:
        prizes = wanted * random.uniform(100, 200, wanted.shape)
        return evfw_jax.steiner_instance(EDGES, now, later, None, source=0, prizes=prizes)
    return evfw_jax.steiner_instance(EDGES, now, later, wanted, source=0)


@functools.cache
def _reached():
    """[node, subset]: whether the edges that the subset's bits name join the node to node 0."""
    has, reached = np.arange(2**19) >> np.arange(19)[:, None] & 1 > 0, np.zeros((14, 2**19), bool)
    reached[0] = True
    for _ in range(13):
        for (tail, head), is_there in zip(EDGES, has, strict=True):
            reached[[tail, head]] |= is_there & (reached[tail] | reached[head])
    return reached


def rings_optimum(instance, budget=np.inf, **risk):
    """Try every first stage, each with its best completion among all supersets."""
    problem, costs = instance.problem, []
    prizes = np.where(problem.terminals, np.inf, getattr(problem, "prizes", 0))
    for later, own in zip(instance.second_stage_cost, prizes, strict=True):
        cost = sum(np.where(_reached()[node], 0, own[node]) for node in np.flatnonzero(own))
        for edge, price in enumerate(later):
            without, with_it = cost.reshape(-1, 2, 2**edge).swapaxes(0, 1)
            np.minimum(without, with_it + price, out=without)
        costs.append(cost)
    spent = functools.reduce(lambda sums, price: np.append(sums, sums + price), instance.first_stage_cost, [0])
    spent, costs = spent[spent <= budget], np.stack(costs, axis=1)[spent <= budget]
    return (spent + (objective_of(costs, instance.probability, **risk) if risk else costs @ instance.probability)).min()


def dear_grid(side, scenarios, seed=1, prize=0):
    recipe = Recipe(scenarios=scenarios, seed=seed, keep_probability=0.35, min_markup=1.5, max_markup=3, prize=prize)
    return generate(random_base(f"grid:{side}x{side}", seed, side * side * 2 // 3), recipe)


def directed(instance, backend="cpu", **terms):
    """A relaxation with in-degree multipliers."""
    return Ascent(fresh_search(instance, 1, backend, **terms), in_degree=True, backend=backend)

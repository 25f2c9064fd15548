"""Small random questions with prizes, a budget, risk and fixed parts, and their answers by enumeration."""

import functools
import itertools

import numpy as np
from helpers import BUILDERS, connected_edges, parts_of, prices, serves

import evfw_jax


def random_prizes(seed, nodes=7, edges=8, scenarios=3):
    """Mostly prizes and a few terminals, with dead ends, loops and parallel edges."""
    random = np.random.default_rng(seed)
    now, later, probability = prices(random, edges, scenarios)
    prizes = random.integers(1, 40, (scenarios, nodes)) * (random.random((scenarios, nodes)) < 0.7)
    terminals, ends = random.random((scenarios, nodes)) < 0.08, connected_edges(random, nodes, edges)
    return evfw_jax.steiner_instance(ends, now, later, terminals, probability, source=0, prizes=prizes)


SMALL = {
    "prizes": random_prizes,
    "steiner": functools.partial(BUILDERS["steiner"], nodes=6, edges=8),
    "set-cover": functools.partial(BUILDERS["set-cover"], sets=8),
    "facility-location": functools.partial(BUILDERS["facility-location"], facilities=2),
    "tour": functools.partial(BUILDERS["tour"], nodes=5, legs=8),
}


def random_terms(instance, random):
    """All terms together."""
    sold, draws = np.isfinite(instance.first_stage_cost), random.random(instance.resources)
    buy_now = sold & (draws < 0.1)
    spare = random.uniform(0, 0.5) * instance.first_stage_cost[sold].sum()
    return {
        "budget": float(np.floor(instance.first_stage_cost[buy_now].sum() + spare)),
        "risk": random.choice([0.2, 0.5, 1]),
        "risk_tail": random.choice([0.1, 0.3, 0.7]),
        "buy_now": buy_now,
        "not_now": draws > 0.85,
    }


def served_nodes(problem, scenario, mask):
    parts, prizes = parts_of(problem, mask), problem.prizes[scenario].tolist()
    return [node for node, part in enumerate(parts) if part == parts[problem.root] and prizes[node] > 0]


def forgone(problem, scenario, mask):
    if not hasattr(problem, "prizes"):
        return 0
    return problem.prizes[scenario].sum() - problem.prizes[scenario, served_nodes(problem, scenario, mask)].sum()


def objective_of(costs, probability, risk=0, risk_tail=0.1, **_):
    """The objective of [..., scenario] costs. The tail's mean is a minimum over its border."""
    excess = np.maximum(costs[..., None, :] - costs[..., None], 0) @ probability
    return (1 - risk) * costs @ probability + risk * (costs + excess / risk_tail).min(axis=-1)


def scenario_costs(instance, solution):
    first, problem = solution.first_stage, instance.problem
    return instance.first_stage_cost[first].sum() + np.array(
        [
            instance.second_stage_cost[s, mask].sum() + forgone(problem, s, mask | first)
            for s, mask in enumerate(solution.second_stage)
        ]
    )


def enumerated(instance):
    """Every first stage that can be completed, what it costs, and each scenario's least cost with it."""
    masks = np.array(list(itertools.product([False, True], repeat=instance.resources)))
    spent = np.where(masks, instance.first_stage_cost, 0).sum(axis=1)
    costs = np.zeros((len(masks), instance.scenarios))
    for scenario, later in enumerate(instance.second_stage_cost):
        feasible = masks[[serves(instance.problem, scenario, mask) for mask in masks]]
        lost = [forgone(instance.problem, scenario, mask) for mask in feasible]
        costs[:, scenario] = spent + (np.where(~masks[:, None] & feasible, later, 0).sum(axis=2) + lost).min(axis=1)
    works = np.isfinite(costs).all(axis=1)
    return masks[works], spent[works], costs[works]


def meets(firsts, spent, budget=np.inf, buy_now=False, not_now=False, **_):
    return (spent <= budget) & ~(~firsts & buy_now).any(axis=-1) & ~(firsts & not_now).any(axis=-1)


def optimum(instance, **terms):
    firsts, spent, costs = enumerated(instance)
    return objective_of(costs[meets(firsts, spent, **terms)], instance.probability, **terms).min(initial=np.inf)


def assert_true_figures(instance, solution, **terms):
    """The plan is feasible and meets the terms, and all that the solution states about it is so."""
    first, costs = solution.first_stage, scenario_costs(instance, solution)
    assert all(serves(instance.problem, s, mask | first) for s, mask in enumerate(solution.second_stage))
    assert meets(first, instance.first_stage_cost[first].sum(), **terms)
    np.testing.assert_allclose(solution.scenario_costs, costs, rtol=1e-12)
    true = costs @ instance.probability, objective_of(costs, instance.probability, **terms)
    np.testing.assert_allclose([solution.cost, solution.objective], true, rtol=1e-11)
    for s, mask in enumerate(solution.second_stage if hasattr(instance.problem, "prizes") else ()):
        assert np.flatnonzero(solution.served[s]).tolist() == served_nodes(instance.problem, s, mask | first)
        np.testing.assert_allclose(solution.forgone[s], forgone(instance.problem, s, mask | first), atol=1e-9)
    assert evfw_jax.check(instance, solution) == solution.cost

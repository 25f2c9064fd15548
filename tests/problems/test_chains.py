import numpy as np
from helpers import optimum_by_enumeration
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import evfw_jax


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_the_saving_of_a_rings_best_opening_is_that_of_serving_it_from_both_ends(seed):
    random, nodes = np.random.default_rng(seed), 7
    name, now = np.append([0], 1 + random.permutation(nodes - 1)), random.uniform(1, 9, nodes)
    ring, order = np.column_stack([name, np.roll(name, -1)]), random.permutation(nodes)
    later, asked = now * random.uniform(1, 3, (4, nodes)), random.random((4, nodes)) < 0.4
    asked[0, 1:] = False
    instance = evfw_jax.steiner_instance(ring[order], now[order], later[:, order], asked, source=0)
    objective = instance.objective

    def cost(opening):
        between = [name[min(edge, opening) + 1 : max(edge, opening) + 1] for edge in range(nodes)]
        needed = np.column_stack([asked[:, part].any(axis=1) for part in between])
        return np.minimum(now, (later * needed).mean(axis=0)).sum()

    best = min(map(cost, range(nodes)))
    costs = instance.problem.common_costs(objective)
    assert np.count_nonzero(costs) == 1
    assert cost(order[costs.argmax()]) == approx(best)
    assert costs.sum() == approx(np.minimum(now, later.mean(axis=0)).sum() - best)
    assert best >= optimum_by_enumeration(instance) - 1e-9

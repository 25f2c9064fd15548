"""What the tests of both layouts of the Steiner dual use."""

import numpy as np
from helpers import connected_edges
from hypothesis import strategies as st

import evfw_jax

seeds = st.integers(0, 10**6)
COSTS = st.sampled_from([[1], [0, 0, 1, 2], list(range(1, 30)), [1, 2, 10**3, 10**6, 10**9]])


def awkward(seed, values, nodes=7, edges=11, scenarios=4):
    """Parallel edges and loops, no common root, and scenarios with one terminal or none."""
    random = np.random.default_rng(seed)
    now = random.choice(values, edges)
    terminals = random.random((scenarios, nodes)) < random.random((scenarios, 1))
    later = now * random.choice([1, 2, 3], (scenarios, edges))
    return evfw_jax.steiner_instance(connected_edges(random, nodes, edges), now, later, terminals)


def nodes_moved_by(dual, height):
    """[row, row]: each row moves itself, and a cluster's row also its nodes."""
    members, nodes, moved = dual.model.clusters.members, dual.model.core.nodes, np.eye(height)
    moved[:nodes, nodes : nodes + members.shape[0]] = members.toarray().T
    return moved

"""A problem as a user would write it, for `--problem`. Each line of its files has one scenario's edges, as 0-1."""

import numpy as np

import evfw_jax


class VertexCover(evfw_jax.HostProblem):
    name = "vertex-cover"

    def __init__(self, scenarios, nodes):
        self.scenarios, self.nodes = scenarios, nodes

    def heuristic(self, scenario, costs):
        chosen = np.zeros(self.nodes, bool)
        for ends in self.scenarios[scenario]:
            chosen[ends[costs[ends].argmin()]] |= not chosen[ends].any()
        return chosen

    def is_feasible(self, scenario, chosen):
        return chosen[self.scenarios[scenario]].any(axis=1).all()

    def formulation(self, scenario):
        return evfw_jax.Formulation(np.eye(self.nodes)[self.scenarios[scenario]].sum(axis=1), lower=1)


def read(path):
    print("reading", path)
    with open(path) as lines:
        scenarios = [np.array([word.split("-") for word in line.split()], int) for line in lines]
    prices = np.arange(3.0, 9)
    return evfw_jax.Instance(VertexCover(scenarios, 6), prices, [1.5 * prices] * len(scenarios))

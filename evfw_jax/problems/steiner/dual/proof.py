"""The checker's reading of the Steiner tree, in which a terminal is a customer with an infinite prize.

A potential is at least 0 at each node, and 0 at its scenario's root. Its payers have shares that add up to at most 1,
and each pays their share of the potential at their own node. A tree climbs from the root to each payer whom it serves,
so the rises along its arcs cover their payments. A customer who is not served has a penalty, which carries theirs.
docs/certificate.md also has the proofs for in-degree multipliers and for contracted edges.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

from evfw_jax.model.formulation import Formulation
from evfw_jax.model.multipliers import Credits, Inequalities, Loads, Multipliers, Narrowing, Slack
from evfw_jax.model.objective import Choices, Chosen
from evfw_jax.model.threads import ranges
from evfw_jax.problems.steiner.connectivity import components, needed_bridges
from evfw_jax.problems.steiner.dual.credits import own_credits, rebated
from evfw_jax.problems.steiner.dual.paths import Targets, usable_flows
from evfw_jax.problems.steiner.flows import NONZEROS, Flows

DENSE, DENSE_AT_ONCE = 0.3, 2**15  # potentials with this share of values go by dense arrays, of so many entries
ByArc = Float[np.ndarray, "scenario edge 2"]
"""For each edge: from its first end to its second, and back."""


def commonest(roots: Int[np.ndarray, " scenario"]) -> int:
    """Give the origin: the commonest root, and in a tie that of the earliest scenario."""
    return int(roots[np.bincount(roots)[roots].argmax()])


class SteinerInequalities(Inequalities, Narrowing):
    """The resources are the edges, and then a penalty for each of `customers`. Those have a root among `terminals`.

    A customer `asks` in the scenarios where they have a prize. `labels` name the nodes.
    """

    local = ("potentials", "in_degree")
    ends: Int[np.ndarray, "resource 2"]
    needed: Bool[np.ndarray, "scenario resource"]

    def __init__(
        self,
        edges: Int[np.ndarray, "edge 2"],
        terminals: Bool[np.ndarray, "scenario node"],
        customers: Int[np.ndarray, " customer"],
        asks: Bool[np.ndarray, "scenario customer"],
        contracted: Bool[np.ndarray, " edge"],
        labels: Sequence[Hashable],
    ) -> None:
        nodes: int = terminals.shape[1]
        self._nodes = nodes
        self.widths = dict.fromkeys(["potentials", "shares", "tops", "roots", "in_degree"], self._nodes)
        part, component = components(edges, nodes, np.array([contracted, np.ones(len(edges), bool)]))
        _, firsts, part = np.unique(part, return_index=True, return_inverse=True)
        self.part_of_node = part = part.astype(np.int32)
        self._labels = [labels[node] for node in firsts] + [None] * (nodes - len(firsts))
        self._asks = asks
        self.ends = part[np.vstack([edges, np.column_stack([customers, customers])])]
        self._edges = part[edges]
        self._penalty = np.full(nodes, -1)
        self._penalty[customers] = len(edges) + np.arange(len(customers))

        # Every feasible set has the bridges between terminals, and the penalties of customers out of reach.
        bridges, stops = needed_bridges(edges, terminals)
        is_lost = component[customers] != component[terminals.argmax(axis=1), None]
        self.needed = np.hstack([bridges & contracted, is_lost])
        self._terminals = np.zeros_like(terminals)
        scenario, node = np.nonzero(stops)
        self._terminals[scenario, part[node]] = True

        real = np.flatnonzero(self._edges[:, 0] != self._edges[:, 1])
        signs = np.tile([-1.0, 1.0], len(real))
        places = np.array([self._edges[real].ravel(), real.repeat(2)], np.int32)
        self._incidence = csr_array((signs, places), (nodes, len(edges)))
        degree = np.bincount(self._edges[real].ravel(), minlength=nodes)[self._edges]
        self._leaves_a_dead_end = (degree == 1) & (degree[:, ::-1] > 1)

    def _roots(self, multipliers: Multipliers, scenarios: range) -> Int[np.ndarray, " scenario"]:
        roots = self._terminals[scenarios.start : scenarios.stop].argmax(axis=1)
        table = multipliers["roots"]
        roots[table.scenario[table.row_of_entry()]] = self.part_of_node[table.columns]
        return roots

    def origin(self, multipliers: Multipliers) -> int:
        return commonest(self._roots(multipliers, range(len(self._terminals))))

    def _in_degree(
        self, multipliers: Multipliers, roots: Int[np.ndarray, " scenario"]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """List the scenario, the node and the value of each in-degree multiplier. No tree enters its root."""
        table = multipliers["in_degree"]
        scenario = table.scenario[table.row_of_entry()]
        node = self.part_of_node[table.columns]
        is_root = node == roots[scenario]
        return scenario, node, np.where(is_root, 0, np.maximum(table.values * multipliers.scale[scenario], 0))

    def credits(self, multipliers: Multipliers, origin: int) -> Float[np.ndarray, " resource"]:
        roots = self._roots(multipliers, range(len(self._terminals)))
        _, node, values = self._in_degree(multipliers, roots)
        total = np.bincount(node, values, self._nodes).astype(np.float64)
        total[origin] = np.inf
        return np.where(self.ends[:, 0] == self.ends[:, 1], 0, total[self.ends].min(axis=1))

    def _dense_in_degree(
        self, multipliers: Multipliers, roots: Int[np.ndarray, " scenario"]
    ) -> Float[np.ndarray, "scenario node"]:
        scenario, node, amounts = self._in_degree(multipliers, roots)
        return np.bincount(scenario * self._nodes + node, amounts, len(roots) * self._nodes).reshape(-1, self._nodes)

    def own_credits(
        self, multipliers: Multipliers, choices: Choices, loads: Float[np.ndarray, "scenario resource"]
    ) -> Credits:
        if len(multipliers["in_degree"].values) == 0:
            return super().own_credits(multipliers, choices, loads)
        roots = self._roots(multipliers, range(len(self._terminals)))
        in_degree = self._dense_in_degree(multipliers, roots)
        is_dead_end = np.isin(np.arange(self._nodes), self._edges[self._leaves_a_dead_end])
        is_dead_end[commonest(roots)] = False
        return own_credits(self._edges, in_degree, loads, is_dead_end, choices)

    def rebates(self, multipliers: Multipliers, choices: Choices, chosen: Chosen) -> Float[np.ndarray, " scenario"]:
        roots = self._roots(multipliers, range(len(self._terminals)))
        in_degree = self._dense_in_degree(multipliers, roots)
        is_entered = chosen[:, : len(self._edges)] @ abs(self._incidence.T) > 0
        return np.asarray((in_degree * is_entered) @ rebated(self._edges, self._nodes, choices))

    def loads(
        self,
        multipliers: Multipliers,
        scenarios: range,
        now: Float[np.ndarray, " resource"],
        later: Float[np.ndarray, "scenario resource"],
        origin: int,
    ) -> Loads:
        count = len(scenarios)
        roots = self._roots(multipliers, scenarios)
        potentials = self._potentials(multipliers, roots)
        scale = np.maximum(multipliers.scale, 0)
        by_arc = self._arc_loads(multipliers, potentials, roots, origin)
        loads = np.zeros(later.shape)
        loads[:, : len(self._edges)] = np.maximum(by_arc[..., 0], by_arc[..., 1])

        rewards = np.zeros((count, self._nodes))
        terminals = self._terminals[scenarios.start : scenarios.stop]
        potential, payer, shares = self._shares(multipliers)
        scenario = multipliers["shares"].scenario[potential]
        heights = potentials[potential, self.part_of_node[payer]] if len(payer) else 0
        paid = shares * heights * scale[scenario] * terminals[scenario, roots[scenario]]
        is_terminal = terminals[scenario, self.part_of_node[payer]]
        is_customer = ~is_terminal & (self._penalty[payer] >= 0)
        np.add.at(rewards, (scenario, self.part_of_node[payer]), paid * (is_terminal | is_customer))
        np.add.at(loads, (scenario[is_customer], self._penalty[payer[is_customer]]), paid[is_customer])

        scenario, resource = np.nonzero(self.needed[scenarios.start : scenarios.stop])
        price = np.nan_to_num(np.minimum(now[resource], later[scenario, resource]), posinf=0)
        np.add.at(rewards, (scenario, self.ends[resource, 0]), price)
        loads[scenario, resource] += price
        return Loads(rewards, loads)

    def remainder(self, slack: Slack, most: float) -> Formulation | None:
        scenario, multipliers, origin, reduced_costs, gap, rebating = slack
        terminals = self._terminals[scenario]
        roots = stated_roots = self._roots(multipliers, range(scenario, scenario + 1))
        if not terminals[roots[0]]:  # nobody pays then
            multipliers = Multipliers(multipliers.scale)
            roots = terminals.argmax(keepdims=True)
        potentials = self._potentials(multipliers, roots)
        [by_arc] = self._arc_loads(multipliers, potentials, roots, origin)
        of_arcs = (reduced_costs[: len(by_arc)] + by_arc.max(axis=1))[:, None] - by_arc

        potential, payer, shares = self._shares(multipliers)
        places = self.part_of_node[payer], potential
        shared = csr_array((shares * max(multipliers.scale[0], 0), places), (self._nodes, potentials.shape[0]))
        others = np.setdiff1d(np.flatnonzero(terminals), roots)
        asking = len(self._edges) + np.flatnonzero(self._asks[scenario])
        asking = asking[~terminals[self.ends[asking, 0]]]
        nodes = np.append(others, self.ends[asking, 0])
        targets = Targets(roots[0], nodes, np.append(np.full(len(others), -1), asking), shared[nodes] @ potentials)
        if (flows := usable_flows(self._edges, of_arcs.ravel(), targets, gap, most / NONZEROS)) is None:
            return None
        bridges = np.flatnonzero(self.needed[scenario, : len(self._edges)])
        part = Flows(self._edges, len(self.ends), flows, bridges, self._labels)
        if rebating:
            [in_degree] = self._dense_in_degree(slack.multipliers, stated_roots)
            part.rebate(in_degree * rebated(self._edges, self._nodes, rebating))
        return part

    def _potentials(self, multipliers: Multipliers, roots: Int[np.ndarray, " scenario"]) -> csr_array:
        """Give the potentials on the contracted graph, before their scale."""
        table = multipliers["potentials"]
        node = self.part_of_node[table.columns]
        values = np.maximum(table.values, 0, dtype=np.float64)
        values[node == np.repeat(roots[table.scenario].astype(np.int32), np.diff(table.starts))] = 0
        return table._replace(columns=node, values=values).matrix(self._nodes)

    def _arc_loads(
        self, multipliers: Multipliers, potentials: csr_array, roots: Int[np.ndarray, " scenario"], origin: int
    ) -> ByArc:
        count = len(roots)
        by_arc = self._rises(potentials, multipliers["potentials"].scenario, count)
        by_arc = by_arc * np.maximum(multipliers.scale, 0)[:, None, None]
        if len(multipliers["in_degree"].values):
            is_real = self._edges[:, :1] != self._edges[:, 1:]
            by_arc += self._dense_in_degree(multipliers, roots)[:, self._edges[:, ::-1]] * is_real
        # No tree leaves a dead end, unless it starts there.
        by_arc[self._leaves_a_dead_end & (self._edges != roots[:, None, None]) & (self._edges != origin)] = 0
        return by_arc

    def _rises(self, potentials: csr_array, scenario: Int[np.ndarray, " potential"], count: int) -> ByArc:
        """Add up the rises of each scenario's potentials along each arc."""
        if potentials.nnz > DENSE * np.prod(potentials.shape, dtype=float):
            return self._dense_rises(potentials, scenario, count)
        differences = potentials @ self._incidence
        arcs = 2 * len(self._edges)
        places = np.repeat(scenario.astype(np.int64) * arcs, np.diff(differences.indptr))
        places += 2 * differences.indices + (differences.data < 0)
        return np.bincount(places, np.abs(differences.data), count * arcs).reshape(count, len(self._edges), 2)

    def _dense_rises(self, potentials: csr_array, scenario: Int[np.ndarray, " potential"], count: int) -> ByArc:
        """Do the same in dense arrays that fit the cache, for potentials in which few values are 0."""
        by_arc = np.zeros((2, count, len(self._edges)))
        values = potentials.toarray()
        for some in ranges(len(values), DENSE_AT_ONCE // max(len(self._edges), 1)):
            own = slice(some.start, some.stop)
            differences = values[own].take(self._edges[:, 1], axis=1) - values[own].take(self._edges[:, 0], axis=1)
            rises = np.maximum(differences, 0)
            owners, owner = np.unique(scenario[own], return_inverse=True)
            owns = (owner == np.arange(len(owners))[:, None]).astype(np.float64)
            by_arc[0, owners] += owns @ rises
            by_arc[1, owners] += owns @ np.subtract(rises, differences, out=differences)
        return np.moveaxis(by_arc, 0, -1)

    def _shares(self, multipliers: Multipliers) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """List the potential, the payer and the size of each share."""
        table = multipliers["shares"]
        potential = table.row_of_entry()
        shares = np.maximum(table.values, 0, dtype=np.float64)
        return potential, table.columns, shares / np.maximum(np.bincount(potential, shares), 1)[potential]

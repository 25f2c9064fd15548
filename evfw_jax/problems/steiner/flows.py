"""One scenario's Steiner tree as flows on arcs that are directed away from a root.

Each commodity is a unit of flow to one target, from any of its sources. Arc 2e goes from the first end of edge e to its
second, and arc 2e + 1 goes back.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from evfw_jax.model.formulation import Covering, check_model_size
from evfw_jax.problems.steiner.recursion import cheapest_tree

NONZEROS = 4  # of a flow
_NOBODY = np.zeros(0, int)


class Commodities(NamedTuple):
    root: int
    targets: Int[np.ndarray, " commodity"]
    penalties: Int[np.ndarray, " commodity"]
    """The resource that may stand in for each, or -1."""
    of_flow: Int[np.ndarray, " flow"]
    arcs: Int[np.ndarray, " flow"]
    is_from_source: Bool[np.ndarray, " flow"]
    """No flow may enter a source."""


class Flows(Covering):
    """Columns are resources, the arcs that have a flow, and then the flows.

    Args:
        edges: The graph. Its edges are the first resources.
        resources: Their number, with the penalties.
        commodities: The flows that may be used.
        needed: Resources that every set must have besides.
        labels: What the nodes are called in an exported model.
    """

    def __init__(
        self,
        edges: Int[np.ndarray, "edge 2"],
        resources: int,
        commodities: Commodities,
        needed: Int[np.ndarray, " some"],
        labels: Sequence[Hashable],
    ) -> None:
        _, targets, penalties, of_flow, arc_of_flow, is_from_source = commodities
        nodes = len(labels)
        arcs, own_arc = np.unique(arc_of_flow, return_inverse=True)
        used, own_edge = np.unique(arcs // 2, return_inverse=True)
        # A balance is a commodity at a node that is none of its sources.
        entered = of_flow * nodes + edges[:, ::-1].ravel()[arc_of_flow]
        left = (of_flow * nodes + edges.ravel()[arc_of_flow])[~is_from_source]
        reached = np.arange(len(targets)) * nodes + targets
        balances = np.unique(np.concatenate([entered, left, reached]))
        entered, left, reached = (np.searchsorted(balances, places) for places in (entered, left, reached))

        first_link, first_balance, first_need, rows = np.cumsum([len(used), len(of_flow), len(balances), len(needed)])
        links = first_link + np.arange(len(of_flow))
        flows = resources + len(arcs) + np.arange(len(of_flow))
        entries = [
            (own_edge, resources + np.arange(len(arcs)), 1),  # an edge serves one direction
            (np.arange(len(used)), used, -1),
            (links, flows, 1),  # a flow needs its arc
            (links, resources + own_arc, -1),
            (first_balance + entered, flows, 1),
            (first_balance + left, flows[~is_from_source], -1),
            (first_balance + reached[penalties >= 0], penalties[penalties >= 0], 1),
            (first_need + np.arange(len(needed)), needed, 1),
        ]
        places = [np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1)]
        values = np.concatenate([np.full(len(row), float(value)) for row, _, value in entries])
        matrix = sparse.csr_array((values, tuple(places)), (rows, resources + len(arcs) + len(flows)))
        lower = np.zeros(rows)
        lower[first_balance + reached] = lower[first_need:] = 1
        upper = lower.copy()
        lower[:first_balance] = -np.inf
        upper[first_need:] = np.inf
        super().__init__(matrix, lower, upper)
        self.whole_helpers = len(arcs)
        self._edges = edges
        self._commodities = commodities
        self._needed = needed
        self._labels = labels
        self._arcs = arcs
        self._balances = balances

    def rebate(self, amounts: Float[np.ndarray, " node"]) -> None:
        """Take these amounts off the price of a tree, for each node that it enters."""
        self.helper_costs = -amounts[self._edges[:, ::-1].ravel()[self._arcs]]

    def cheapest(self, prices: Float[np.ndarray, " resource"]) -> Bool[np.ndarray, " resource"] | None:
        commodities = self._commodities
        if (commodities.penalties >= 0).any() or self.helper_costs.any():
            return None
        used = np.unique(self._arcs // 2)
        tree = cheapest_tree(self._edges[used], prices[used], np.append([commodities.root], commodities.targets))
        if tree is None:
            return None
        return np.isin(np.arange(len(prices)), np.append(used[tree], self._needed))

    def _ends(self, arc: int) -> list[Hashable]:
        return [self._labels[node] for node in self._edges[arc // 2, :: -1 if arc % 2 else 1]]

    def _flow_words(self) -> list[tuple[Any, ...]]:
        commodities = self._commodities
        pairs = zip(commodities.targets[commodities.of_flow].tolist(), commodities.arcs.tolist(), strict=True)
        ends = {arc: self._ends(arc) for arc in self._arcs.tolist()}
        return [("to", self._labels[target], "on", *ends[arc]) for target, arc in pairs]

    def helper_names(self) -> list[tuple[Any, ...]]:
        arcs = [("arc", *self._ends(arc)) for arc in self._arcs]
        return arcs + [("flow", *words) for words in self._flow_words()]

    def row_names(self) -> list[tuple[Any, ...]]:
        commodities, nodes = np.divmod(self._balances, len(self._labels))
        balances = zip(self._commodities.targets[commodities].tolist(), nodes.tolist(), strict=True)
        return [
            *(("direction", *self._ends(2 * edge)) for edge in np.unique(self._arcs // 2)),
            *(("capacity", *words) for words in self._flow_words()),
            *(("balance", "to", self._labels[target], "at", self._labels[node]) for target, node in balances),
            *(("bridge", resource + 1) for resource in self._needed),
        ]


def directed_flows(
    edges: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, " node"],
    root: int | None,
    labels: Sequence[Hashable],
    homes: Int[np.ndarray, " customer"] = _NOBODY,
    asks: Bool[np.ndarray, " customer"] = _NOBODY,
) -> Flows:
    """Formulate one scenario in full: each other terminal, and each customer who asks, has a flow from the root."""
    root = root if root is not None and terminals[root] else int(terminals.argmax())
    others = np.setdiff1d(np.flatnonzero(terminals), [root])
    asking = np.flatnonzero(asks)
    asking = asking[homes[asking] != root]
    targets = np.append(homes[asking], others)
    tails, heads = edges.ravel(), edges[:, ::-1].ravel()
    arcs = np.flatnonzero((tails != heads) & (heads != root))
    check_model_size(NONZEROS * len(arcs) * len(targets))
    penalties = np.append(len(edges) + asking, np.full(len(others), -1))
    of_flow = np.arange(len(targets)).repeat(len(arcs))
    arcs = np.tile(arcs, len(targets))
    commodities = Commodities(root, targets, penalties, of_flow, arcs, tails[arcs] == root)
    return Flows(edges, len(edges) + len(homes), commodities, _NOBODY, labels)

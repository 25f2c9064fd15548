"""A town as a Steiner problem, and the bridges of its network, whose chance of being needed has a formula."""

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy.sparse.csgraph import depth_first_order

from evfw_jax.limits import check_limit
from evfw_jax.model.instance import Instance
from evfw_jax.planning.demand import Asked, Chances
from evfw_jax.problems.steiner.blocks import blocks
from evfw_jax.problems.steiner.graph import adjacency
from evfw_jax.problems.steiner.problem import SteinerProblem

BRIDGE_BATCHES, BRIDGE_BATCH = 20, 200  # scenarios that estimate a bridge's chance where customers are correlated


class Model:
    """Its edges are the segments, and then a free one from the first source to each other."""

    def __init__(
        self,
        ends: Int[np.ndarray, "segment 2"],
        places: Float[np.ndarray, "node 2"],
        cost: Float[np.ndarray, " segment"],
        factor: Float[np.ndarray, " segment"],
        sources: Int[np.ndarray, " source"],
        customers: Int[np.ndarray, " customer"],
    ) -> None:
        used = np.unique(ends)
        ends, sources, self._customers = (np.searchsorted(used, nodes) for nodes in (ends, sources, customers))
        self._places, self._root = places[used], int(sources[0])
        self._edges = np.vstack([ends, np.column_stack([np.full(len(sources), self._root), sources])[1:]])
        self.now, self.later = (np.append(costs, np.zeros(len(sources) - 1)) for costs in (cost, cost * factor))
        self._find_bridges()

    def instance(
        self,
        asked: Asked,
        later: Float[np.ndarray, " edge"],
        probability: Float[np.ndarray, " scenario"] | None = None,
        name: str = "plan",
    ) -> Instance:
        check_limit("cost", len(asked) * len(later))
        terminals, (scenario, customer) = np.zeros((len(asked), len(self._places)), bool), np.nonzero(asked)
        terminals[:, self._root] = terminals[scenario, self._customers[customer]] = True
        problem = SteinerProblem(self._edges, terminals, self._root, self._places)
        return Instance(problem, self.now, np.broadcast_to(later, (len(asked), len(later))), probability, name)

    def _find_bridges(self) -> None:
        """In the order of a depth-first search from the source, the customers behind a bridge are a range."""
        edges, nodes = self._edges, len(self._places)
        order, parent = depth_first_order(adjacency(edges, np.ones(len(edges)), nodes), self._root, directed=False)
        position, size = np.full(nodes, -1), np.ones(nodes, int)
        position[order] = np.arange(len(order))
        for node in order[:0:-1].tolist():
            size[parent[node]] += size[node]
        block = blocks(edges, nodes)
        is_alone = (np.bincount(block)[block] == 1) & (edges[:, 0] != edges[:, 1])
        self.is_bridge: Bool[np.ndarray, " edge"] = is_alone & (position[edges[:, 0]] >= 0)
        self.in_cycles = int((~is_alone & (position[edges[:, 0]] >= 0)).sum())
        far = order[position[edges[self.is_bridge]].max(axis=1)]
        self._order = np.argsort(position[self._customers])
        self._ranges = np.searchsorted(
            position[self._customers][self._order], [position[far], position[far] + size[far]]
        )

    def behind(self, values: Shaped[np.ndarray, "scenario customer"]) -> Shaped[np.ndarray, "scenario bridge"]:
        """The sum over the customers that each bridge alone joins to the sources."""
        sums = np.pad(np.cumsum(values[:, self._order], axis=1), ((0, 0), (1, 0)))
        return sums[:, self._ranges[1]] - sums[:, self._ranges[0]]

    def bridge_chance(self, demand: Chances, random: np.random.Generator) -> Float[np.ndarray, " bridge"]:
        """That anyone behind each bridge signs up."""
        with np.errstate(divide="ignore"):
            exact = -np.expm1(self.behind(np.maximum(np.log1p(-demand.chance), -50)[None])[0])
        if demand.is_independent:
            return exact
        batches = (demand.draw_evenly(random, BRIDGE_BATCH) for _ in range(BRIDGE_BATCHES))
        estimate = np.mean([(self.behind(asked) > 0).mean(axis=0) for asked in batches], axis=0)
        return np.where(self.behind(demand.chance[None] > 0)[0] > 1, estimate, exact)

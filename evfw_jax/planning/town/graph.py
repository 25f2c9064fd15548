"""A town as a Steiner problem, and the bridges of its network, whose chance of being needed has a formula."""

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from evfw_jax.errors import InputError
from evfw_jax.limits import LIMITS
from evfw_jax.model.instance import Instance
from evfw_jax.planning.town.demand import Asked, Chances, PerCustomer
from evfw_jax.problems.steiner.connectivity import Bridges
from evfw_jax.problems.steiner.graph import adjacency
from evfw_jax.problems.steiner.problem import SteinerProblem

Edges = Bool[np.ndarray, " edge"]
PerEdge = Float[np.ndarray, " edge"]
Routes = Bool[np.ndarray, "scenario edge"]
BRIDGE_BATCHES, BRIDGE_BATCH = 20, 200  # scenarios that estimate a bridge's chance where customers are correlated
TIE = 1e-9  # building now must save more than this share of its price


class TownGraph:
    """A town's graph and prices. Its edges are the segments, and a free one from the first source to each other."""

    def __init__(
        self,
        ends: Int[np.ndarray, "segment 2"],
        places: Float[np.ndarray, "node 2"],
        cost: Float[np.ndarray, " segment"],
        factor: Float[np.ndarray, " segment"],
        existing: Bool[np.ndarray, " segment"],
        sources: Int[np.ndarray, " source"],
        customers: Int[np.ndarray, " customer"],
    ) -> None:
        used = np.unique(ends)
        ends, sources, self._customers = (np.searchsorted(used, nodes) for nodes in (ends, sources, customers))
        self._places, self._root = places[used], int(sources[0])
        self._edges = np.vstack([ends, np.column_stack([np.full(len(sources), self._root), sources])[1:]])
        self.now, self.later = (np.append(costs, np.zeros(len(sources) - 1)) for costs in (cost, cost * factor))
        self.existing: Edges = np.append(existing, np.ones(len(sources) - 1, bool))
        self._bridges = bridges = Bridges(self._edges, len(used), self._root)
        self.is_bridge: Edges = bridges.is_bridge
        self.on_cycle: Edges = bridges.is_reached & ~self.is_bridge & (self._edges[:, 0] != self._edges[:, 1])

    @property
    def width(self) -> int:
        """The most numbers that one scenario takes in any array."""
        return max(len(self._edges), len(self._places), len(self._customers))

    @property
    def most_scenarios(self) -> int:
        return min(LIMITS["cost"], LIMITS["demand"]) // self.width

    def check_size(self, scenarios: int, option: str) -> None:
        if scenarios > self.most_scenarios:
            raise InputError(
                f"{option}: found {scenarios:,} scenarios; the limit for a town of this size is {self.most_scenarios:,}"
            )

    def instance(
        self,
        asked: Asked,
        later: PerEdge,
        probability: Float[np.ndarray, " scenario"] | None = None,
        name: str = "plan",
    ) -> Instance:
        problem = SteinerProblem(self._edges, self._terminals(asked), self._root, self._places)
        return Instance(problem, self.now, np.broadcast_to(later, (len(asked), len(later))), probability, name)

    def _terminals(self, asked: Asked) -> Bool[np.ndarray, "scenario node"]:
        terminals, (scenario, customer) = np.zeros((len(asked), len(self._places)), bool), np.nonzero(asked)
        terminals[:, self._root] = terminals[scenario, self._customers[customer]] = True
        return terminals

    def behind(self, values: Shaped[np.ndarray, "scenario customer"]) -> Shaped[np.ndarray, "scenario bridge"]:
        """Sum over the customers that each bridge alone joins to the sources."""
        return self._bridges.behind(values, self._customers)

    def exact_chance(self, demand: Chances) -> PerEdge:
        """Compute the chance that each edge is needed, whatever else is built. NaN where there is no formula."""
        with np.errstate(divide="ignore"):
            alone = -np.expm1(self.behind(np.maximum(np.log1p(-demand.chance), -50)[None])[0])
        possible, certain = self.behind(np.array([demand.chance > 0, demand.chance == 1]))
        chance = np.where(self.on_cycle, np.nan, 0)
        chance[self.is_bridge] = np.where(demand.is_independent | (possible <= 1) | (certain > 0), alone, np.nan)
        return chance

    def bridge_chance(self, demand: Chances, random: np.random.Generator) -> Float[np.ndarray, " bridge"]:
        """Compute, or else estimate, the chance that anyone behind each bridge signs up."""
        exact = self.exact_chance(demand)[self.is_bridge]
        if not np.isnan(exact).any():
            return exact
        batches = (demand.draw_evenly(random, BRIDGE_BATCH) for _ in range(BRIDGE_BATCHES))
        estimate = np.mean([(self.behind(asked) > 0).mean(axis=0) for asked in batches], axis=0)
        return np.where(np.isnan(exact), estimate, exact)

    def worth_building(self, chance: PerEdge) -> Edges:
        """What to have now, if each edge is used with this chance. A tie waits."""
        return (chance * self.later > (1 + TIE) * self.now) | (self.existing & (chance > 0))

    def distances(self, costs: PerEdge) -> PerCustomer:
        """What the cheapest way from a source to each customer costs."""
        graph = adjacency(self._edges, costs, len(self._places))
        return dijkstra(graph, directed=False, indices=self._root)[self._customers]

    def routes(self, asked: Asked, available: Routes) -> Routes:
        """The edges that each scenario's customers use, of those that are available to it."""
        routes = np.zeros((len(asked), len(self._edges)), bool)
        routes[:, self.is_bridge] = needed = self.behind(asked) > 0
        if self.on_cycle.any():
            stops, (scenario, bridge) = self._terminals(asked), np.nonzero(needed)
            stops[scenario, self._bridges.near[bridge]] = True
            nodes, ends = np.unique(self._edges[self.on_cycle], return_inverse=True)
            entries = np.flatnonzero(np.isin(nodes, [self._root, *self._bridges.far]))
            routes[:, self.on_cycle] = _shortest_ways(
                ends.reshape(-1, 2), self.now[self.on_cycle], available[:, self.on_cycle], entries, stops[:, nodes]
            )
        return routes


def _shortest_ways(
    ends: Int[np.ndarray, "edge 2"],
    costs: PerEdge,
    available: Routes,
    starts: Int[np.ndarray, " start"],
    stops: Bool[np.ndarray, "scenario node"],
) -> Routes:
    """Find the edges on the way from a start to each stop, in one graph that has a copy for each scenario.

    Each edge has a node in its middle, which tells parallel ones apart.
    """
    (scenario, edge), nodes = np.nonzero(available), stops.shape[1]
    middles, size = stops.size + np.arange(len(edge)), stops.size + len(edge)
    sides = (ends[edge] + nodes * scenario[:, None]).ravel()
    lengths = (costs / (costs.max() or 1) + 1e-12)[edge].repeat(2)  # of two free ways, take that with fewer edges
    graph = csr_array((lengths, (middles.repeat(2).astype(np.int32), sides.astype(np.int32))), (size, size))
    roots = (starts + nodes * np.arange(len(stops))[:, None]).ravel()
    parent = dijkstra(graph, directed=False, indices=roots, return_predecessors=True, min_only=True)[1]
    ancestor, is_passed = np.where(parent < 0, np.arange(size), parent), np.append(stops, np.zeros(len(edge), bool))
    while not is_passed[above := ancestor[is_passed]].all():
        is_passed[above], ancestor = True, ancestor[ancestor]
    ways = np.zeros_like(available)
    ways[scenario, edge] = is_passed[middles]
    return ways

"""A town as a Steiner problem, and the bridges of its network, whose chance of being needed has a formula."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped
from scipy.sparse.csgraph import dijkstra

from evfw_jax.errors import InputError
from evfw_jax.limits import LIMITS
from evfw_jax.model.arrays import padded
from evfw_jax.model.instance import Instance
from evfw_jax.planning.network.drawing import HOUSE, Segments
from evfw_jax.planning.town.assembly import Town
from evfw_jax.planning.town.demand import Asked, Chances, PerCustomer
from evfw_jax.planning.town.tolls import tolls_for
from evfw_jax.planning.town.ways import AtNodes, Flows, Pairs, Routes, carried, feeds, shortest_ways
from evfw_jax.problems.steiner.connectivity import Bridges, adjacency, components
from evfw_jax.problems.steiner.prizes.problem import PrizeProblem
from evfw_jax.problems.steiner.problem import SteinerProblem

Edges = Bool[np.ndarray, " edge"]
PerEdge = Float[np.ndarray, " edge"]
Uses = Bool[np.ndarray, "scenario item"]
"""The items are the edges, which a route uses, and then the customers, whom it serves."""
BRIDGE_BATCHES, BRIDGE_BATCH = 20, 200  # scenarios that estimate a bridge's chance where customers are correlated
TIE = 1e-9  # building now must save more than this share of its price


class Model(NamedTuple):
    """An instance whose cost, less what is `sunk`, is that of building and of the revenue that is turned down."""

    instance: Instance
    sunk: float
    is_toll: Edges
    least_revenue: float | None
    """That of the poorest customer who may be turned down. None if nobody may be."""

    def spent(self, first_stage: Edges, chosen: Routes) -> float:
        """Compute what a plan is expected to spend on building."""
        objective = self.instance.objective
        return objective.mean_of(first_stage, objective.recourse_costs(first_stage, chosen & ~self.is_toll))

    def stake(self, first_stage: Edges, chosen: Routes, objective: float) -> float:
        """Give the amount of which the gap is a share, for a plan with this `objective`.

        Revenue that is turned down is no part of it, since no plan may be able to earn that. So it is what the plan
        spends, and for one that spends nothing, the least that a customer brings.
        """
        if self.least_revenue is None:
            return objective - self.sunk
        return self.spent(first_stage, chosen) or self.least_revenue


class TownGraph:
    """A town's graph and prices.

    Its edges are the segments, a free one from the first source to each other, and the tolls of `tolls.py`.
    """

    def __init__(self, town: Town) -> None:
        drawing, reached = town.drawing, town.customers.reached
        used = np.unique(drawing.ends)
        ends, sources, self._customers = (
            np.searchsorted(used, nodes) for nodes in (drawing.ends, town.sources.nodes, town.customers.nodes[reached])
        )
        ends = np.where(drawing.diggable[:, None], ends, ends[:, :1])  # a loop keeps its number, and leads nowhere
        self._root, places = int(sources[0]), drawing.places[used]
        ends = np.vstack([ends, np.column_stack([np.full(len(sources), self._root), sources])[1:]])
        later = padded(town.cost * town.later, len(ends))

        [piece] = components(ends, len(used), np.ones((1, len(ends)), bool))
        connections = np.flatnonzero(drawing.of_kind(HOUSE))
        connections = connections[piece[ends[connections, 0]] == piece[self._root]]
        customer = (np.cumsum(reached) - 1)[drawing.segments["site"].to_numpy()[connections]]
        self._tolls = tolls = tolls_for(ends, later, len(used), connections, customer)
        places = np.append(places, places[self._customers[np.unique(tolls.customer)]])
        self._customers[tolls.customer] = tolls.edges[:, 1]
        self._edges, self._places = np.vstack([ends, tolls.edges]), np.column_stack([places.real, places.imag])

        self.is_toll: Edges = np.arange(len(self._edges)) >= len(ends)
        self.now, self.later = padded(town.cost, len(self._edges)), padded(later, len(self._edges))
        self.existing: Edges = padded(drawing.existing, len(self._edges), True) & ~self.is_toll
        self.forced = self.edges_of(town.forced)
        self.must_serve, revenue = town.accounts.must_serve, town.accounts.revenue
        self.revenue: PerCustomer = np.zeros(len(self.must_serve)) if revenue is None else revenue
        self.turns_down = not self.must_serve.all()
        self._bridges = bridges = Bridges(self._edges, len(places), self._root)
        self.is_bridge: Edges = bridges.is_bridge
        self.on_cycle: Edges = bridges.is_reached & ~self.is_bridge & (self._edges[:, 0] != self._edges[:, 1])

    def edges_of(self, segments: Segments) -> Edges:
        """Lengthen a mask of segments to one of all edges."""
        return padded(segments, len(self._edges))

    @property
    def width(self) -> int:
        """The most numbers that one scenario takes in any array."""
        prizes = len(self._customers) * self.turns_down
        return max(len(self._edges) + prizes, len(self._places), len(self._customers))

    @property
    def most_scenarios(self) -> int:
        """How many scenarios of this town fit the size limits."""
        return min(LIMITS["cost"], LIMITS["demand"]) // (self.width + 1)

    def check_size(self, scenarios: int, option: str) -> None:
        """Raise `InputError` for this option if so many scenarios do not fit."""
        if scenarios > self.most_scenarios:
            raise InputError(
                f"{option}: found {scenarios:,} scenarios; the limit for a town of this size is {self.most_scenarios:,}"
            )

    def model(
        self,
        asked: Asked,
        later: PerEdge,
        probability: Float[np.ndarray, " scenario"] | None = None,
        name: str = "plan",
        *,
        serves_all: bool = False,
        for_risk: bool = False,
    ) -> Model:
        """State the problem for these scenarios. Revenue is a prize, which a plan forgoes by turning a customer down.

        `for_risk`, each scenario also forgoes a prize out of all reach: what it lacks of the richest one. The dearest
        scenarios are then those of the least value, and not those with the most to turn down.
        """
        toll, must = np.zeros(len(self.revenue)), self.must_serve | serves_all
        toll[self._tolls.customer] = self._tolls.price
        on_offer = asked @ (self.revenue + toll)
        lacking = (on_offer.max() - on_offer) * for_risk
        terminals, places = self._at_nodes(asked & must) > 0, self._places
        terminals[:, self._root] = True
        if must.all() and not lacking.any():
            problem = SteinerProblem(self._edges, terminals, self._root, places)
        else:
            prizes = np.column_stack([self._at_nodes(asked * ~must * (self.revenue + toll)), lacking])
            terminals, places = padded(terminals, len(places) + 1), np.vstack([places, places[self._root]])
            problem = PrizeProblem(self._edges, terminals, self._root, places, prizes=prizes)
        now, later = np.where(self.is_toll, np.inf, self.now), np.append(later[~self.is_toll], self._tolls.price)
        instance = Instance(problem, now, np.broadcast_to(later, (len(asked), len(later))), probability, name)
        at_stake = self.revenue[~must & (self.revenue > 0)]
        least_revenue = float(at_stake.min()) if len(at_stake) else None
        return Model(instance, float(instance.probability @ (asked @ toll + lacking)), self.is_toll, least_revenue)

    def _at_nodes(self, values: Shaped[np.ndarray, "scenario customer"]) -> AtNodes:
        (scenario, customer), nodes = np.nonzero(values), len(self._places)
        sums = np.bincount(
            scenario * nodes + self._customers[customer], values[scenario, customer], len(values) * nodes
        )
        return sums.reshape(-1, nodes).astype(float, copy=False)

    def behind(self, values: Shaped[np.ndarray, "scenario customer"]) -> Shaped[np.ndarray, "scenario bridge"]:
        """Sum over the customers that each bridge alone joins to the sources."""
        return self._bridges.behind(values, self._customers)

    def needed(self, asked: Asked) -> Routes:
        """The bridges that it takes to serve these customers."""
        needed = np.zeros((len(asked), len(self._edges)), bool)
        needed[:, self.is_bridge] = self.behind(asked) > 0
        return needed

    def exact_chance(self, demand: Chances) -> PerEdge:
        """Compute the chance that each edge is needed to serve all who sign up. NaN where there is no formula."""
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

    def distances(self, costs: PerEdge) -> PerCustomer:
        """What the cheapest way from a source to each customer costs."""
        graph = adjacency(self._edges, costs, len(self._places))
        return dijkstra(graph, directed=False, indices=self._root)[self._customers]

    def carried(self, uses: Uses, load: PerCustomer) -> tuple[Flows, Flows]:
        """Find the sum and the largest of the loads that each edge carries."""
        routes, served = np.split(uses, [len(self._edges)], axis=1)
        loads = self._at_nodes(served * load)
        largest, (scenario, customer) = np.zeros_like(loads), np.nonzero(served)
        np.maximum.at(largest, (scenario, self._customers[customer]), load[customer])
        return carried(self._edges, routes, self._root, loads, largest)

    def feeds(self, networks: Routes) -> Pairs:
        """Find the pairs of an edge and one that it feeds, in any of these networks."""
        return feeds(self._edges, networks, self._root, len(self._places))

    def uses(self, asked: Asked, available: Routes) -> Uses:
        """Serve all who sign up and can be reached by the available edges, and find those that they use."""
        if self.turns_down:
            piece = components(self._edges, len(self._places), available)
            asked = asked & (piece[:, self._customers] == piece[:, [self._root]])
        lengths = self.now / (self.now[self.on_cycle].max(initial=0) or 1)
        routes = self._routes(asked, available, lengths)
        # A search that was cut short may have left a route through a house. It goes round, by what adds least.
        if (
            through := routes[:, self.is_toll].sum(axis=1) > asked[:, np.unique(self._tolls.customer)].sum(axis=1)
        ).any():
            added = np.where(available[through], 0, self.later / (self.later.max() or 1))
            routes[through] = self._routes(asked[through], np.ones_like(routes[through]), added)
        return np.hstack([routes, asked])

    def routes(self, uses: Uses) -> Routes:
        """Keep the edges among what each scenario uses."""
        return uses[:, : len(self._edges)]

    def _routes(self, served: Asked, available: Routes, lengths: Float[np.ndarray, "*scenario edge"]) -> Routes:
        routes = self.needed(served)
        if self.on_cycle.any():
            stops, (scenario, bridge) = self._at_nodes(served) > 0, np.nonzero(routes[:, self.is_bridge])
            stops[scenario, self._bridges.near[bridge]] = True
            nodes, ends = np.unique(self._edges[self.on_cycle], return_inverse=True)
            entries = np.flatnonzero(np.isin(nodes, [self._root, *self._bridges.far]))
            lengths = np.where(self.is_toll, len(self._edges), lengths)[..., self.on_cycle]
            among = available[:, self.on_cycle]
            routes[:, self.on_cycle] = shortest_ways(
                ends.reshape(-1, 2), np.broadcast_to(lengths, among.shape), among, entries, stops[:, nodes]
            )
        return routes

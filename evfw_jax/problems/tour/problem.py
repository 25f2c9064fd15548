"""The tour as a `Problem`: resources are legs, and a scenario's demand is its stops."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from evfw_jax.errors import InputError
from evfw_jax.model import arrays
from evfw_jax.model.problem import Problem, Tensors
from evfw_jax.model.structure import PlainDecoder, SearchTuning, Structure, Touring
from evfw_jax.problems.tour.common import common_tour
from evfw_jax.problems.tour.cycles import Order, tour_among

if TYPE_CHECKING:
    from jax import Array

    from evfw_jax.model.dual import Dual
    from evfw_jax.model.formulation import Formulation
    from evfw_jax.model.multipliers import Inequalities
    from evfw_jax.problems.tour.decoder import LegTable

MOST_NODES = 3000  # the kernels keep a table of all pairs
Legs = Bool[np.ndarray, " leg"]


class TourProblem(Problem, Structure, Touring):
    """Visiting stops. JAX and SciPy are imported where they are needed, so that reading and checking stay quick."""

    name = "tour"
    # A decoded tour strays from its guide, and so loses more in rounding than other sets.
    tuning = SearchTuning(has_pieces=True, following_passes=3, worth_improving=0.02)
    has_own_dual = True
    separates = True

    def __init__(
        self,
        edges: ArrayLike,
        stops: ArrayLike,
        coordinates: ArrayLike | None = None,
        node_labels: Sequence[Hashable] | None = None,
        depot: int | None = None,
    ) -> None:
        """`depot` is a stop of every scenario, which `generate` keeps."""
        self.depot = depot
        self.stops: Bool[np.ndarray, "scenario node"] = arrays.flags("stops", stops, (None, None))
        self.nodes = checked_nodes(self.stops.shape[1])
        self.edges: Int[np.ndarray, "leg 2"] = arrays.indices("edges", edges, (None, 2), self.nodes)
        self.coordinates = None if coordinates is None else arrays.numbers("coordinates", coordinates, (self.nodes, 2))
        self.node_labels: Sequence[Hashable] = range(self.nodes) if node_labels is None else node_labels
        self.leg: Int[np.ndarray, "node node"] = self._leg_table()
        self._searched = functools.lru_cache(2 * len(self.stops))(self._search)
        for scenario, count in enumerate(self.stops.sum(axis=1).tolist()):
            if count < 3:
                raise InputError(f"scenario {scenario + 1}: expected at least 3 stops for a tour, found {count}")
            if cause := self.ruled_out(scenario, np.ones(len(self.edges), bool)):
                raise InputError(f"scenario {scenario + 1}: expected stops that a tour can visit, found that {cause}")

    @property
    def touring(self) -> Touring:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return TourProblem, (self.edges, self.stops, self.coordinates, self.node_labels, self.depot)

    def _leg_table(self) -> Int[np.ndarray, "node node"]:
        """Number the leg between each two nodes, or give -1. No tour can use a loop."""
        table, legs = np.full((self.nodes, self.nodes), -1, np.int32), np.flatnonzero(np.diff(self.edges))
        low, high = np.sort(self.edges[legs], axis=1).T
        table[low, high] = legs
        if len(twice := legs[table[low, high] != legs]):
            one, other = self.label(twice[0])
            raise InputError(
                f"expected one edge between the nodes {one!r} and {other!r}, found several;"
                " a tour's legs have no direction, so list each once"
            )
        return np.maximum(table, table.T)

    def _between_stops(self, scenario: int, legs: Legs) -> tuple[Order, Int[np.ndarray, "leg 2"]]:
        """List the stops, and those of these legs that join two of them, by the stops' places in that list."""
        stops, ends = self.stops[scenario], self.edges[legs]
        ends = ends[stops[ends[:, 0]] & stops[ends[:, 1]] & (ends[:, 0] != ends[:, 1])]
        return np.flatnonzero(stops), (np.cumsum(stops) - 1)[ends]

    def ruled_out(self, scenario: int, legs: Legs) -> str | None:
        stops, ends = self._between_stops(scenario, legs)
        degrees = np.bincount(ends.ravel(), minlength=len(stops))
        if degrees.min() >= 2:
            return None
        stop = self.node_labels[stops[degrees.argmin()]]
        return f"stop {stop!r} has {'a leg to only one' if degrees.min() else 'no leg to any'} other stop"

    def tour_among(self, scenario: int, legs: Legs) -> Order | None:
        is_quick = np.count_nonzero(legs) <= self.nodes
        return (self._search if is_quick else self._searched)(scenario, np.packbits(legs).tobytes())

    def _search(self, scenario: int, packed: bytes) -> Order | None:
        legs = np.unpackbits(np.frombuffer(packed, np.uint8), count=len(self.edges)).view(bool)
        stops, ends = self._between_stops(scenario, legs)
        order = tour_among(ends, len(stops))
        return None if order is None else arrays.frozen(stops[order])

    def legs_of(self, scenario: int, tour: Order) -> Legs:
        if not (is_node := (tour >= 0) & (tour < self.nodes)).all():
            raise ValueError(f"has the node {tour[is_node.argmin()] + 1}, and there are {self.nodes}")
        visits = np.bincount(tour, minlength=self.nodes)
        if (is_wrong := visits != self.stops[scenario]).any():
            node = int(is_wrong.argmax())
            times = f"{visits[node]} times, and not {int(self.stops[scenario, node])}"
            raise ValueError(f"visits the node {self.node_labels[node]!r} {times}")
        legs = self.leg[tour, np.roll(tour, -1)]
        if legs.min() < 0:
            one, other = (self.node_labels[node] for node in np.roll(tour, -legs.argmin())[:2])
            raise ValueError(f"goes from {one!r} to {other!r}, which no leg joins")
        mask = np.zeros(len(self.edges), bool)
        mask[legs] = True
        return mask

    def is_feasible(self, scenario: int, chosen: Legs) -> bool:
        return self.tour_among(scenario, chosen) is not None

    def unmet(self, scenario: int, chosen: Legs) -> str:
        return self.ruled_out(scenario, chosen) or f"we found no tour through its {self.stops[scenario].sum()} stops"

    def tensors(self, costs: Float[np.ndarray, "scenario leg"], backend: str) -> Tensors:
        from evfw_jax.problems.tour.decoder import LegTable

        table = LegTable.padded(self.leg)
        known = np.full((len(self.stops), len(table.leg)), -1, np.int32)
        if table.is_sparse:
            tours = [self.found_tour(scenario, np.ones(len(self.edges), bool)) for scenario in range(len(known))]
        else:
            visited = np.flatnonzero(self.stops.any(axis=0))
            usual = np.append(costs.mean(axis=0, dtype=np.float64), [np.inf])[self.leg[np.ix_(visited, visited)]]
            common = visited[common_tour(usual)]
            tours = [common[stops[common]] for stops in self.stops]
        for places, tour in zip(known, tours, strict=True):
            places[tour] = np.arange(len(tour))
        return Tensors(table, known, arrays.bucket(len(self.edges)), self.stops.sum(axis=1))

    @staticmethod
    def decode(shared: LegTable, demand: Int[Array, " node"], costs: Float[Array, " leg"]) -> Bool[Array, " leg"]:
        from evfw_jax.problems.tour.decoder import decode

        return decode(shared, demand, costs)

    @staticmethod
    def improve(
        shared: LegTable,
        demand: Int[Array, " node"],
        costs: Float[Array, " leg"],
        chosen: Bool[Array, " leg"],
        noise: Float[Array, " leg"],
    ) -> Bool[Array, " leg"]:
        """Draw a neighbour of the chosen tour, as `Problem.improve` describes."""
        from evfw_jax.problems.tour.decoder import improve

        return improve(shared, demand, costs, chosen, noise)

    def plain_decoder(self) -> PlainDecoder:
        from evfw_jax.problems.tour.decoder import plain_decoder

        return plain_decoder(self.leg)

    def pieces(
        self, scenarios: Int[np.ndarray, " pair"], old: Bool[np.ndarray, "pair leg"], new: Bool[np.ndarray, "pair leg"]
    ) -> Int[np.ndarray, " difference"]:
        from evfw_jax.problems.tour.pieces import pieces

        return pieces(self.edges, self.nodes, old, new)

    def dual(self, costs: Float[np.ndarray, "scenario leg"], devices: int, backend: str) -> Dual:
        from evfw_jax.problems.tour.dual import tour_dual

        return tour_dual(self.edges, self.stops, costs, devices, backend)

    def inequalities(self, contracted: Bool[np.ndarray, " resource"]) -> Inequalities:
        from evfw_jax.problems.tour.proof import TourInequalities

        return TourInequalities(self.edges, self.stops)

    def formulation(self, scenario: int) -> Formulation:
        from evfw_jax.problems.tour.rows import degree_rows

        return degree_rows(self.edges, self.stops[scenario])

    def compact_formulation(self, scenario: int) -> Formulation:
        from evfw_jax.problems.tour.rows import flow_rows

        return flow_rows(self.edges, self.stops[scenario])

    def violated(self, scenario: int, used: Float[np.ndarray, " leg"]) -> Formulation:
        from evfw_jax.problems.tour.rows import violated_rows

        return violated_rows(self.edges, self.stops[scenario], used)

    def sliced(self, scenarios: Int[np.ndarray, " some"]) -> TourProblem:
        return TourProblem(self.edges, self.stops[scenarios], self.coordinates, self.node_labels, self.depot)

    def sizes(self) -> dict[str, int]:
        counts = self.stops.sum(axis=1)
        return {
            "scenarios": len(self.stops),
            "resources": len(self.edges),
            "nodes": self.nodes,
            "edges": len(self.edges),
            "fewest_stops": int(counts.min(initial=self.nodes)),
            "most_stops": int(counts.max(initial=0)),
        }

    def label(self, resource: int) -> tuple[Any, Any]:
        first, second = self.edges[resource]
        return self.node_labels[first], self.node_labels[second]

    def keyed_label(self, resource: int) -> tuple[Any, Any, int]:
        return *self.label(resource), 0

    def structure_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return [np.sort(self.edges, axis=1)]

    def demand_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        # The second array tells this from a Steiner tree with the same graph and terminals.
        return [np.argwhere(self.stops), np.array([self.nodes])]


def checked_nodes(nodes: int) -> int:
    """Give a number of nodes back, or raise `InputError` if it is too many for tours."""
    if nodes > MOST_NODES:
        raise InputError(f"found {nodes:,} nodes; the limit for tours is {MOST_NODES:,}")
    return nodes


def all_pairs(nodes: int) -> Int[np.ndarray, "leg 2"]:
    """List the legs of a complete graph: (0, 1), (0, 2) and so on, as SciPy's `pdist` does."""
    return np.column_stack(np.triu_indices(checked_nodes(nodes), 1))

"""The Steiner tree as a `Problem`: resources are edges, and a scenario's demand is its terminals."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from evfw_jax.errors import InputError
from evfw_jax.limits import check_limit
from evfw_jax.model import arrays
from evfw_jax.model.params import whole_number
from evfw_jax.model.problem import Problem, Tensors
from evfw_jax.model.structure import Fused, PlainDecoder, Reduction, SearchTuning, Structure

if TYPE_CHECKING:
    from jax import Array

    from evfw_jax.model.dual import Dual
    from evfw_jax.model.formulation import Formulation
    from evfw_jax.model.multipliers import Inequalities
    from evfw_jax.model.objective import Objective
    from evfw_jax.problems.steiner.connectivity import Connectivity
    from evfw_jax.problems.steiner.graph import Graph

_NODES_PER_PASS = 2**18


class SteinerProblem(Problem, Structure):
    """Connecting terminals. JAX and SciPy are imported where they are needed, so that reading stays quick."""

    name = "steiner"
    tuning = SearchTuning(has_pieces=True, is_vectorised=True)
    has_own_dual = True

    def __init__(
        self,
        edges: ArrayLike,
        terminals: ArrayLike,
        root: int | None = None,
        coordinates: ArrayLike | None = None,
        node_labels: Sequence[Hashable] | None = None,
        edge_keys: Sequence[Hashable] | None = None,
        resource_names: tuple[str, ...] | None = None,
    ) -> None:
        self._edge_keys, self.resource_names = edge_keys, resource_names
        self.terminals: Bool[np.ndarray, "scenario node"] = arrays.flags("terminals", terminals, (None, None))
        self.nodes = self.terminals.shape[1]
        check_limit("node", self.nodes)
        self.edges: Int[np.ndarray, "edge 2"] = arrays.indices("edges", edges, (None, 2), self.nodes)
        self.root = None if root is None else whole_number("root", root, 0, self.nodes - 1)
        self.coordinates = None if coordinates is None else arrays.numbers("coordinates", coordinates, (self.nodes, 2))
        self.node_labels: Sequence[Hashable] = range(self.nodes) if node_labels is None else node_labels
        if len(self.node_labels) != self.nodes:
            raise InputError(f"node_labels: expected {self.nodes} labels, found {len(self.node_labels)}")
        self._check_reachable()

    @cached_property
    def _connectivity(self) -> Connectivity:
        from evfw_jax.problems.steiner.connectivity import Connectivity

        return Connectivity(self.edges, self.nodes)

    def _components(self, chosen: Bool[np.ndarray, "copy edge"]) -> Int[np.ndarray, "copy node"]:
        return self._connectivity.components(chosen)

    @staticmethod
    def _cut_off(
        components: Int[np.ndarray, "scenario node"], terminals: Bool[np.ndarray, "scenario node"]
    ) -> Bool[np.ndarray, "scenario node"]:
        """The terminals that lie apart from their scenario's first."""
        return terminals & (components != np.take_along_axis(components, terminals.argmax(axis=1)[:, None], axis=1))

    def _check_reachable(self) -> None:
        if self.nodes == 0:
            raise InputError("terminals: expected at least one node, found none")
        components = np.broadcast_to(self._components(np.ones((1, len(self.edges)), bool)), self.terminals.shape)
        if place := arrays.first_place(self._cut_off(components, self.terminals)):
            cause = self.unmet(place[0] - 1, np.ones(len(self.edges), bool))
            raise InputError(f"scenario {place[0]}: expected connected terminals, found that {cause}")

    def reachable_from(self, node: int) -> Bool[np.ndarray, " node"]:
        """Mark the nodes that some path joins to this one."""
        [components] = self._components(np.ones((1, len(self.edges)), bool))
        return components == components[node]

    def is_feasible(self, scenario: int, chosen: Bool[np.ndarray, " edge"]) -> bool:
        return not self._cut_off(self._components(chosen[None]), self.terminals[scenario][None]).any()

    def _passes(self) -> list[slice]:
        size = max(_NODES_PER_PASS // self.nodes, 1)
        return [slice(start, start + size) for start in range(0, len(self.terminals), size)]

    def feasible_scenarios(self, chosen: Bool[np.ndarray, "scenario edge"]) -> Bool[np.ndarray, " scenario"]:
        cut_off = (self._cut_off(self._components(chosen[part]), self.terminals[part]) for part in self._passes())
        return ~np.concatenate([terminals.any(axis=1) for terminals in cut_off])

    @cached_property
    def _sweep_order(self) -> Int[np.ndarray, " kept"]:
        """The nodes in the kernels' order, which leaves out those without edges."""
        from evfw_jax.problems.steiner.graph import sweep_order

        order = sweep_order(self.edges, self.nodes)
        return order[np.isin(order, [0, *np.unique(self.edges)])]

    @cached_property
    def _swept(self) -> tuple[Int[np.ndarray, "edge 2"], Bool[np.ndarray, "scenario kept"]]:
        """The edges and the terminals in the kernels' numbering."""
        number = np.full(self.nodes, -1)
        number[self._sweep_order] = np.arange(len(self._sweep_order))
        return number[self.edges], self.terminals[:, self._sweep_order]

    def tensors(self, costs: Float[np.ndarray, "scenario edge"], backend: str, in_class: bool = False) -> Tensors:
        from evfw_jax.problems.steiner.graph import decoders_graph

        ends, terminals = self._swept
        counts = terminals.sum(axis=1)
        graph = decoders_graph(ends, terminals.shape[1], costs, counts, backend, in_class)
        return Tensors(graph, arrays.padded(terminals, graph.nodes), graph.edges, counts)

    def tensors_in_class(self, costs: Float[np.ndarray, "scenario edge"], backend: str) -> Tensors:
        return self.tensors(costs, backend, in_class=True)

    @staticmethod
    def decode(shared: Graph, demand: Bool[Array, " node"], costs: Float[Array, " edge"]) -> Bool[Array, " edge"]:
        from evfw_jax.problems.steiner.decoder import decode

        return decode(shared, demand, costs)

    @staticmethod
    def improve(
        shared: Graph,
        demand: Bool[Array, " node"],
        costs: Float[Array, " edge"],
        chosen: Bool[Array, " edge"],
        noise: Float[Array, " edge"],
    ) -> Bool[Array, " edge"]:
        """Draw a neighbour of the chosen tree, as `Problem.improve` describes."""
        from evfw_jax.problems.steiner.branch_nodes import improve

        return improve(shared, demand, costs, chosen, noise)

    def fused(self, shared: Graph) -> Fused | None:
        from evfw_jax.problems.steiner.decoder import priced_trees, probe

        return Fused(probe, priced_trees) if shared.fits else None

    def plain_decoder(self) -> PlainDecoder:
        from evfw_jax.problems.steiner.decoder import plain_decoder

        return plain_decoder(self.edges, self._components(np.ones((1, len(self.edges)), bool))[0])

    def pieces(
        self,
        scenarios: Int[np.ndarray, " pair"],
        old: Bool[np.ndarray, "pair edge"],
        new: Bool[np.ndarray, "pair edge"],
    ) -> Int[np.ndarray, " difference"]:
        return self._connectivity.pieces(old, new)

    def reduction(self, free: Bool[np.ndarray, " edge"] | None = None) -> Reduction:
        from evfw_jax.problems.steiner.reductions import contracted, reduced, representatives

        edges, terminals, node = self.edges, self.terminals, np.arange(self.nodes)
        if free is not None:
            edges, terminals, node = contracted(edges, terminals, free)
        kept, ends, terminals, needed, merged = reduced(edges, terminals)
        nodes = representatives(merged[node])
        numbering = {"resource": kept, "node": nodes, "payer": nodes}
        return Reduction(SteinerProblem(ends, terminals), numbering, needed if free is None else needed | free)

    def needless(self, prices: Float[np.ndarray, " edge"]) -> Bool[np.ndarray, " edge"]:
        from evfw_jax.problems.steiner.long_edges import long_edges

        return super().needless(prices) if self.prized else long_edges(self.edges, self.terminals[0], prices)

    def without(self, deleted: Bool[np.ndarray, " edge"]) -> SteinerProblem:
        loops = np.where(deleted[:, None], self.edges[:, :1], self.edges)
        return SteinerProblem(loops, self.terminals, *self._other_arguments)

    def common_costs(self, objective: Objective) -> Float[np.ndarray, " edge"] | None:
        """Give costs at which all scenarios leave each chain open at the same edge, if there are enough chains."""
        from evfw_jax.problems.steiner.chains import opening_costs

        return opening_costs(self.edges, self.terminals, objective)

    def guided_steps(self) -> Any:
        from evfw_jax.problems.steiner.steps import SteinerSteps

        return SteinerSteps

    def dual(self, costs: Float[np.ndarray, "scenario edge"], devices: int, backend: str) -> Dual:
        from evfw_jax.problems.steiner.dual.assembly import steiner_dual
        from evfw_jax.problems.steiner.dual.core import core_of

        return steiner_dual(core_of(self.edges, self._sweep_order, self.terminals, self.root), costs, devices, backend)

    def inequalities(self, contracted: Bool[np.ndarray, " edge"]) -> Inequalities:
        from evfw_jax.problems.steiner.dual.proof import SteinerInequalities

        prized = self.prized
        customers = prized.customers if prized else np.zeros(0, int)
        asks = (prized.prizes if prized else self.terminals)[:, customers] > 0
        return SteinerInequalities(self.edges, self.terminals, customers, asks, contracted, self.node_labels)

    def formulation(self, scenario: int) -> Formulation:
        from evfw_jax.problems.steiner.flows import directed_flows

        return directed_flows(self.edges, self.terminals[scenario], self.root, self.node_labels)

    def sliced(self, scenarios: Int[np.ndarray, " some"]) -> SteinerProblem:
        return SteinerProblem(self.edges, self.terminals[scenarios], *self._other_arguments)

    @property
    def _other_arguments(self) -> tuple[Any, ...]:
        """The constructor's arguments after the terminals."""
        return self.root, self.coordinates, self.node_labels, self._edge_keys, self.resource_names

    def sizes(self) -> dict[str, int]:
        counts = self.terminals.sum(axis=1)
        return {
            "scenarios": len(self.terminals),
            "resources": len(self.edges),
            "nodes": self.nodes,
            "edges": len(self.edges),
            "fewest_terminals": int(counts.min(initial=self.nodes)),
            "most_terminals": int(counts.max(initial=0)),
        }

    def label(self, resource: int) -> tuple[Any, Any]:
        first, second = self.edges[resource]
        return self.node_labels[first], self.node_labels[second]

    def keyed_label(self, resource: int) -> tuple[Any, Any, Hashable]:
        return *self.label(resource), self._keys[resource]

    @cached_property
    def _keys(self) -> Sequence[Hashable]:
        """Each edge's key: the user's, or as NetworkX would number it."""
        counters: dict[frozenset[int], Iterator[int]] = defaultdict(itertools.count)
        return self._edge_keys or [next(counters[frozenset(ends)]) for ends in self.edges.tolist()]

    def unmet(self, scenario: int, chosen: Bool[np.ndarray, " edge"]) -> str:
        terminals = self.terminals[scenario]
        node = int(self._cut_off(self._components(chosen[None]), terminals[None]).argmax())
        first = self.node_labels[int(terminals.argmax())]
        return f"terminal {self.node_labels[node]!r} cannot be reached from terminal {first!r}"

    def remarks(self) -> list[str]:
        if self.root is None or self.terminals[:, self.root].all():
            return []
        return [
            f"the root {self.node_labels[self.root]!r} is not a terminal in scenario"
            f" {self.terminals[:, self.root].argmin() + 1}, so it need not be connected there;"
            " if it must be, make it a terminal (source= in Python)"
        ]

    def structure_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return [np.sort(self.edges, axis=1)]

    def demand_arrays(self) -> list[Shaped[np.ndarray, "..."]]:
        return [np.argwhere(self.terminals)]

"""The problem as it is searched: the resources are the edges, and then a penalty for each customer."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.device.rows import filled_up
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.model.dual import Dual
from evfw_jax.model.formulation import Formulation
from evfw_jax.model.objective import Objective
from evfw_jax.model.problem import Problem, Tensors
from evfw_jax.model.structure import Fused, PlainDecoder, Reduction, Structure
from evfw_jax.problems.steiner.chains import opening_costs
from evfw_jax.problems.steiner.connectivity import Connectivity
from evfw_jax.problems.steiner.dual.core import Core, core_of
from evfw_jax.problems.steiner.flows import directed_flows
from evfw_jax.problems.steiner.graph import decoders_graph, for_any_costs, size_class, sweep_order
from evfw_jax.problems.steiner.prizes import decoder
from evfw_jax.problems.steiner.prizes.pieces import pieces
from evfw_jax.problems.steiner.problem import SteinerProblem
from evfw_jax.problems.steiner.reductions import contracted, reduced, representatives

if TYPE_CHECKING:
    from jax import Array

COMMON_PRIZE = 0.1  # among the common costs, as a share of itself: most edges cost a like share of their price there
Asks = Bool[np.ndarray, "scenario customer"]


def penalty_problem(
    edges: Int[np.ndarray, "edge 2"],
    terminals: Bool[np.ndarray, "scenario node"],
    root: int,
    homes: Int[np.ndarray, " customer"],
    asks: Asks,
    labels: Sequence[Hashable] | None = None,
) -> Problem:
    """Make the problem in which the customers at `homes` have a prize where they ask for it, or a plain one if none."""
    network = SteinerProblem(edges, terminals, root, node_labels=labels)
    return PenaltyProblem(network, root, homes, asks & ~terminals[:, homes]) if len(homes) else network


class PenaltyProblem(Problem, Structure):
    """Several customers may have their home at one node. The root is a terminal in every scenario."""

    name = "steiner"
    tuning = SteinerProblem.tuning
    has_own_dual = True

    def __init__(self, network: SteinerProblem, root: int, homes: Int[np.ndarray, " customer"], asks: Asks) -> None:
        self.edges, self.terminals, self.nodes = network.edges, network.terminals, network.nodes
        self.root, self.homes, self.asks = root, homes, asks
        self._labels = network.node_labels
        self._is_reachable = network.reachable_from(root)
        self._connectivity = Connectivity(self.edges, self.nodes)

    def is_feasible(self, scenario: int, chosen: Bool[np.ndarray, " resource"]) -> bool:
        edges, unserved = np.split(chosen, [len(self.edges)])
        [label] = self._connectivity.components(edges[None])
        stops = np.append(np.flatnonzero(self.terminals[scenario]), self.homes[self.asks[scenario] & ~unserved])
        return bool((label[stops] == label[self.root]).all())

    @cached_property
    def _swept(self) -> tuple[Int[np.ndarray, " reachable"], Int[np.ndarray, " node"]]:
        """The nodes that the root can reach, in the kernels' order, and each node's place among them, or -1."""
        order = sweep_order(self.edges, self.nodes)
        order, number = order[self._is_reachable[order]], np.full(self.nodes, -1)
        number[order] = np.arange(len(order))
        return order, number

    def tensors(self, costs: Float[np.ndarray, "scenario resource"], backend: str, in_class: bool = False) -> Tensors:
        (order, number), count = self._swept, len(self.homes)
        edges = len(self.edges)
        nodes = size_class(len(order) + 1, edges + count)[0] if in_class else bucket(len(order) + 1)
        # A penalty is a loop at its customer's home, and what the root cannot reach lies at the last node.
        ends = number[np.vstack([self.edges, np.column_stack([self.homes, self.homes])])] % nodes
        stops = self.terminals.sum(axis=1) + self.asks.sum(axis=1)
        graph = replace(decoders_graph(ends, nodes, costs, stops, backend, in_class), most_cells=nodes)
        penalties = padded(edges + np.arange(count, dtype=np.int32), graph.edges if in_class else bucket(count))
        shared = decoder.Town(graph, number[self.root], penalties, np.int32(count))
        asks = padded(np.pad(self.asks, ((0, 0), (edges, 0))), graph.edges)
        return Tensors(shared, np.hstack([padded(self.terminals[:, order], nodes), asks]), graph.edges, stops)

    def tensors_in_class(self, costs: Float[np.ndarray, "scenario resource"], backend: str) -> Tensors:
        return self.tensors(costs, backend, in_class=True)

    @staticmethod
    def decode(shared: decoder.Town, demand: Bool[Array, " demand"], costs: Float[Array, " resource"]) -> Array:
        return decoder.decode(shared, demand, costs)

    @staticmethod
    def improve(
        shared: decoder.Town,
        demand: Bool[Array, " demand"],
        costs: Float[Array, " resource"],
        chosen: Bool[Array, " resource"],
        noise: Float[Array, " resource"],
    ) -> Bool[Array, " resource"]:
        """Draw a neighbour of the chosen set, as `Problem.improve` describes."""
        return decoder.improve(shared, demand, costs, chosen, noise)

    def fused(self, shared: decoder.Town) -> Fused | None:
        return Fused(decoder.probe) if shared.graph.fits else None

    def decoder_for_any_prizes(self) -> PlainDecoder:
        """Give the plain decoder, if each node is the home of the customer with its number."""
        town, edges = self.tensors(np.ones((1, len(self.edges) + self.nodes)), "gpu").shared, len(self.edges)
        graph = for_any_costs(town.graph)

        def decode(costs: Float[Array, " resource"], terminals: Bool[Array, " node"]) -> tuple[Array, Array]:
            asks = filled_up(jnp.append(jnp.zeros(edges, bool), ~terminals & (costs[edges:] > 0)), graph.edges)
            demand = jnp.append(filled_up(terminals.at[self.root].set(True)[self._swept[0]], graph.nodes), asks)
            chosen = decoder.decode(town._replace(graph=graph), demand, filled_up(costs, graph.edges))
            return chosen[: len(costs)], ~(terminals & ~self._is_reachable).any()

        return PlainDecoder(self.nodes, decode)

    def pieces(
        self,
        scenarios: Int[np.ndarray, " pair"],
        old: Bool[np.ndarray, "pair resource"],
        new: Bool[np.ndarray, "pair resource"],
    ) -> Int[np.ndarray, " difference"]:
        return pieces(
            self._connectivity, self.terminals[scenarios], self.root, self.homes, self.asks[scenarios], old, new
        )

    def reduction(self, free: Bool[np.ndarray, " resource"] | None = None) -> Reduction:
        edges, terminals, node = self.edges, self.terminals, np.arange(self.nodes)
        asks, lost = self.asks & self._is_reachable[self.homes], self.asks & ~self._is_reachable[self.homes]
        if free is not None:
            edges, terminals, node = contracted(edges, terminals, free[: len(edges)])
        wanted, (scenario, customer) = np.zeros_like(terminals), np.nonzero(asks)
        wanted[scenario, node[self.homes[customer]]] = True
        kept, ends, terminals, needed, merged = reduced(edges, terminals, wanted)
        homes = merged[node[self.homes]]
        open_ = np.flatnonzero((asks & ~terminals[:, homes]).any(axis=0))
        problem = penalty_problem(ends, terminals, int(merged[node[self.root]]), homes[open_], asks[:, open_])
        nodes = representatives(merged[node])
        numbering = {
            "resource": np.append(kept, len(edges) + open_),
            "node": nodes,
            "payer": np.append(nodes, self.nodes + open_),
        }
        settled = np.hstack([needed, lost])
        return Reduction(problem, numbering, settled if free is None else settled | free)

    @cached_property
    def _core(self) -> Core:
        return core_of(self.edges, self._swept[0], self.terminals, self.root, self.homes, self.asks)

    def common_costs(self, objective: Objective) -> Float[np.ndarray, " resource"] | None:
        """Open the chains of the core, as if all were served who are worth their own pendant edge."""
        core, payers = self._core, self._core.payers
        assert payers
        prizes = objective.later[:, payers.penalties]
        direct = np.minimum(objective.now, objective.later)[:, payers.pendants] * (payers.pendants >= 0)
        scenario, payer = np.nonzero(payers.pays & padded(prizes > direct, len(payers.homes), True))
        stops = core.terminals.copy()
        stops[scenario, payers.homes[payer]] = True
        streets = Objective(objective.now[core.edges], objective.later[:, core.edges], objective.probability)
        if (openings := opening_costs(core.ends, stops, streets)) is None:
            return None
        costs = np.append(np.zeros(len(self.edges)), COMMON_PRIZE * prizes.max(axis=0))
        costs[core.edges] = openings
        return costs

    def dual(self, costs: Float[np.ndarray, "scenario resource"], devices: int, backend: str) -> Dual:
        from evfw_jax.problems.steiner.dual.assembly import steiner_dual

        return steiner_dual(self._core, costs, devices, backend)

    def formulation(self, scenario: int) -> Formulation:
        terminals, asks = self.terminals[scenario], self.asks[scenario]
        return directed_flows(self.edges, terminals, self.root, self._labels, self.homes, asks)

    def sizes(self) -> dict[str, int]:
        return {"scenarios": len(self.terminals), "resources": len(self.edges) + len(self.homes)}

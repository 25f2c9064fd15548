"""The fused decoder on its own: compiled for an H100, assembled, and run in the emulator beside the CPU's form."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax import Instance
from evfw_jax.device.forms import tracing
from evfw_jax.device.options import compiled_for
from evfw_jax.device.tiling import THREADS
from evfw_jax.device.units import cost_unit
from evfw_jax.model.arrays import padded
from evfw_jax.problems.steiner import fused
from evfw_jax.problems.steiner.decoder import PROBED_HOPS, probe
from evfw_jax.problems.steiner.graph import Graph, device_graph, with_table
from scripts.gpu.cards import Assembly, assembled, atomic_instructions
from scripts.gpu.launching import emulating

KINDS = "true costs", "equal costs", "free edges", "barred edges", "one terminal", "many terminals"


class Case(NamedTuple):
    name: str
    graph: Graph
    terminals: Bool[np.ndarray, "lane node"]
    seen: Float[np.ndarray, "lane edge"]
    costs: Float[np.ndarray, "lane edge"]


class Verdict(NamedTuple):
    assembly: Assembly
    atomics: int
    wrong_lanes: int


def case_of(instance: Instance, lanes: int) -> Case:
    """Make lanes of each of the `KINDS` in turn from an instance's scenarios."""
    costs = (instance.second_stage_cost / cost_unit(instance.second_stage_cost)).astype(np.float32)
    tensors = instance.problem.tensors(costs, "gpu")
    scenarios = np.arange(lanes) % len(costs)
    return _varied(instance.name, tensors.shared, tensors.demands[scenarios], costs[scenarios])


def _varied(
    name: str, graph: Graph, terminals: Bool[np.ndarray, "lane node"], costs: Float[np.ndarray, "lane n"]
) -> Case:
    random = np.random.default_rng(1)
    costs = padded(costs, graph.edges)
    seen, terminals = costs.copy(), terminals.copy()
    for lane, kind in zip(range(len(costs)), itertools.cycle(KINDS)):
        some = random.random(graph.edges) < 0.2
        if kind == "equal costs":
            seen[lane] = costs[lane].max()
        elif kind in ("free edges", "barred edges"):
            seen[lane, some] = 0 if kind == "free edges" else np.inf
        elif kind == "one terminal":
            terminals[lane, terminals[lane].argmax() + 1 :] = False
        elif kind == "many terminals":
            terminals[lane, np.asarray(graph.ends)[0, some]] = True
    return Case(name, graph, terminals, seen, costs)


def _on_edges(name: str, ends: Int[np.ndarray, "edge 2"], is_wide: bool, lanes: int) -> Case:
    random, nodes = np.random.default_rng(1), int(ends.max()) + 1
    costs = random.integers(1, 9, (lanes, len(ends))).astype(np.float32)
    graph = with_table(device_graph(ends, nodes, costs, nodes, widths=(is_wide,)))
    terminals = padded(random.random((lanes, nodes)) < 10 / nodes, graph.nodes)
    return _varied(f"{name}, 64 bits" if is_wide else name, graph, terminals, costs)


def hub_cases(lanes: int) -> Iterator[Case]:
    """Give a wheel, whose hub needs relays of relays, with narrow words and with wide ones."""
    rim = np.arange(1, 101)
    ends = np.concatenate([np.column_stack([rim, rim % 100 + 1]), np.column_stack([0 * rim, rim])])
    for is_wide in (False, True):
        yield _on_edges("a wheel of 100 spokes", ends, is_wide, lanes)


def limit_cases(lanes: int) -> Iterator[Case]:
    """Give the largest graphs that `fits` admits: rings in which each node is joined to the next few."""

    def ring(nodes: int, reach: int, is_wide: bool) -> Case:
        tails, steps = np.divmod(np.arange(nodes * reach), reach)
        ends = np.column_stack([tails, (tails + steps + 1) % nodes])
        return _on_edges(f"a ring of {nodes} nodes of degree {2 * reach}", ends, is_wide, lanes)

    for reach, is_wide in itertools.product((1, 2, 4, 12), (False, True)):
        rings = (ring(nodes, reach, is_wide) for nodes in itertools.count(THREADS // 2, THREADS // 2))
        yield from list(itertools.takewhile(lambda case: case.graph.fits, rings))[-1:]


def verdict_on(case: Case) -> Verdict:
    """Run both fused kernels in the emulator, and count the lanes in which anything differs from the CPU's form."""
    graph = case.graph
    with jax.enable_x64(True):
        with tracing("cpu"):
            many_cells = replace(graph, most_cells=max(graph.nodes, graph.most_cells)), *case[2:]
            lowered = jax.jit(lambda *arrays: probe(*arrays)).lower(*many_cells)
        trees, prices, hops = map(np.asarray, compiled_for("cpu", lowered).call(*many_cells))
    start = np.where(case.terminals, 0, PROBED_HOPS).astype(np.uint8)
    with emulating() as texts:
        our_trees, our_prices = map(np.asarray, fused.priced_trees(*case[1:]))
        our_hops = np.asarray(fused.distances(graph, start, (~trees).astype(np.uint8)))
    is_right = (our_trees == trees).all(axis=1) & (our_hops == hops.T).all(axis=1)
    is_right &= np.isclose(our_prices, prices, rtol=1e-12, atol=0)
    return Verdict(assembled(texts), atomic_instructions("".join(texts)), int((~is_right).sum()))

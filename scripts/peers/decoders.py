"""The decoders that ours is measured against. Each prepares its inputs, and returns a call that gives the costs."""

import ctypes
import functools
import importlib.util
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax import Tensors

Edges, Terminals, Costs = Int[np.ndarray, "edge 2"], Bool[np.ndarray, "lane node"], Float[np.ndarray, "lane edge"]
Call = Callable[[], Float[np.ndarray, " lane"]]


@functools.cache
def _library(name: str) -> ctypes.CDLL | None:
    compiler = shutil.which("g++") or shutil.which("clang++")
    if compiler is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_name(f"{name}.cpp"), f"{folder}/{name}.so"
        subprocess.run(
            [compiler, "-std=c++17", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", target], check=True
        )
        return ctypes.CDLL(target)


def scalar_cpp(
    problem: Any, tensors: Tensors, scenarios: Int[np.ndarray, " lane"], costs: Float[np.ndarray, "lane resource"]
) -> Call | None:
    if (library := _library({"steiner": "mehlhorn", "tour": "or_opt"}.get(problem.name, "greedy"))) is None:
        return None
    if problem.name == "steiner":
        function, sizes = library.decode_all, (problem.nodes, len(problem.edges))
        structure, demands = [problem.edges], problem.terminals
    elif problem.name == "tour":
        function, sizes = library.tour_all, (problem.nodes, len(problem.edges))
        structure, demands = [problem.edges], tensors.demands[:, : problem.nodes]
    elif problem.name == "set-cover":
        function, sizes = library.cover_all, (problem.sets, problem.elements, len(problem.pairs))
        structure, demands = [problem.pairs], problem.demand
    else:
        function, sizes = library.locate_all, (problem.facilities, problem.clients)
        structure, demands = [], problem.demand
    inputs = [*(array.astype(np.int32, "C") for array in structure), np.ascontiguousarray(demands[scenarios])]
    inputs.append(costs.astype(np.float32, "C"))

    def call() -> Float[np.ndarray, " lane"]:
        totals = np.empty(len(costs))
        function(*sizes, len(costs), *(ctypes.c_void_p(array.ctypes.data) for array in (*inputs, totals)))
        return totals

    return call


def rustworkx_trees(edges: Edges, terminals: Terminals, costs: Costs) -> Call | None:
    """Building the graphs is not timed."""
    if importlib.util.find_spec("rustworkx") is None:
        return None
    import rustworkx

    cases = []
    for asked, weights in zip(terminals, costs, strict=True):
        graph = rustworkx.PyGraph()
        graph.add_nodes_from(range(len(asked)))
        graph.add_edges_from([(*ends, weight) for ends, weight in zip(edges.tolist(), weights.tolist(), strict=True)])
        cases.append((graph, np.flatnonzero(asked).tolist()))
    return lambda: np.array([sum(rustworkx.steiner_tree(*case, float).edges()) if case[1][1:] else 0 for case in cases])


def tie_free(edges: Edges, terminals: Terminals, costs: Costs) -> Bool[np.ndarray, " lane"]:
    """For whole costs: the lanes whose tree costs the same however ties are broken, as far as four tries show."""
    jitter = np.random.default_rng(0).uniform(-1, 1, (2, *costs.shape)) / (4 * len(edges))
    calls = [rustworkx_trees(edges, terminals, costs + shift) for shift in (*jitter, *-jitter)]
    totals = np.rint([call() for call in calls if call] or np.zeros((1, len(costs))))
    return (totals == totals[0]).all(axis=0)

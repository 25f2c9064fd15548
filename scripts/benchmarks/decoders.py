"""Our decoders beside rustworkx and scalar C++, on one core.

python -m scripts.benchmarks.decoders [FILE ...] [--json FILE]
"""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array, lax

import evfw_jax
from evfw_jax import Instance
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.experiments.timing import best_seconds, environment
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.model.arrays import padded
from evfw_jax.problems.registry import PROBLEMS
from evfw_jax.problems.steiner.problem import SteinerProblem
from evfw_jax.steps.decoding import for_lanes, perturbed, price
from evfw_jax.steps.search import Search
from scripts.common.data import print_table
from scripts.common.measuring import pinned
from scripts.common.solving import search_of
from scripts.peers import decoders as peers

GENERATED = ("grid:10x10", "geometric:200", "set-cover:200x1000", "facility-location:50x50")
RECIPES = dict.fromkeys(GENERATED, Recipe(scenarios=100)) | {"tour:100": Recipe(scenarios=100, keep_probability=1)}
MOST_COSTS = 2**26  # in one call
PEER_LANES = 128  # rustworkx is slow, and needs a graph for each


def decode_tiles(decode: Callable[..., Array], shared: Any, demands: Any, costs: Array) -> Array:
    return lax.map(lambda tile: price(for_lanes(decode, shared, *tile), tile[1]), (demands, costs))


class Batch:
    """Lanes as the BRKGA makes them: scenarios in order of effort, with the paper's perturbation of their costs."""

    def __init__(self, search: Search, size: int) -> None:
        self.search, scenarios = search, search.scenarios
        self.tensors = tensors = search.instance.problem.tensors(scenarios.costs, scenarios.devices.backend)
        self.scenario = np.argsort(tensors.effort, kind="stable")[np.arange(size) * len(scenarios.costs) // size]
        alleles = np.random.default_rng(1).random((size, search.instance.resources))
        # Costs on the Steiner decoder's fixed-point grid are the same numbers to every decoder.
        self.steps_per_unit = min(float(getattr(tensors.shared, "scale", 1024)), 2**17 / max(scenarios.costs.max(), 1))
        self.steps_per_unit = 2 ** np.floor(np.log2(self.steps_per_unit))
        self.costs = np.maximum(
            np.rint(perturbed(scenarios.costs[self.scenario], alleles, 0.7) * self.steps_per_unit), 1
        )

    def ours(self) -> Callable[[], np.ndarray]:
        scenarios, devices = self.search.scenarios, replace(self.search.run.devices, use_cache=False)
        lanes = min(scenarios.tiling.lanes, len(self.costs))
        order = np.arange(len(self.costs) // lanes * lanes).reshape(-1, lanes)
        costs = padded(self.costs / self.steps_per_unit, scenarios.width).astype(np.float32)[order]
        inputs = (
            devices.put(self.tensors.shared, WHOLE),
            *devices.put((self.tensors.demands[self.scenario[order]], costs), SPLIT),
        )
        kernel = Kernel(devices, decode_tiles, (self.search.instance.problem.decode,), (WHOLE, SPLIT, SPLIT), SPLIT)
        jax.block_until_ready(kernel(*inputs))
        return lambda: np.asarray(kernel(*inputs)).ravel() * self.steps_per_unit


def beside_peers(batch: Batch, problem: SteinerProblem) -> dict[str, Any]:
    terminals = problem.terminals[batch.scenario]
    sample = np.linspace(0, len(terminals) - 1, min(PEER_LANES, len(terminals))).astype(int)
    candidates = {
        "evfw_jax": batch.ours(),
        "scalar C++": peers.scalar_cpp(problem, batch.tensors, batch.scenario, batch.costs),
        "rustworkx": peers.rustworkx_trees(problem.edges, terminals[sample], batch.costs[sample]),
    }
    calls = {name: call for name, call in candidates.items() if call}
    totals = {name: call() for name, call in calls.items()}
    free = peers.tie_free(problem.edges, terminals[sample], batch.costs[sample])
    if not free.any():
        spread = max(abs(values.mean() / totals["evfw_jax"].mean() - 1) for values in totals.values())
        print(f"{batch.search.instance.name}: every input has ties; mean costs differ by {spread:.3%}", file=sys.stderr)
    for name, values in totals.items():
        if not np.array_equal(
            (values if name == "rustworkx" else values[sample])[free], totals["evfw_jax"][sample][free]
        ):
            sys.exit(f"{batch.search.instance.name}: {name} builds trees of other costs than evfw_jax")
    with pinned(1):
        seconds = best_seconds(dict(calls))
    return {
        "microseconds": {name: 1e6 * seconds[name] / len(totals[name]) for name in calls},
        "same_cost_lanes": int(free.sum()),
    }


def beside_cpp(batch: Batch) -> dict[str, Any]:
    """The greedy rules break ties differently, so only their mean costs must agree. Our tours must be no dearer."""
    instance = batch.search.instance
    ours, theirs = batch.ours(), peers.scalar_cpp(instance.problem, batch.tensors, batch.scenario, batch.costs)
    calls = {"evfw_jax": ours} | ({"scalar C++": theirs} if theirs else {})
    excess = float(theirs().mean() / ours().mean() - 1) if theirs else 0
    if excess < -0.001 or (excess > 0.001 and instance.problem.name != "tour"):
        sys.exit(f"{instance.name}: scalar C++ chooses sets of other costs than evfw_jax, by {excess:+.2%}")
    with pinned(1):
        microseconds = {name: 1e6 * time / len(batch.costs) for name, time in best_seconds(dict(calls)).items()}
    return {"microseconds": microseconds, "cpp_excess_cost": excess}


def measure(instance: Instance, lanes: int) -> dict[str, Any]:
    while lanes > PEER_LANES and lanes * instance.resources > MOST_COSTS:
        lanes //= 2
    batch, problem = Batch(search_of(instance, "cpu", cores=1), lanes), instance.problem
    peers = beside_peers(batch, problem) if isinstance(problem, SteinerProblem) else beside_cpp(batch)
    return {"instance": instance.name, "peers": peers}


def show_peers(results: list[dict[str, Any]]) -> None:
    others, rows = ("scalar C++", "rustworkx"), []
    for result in results:
        time = result["peers"]["microseconds"]
        theirs = (f"{time[name]:.2f} ({time[name] / time['evfw_jax']:.1f})" if name in time else "" for name in others)
        excess = f"{result['peers'].get('cpp_excess_cost', 0):+.1%}"
        rows.append([result["instance"], f"{time['evfw_jax']:.2f}", *theirs, excess])
    print_table(["µs a decode, one core", "evfw_jax", *(f"{name} (our lead)" for name in others), "C++'s cost"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", metavar="FILE", help="default: generated instances of each problem")
    parser.add_argument("--problem", choices=PROBLEMS)
    parser.add_argument("--lanes", type=int, default=4096, help="decodings in a call, a power of two")
    parser.add_argument("--json", metavar="FILE", help="also write the figures to this file")
    options = parser.parse_args()
    instances = [evfw_jax.read(file, options.problem) for file in options.files]
    instances = instances or [generate(random_base(base, 1), recipe) for base, recipe in RECIPES.items()]
    results = [measure(instance, options.lanes) for instance in instances]
    if options.json:
        Path(options.json).write_text(json.dumps(environment() | {"results": results}, indent=1) + "\n")
    show_peers(results)


if __name__ == "__main__":
    try:
        main()
    except evfw_jax.EvfwError as error:
        sys.exit(str(error))

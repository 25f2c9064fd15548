"""Decodes and dual steps per second on this machine, beside rustworkx and a scalar C++ decoder.

python -m scripts.benchmarks.throughput [FILE ...] [--device gpu] [--json throughput.json]
"""

import argparse
import json
import resource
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
from evfw_jax.device.devices import select_devices
from evfw_jax.device.kernel import SPLIT, WHOLE, Kernel
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.model.arrays import padded
from evfw_jax.model.settings import DEVICES
from evfw_jax.problems.registry import PROBLEMS
from evfw_jax.problems.steiner.problem import SteinerProblem
from evfw_jax.steps.decoding import for_lanes, perturbed, price
from evfw_jax.steps.search import Search
from scripts.common.data import print_table
from scripts.common.measuring import best_seconds, environment, megabytes, pinned, seconds_by_step
from scripts.common.solving import relaxation_of, search_of
from scripts.peers import decoders as peers

GENERATED = ("grid:10x10", "geometric:200", "set-cover:200x1000", "facility-location:50x50")
RECIPES = dict.fromkeys(GENERATED, Recipe(scenarios=100)) | {"tour:100": Recipe(scenarios=100, keep_probability=1)}
MAX_BATCH_COSTS = 2**26
PEER_LANES = 128  # rustworkx is slow, and needs a graph for each
DUAL_STEPS = 20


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

    def ours(self, count: int) -> Callable[[], np.ndarray]:
        scenarios, devices = self.search.scenarios, replace(self.search.run.devices.first(count), use_cache=False)
        lanes = min(scenarios.tiling.lanes, len(self.costs) // len(devices))
        tiles = len(self.costs) // (lanes * len(devices)) * len(devices)
        order = np.arange(tiles * lanes).reshape(-1, len(devices), lanes).swapaxes(0, 1).reshape(tiles, lanes)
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
        "evfw_jax": batch.ours(1),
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
    ours, theirs = batch.ours(1), peers.scalar_cpp(instance.problem, batch.tensors, batch.scenario, batch.costs)
    calls = {"evfw_jax": ours} | ({"scalar C++": theirs} if theirs else {})
    excess = float(theirs().mean() / ours().mean() - 1) if theirs else 0
    if excess < -0.001 or (excess > 0.001 and instance.problem.name != "tour"):
        sys.exit(f"{instance.name}: scalar C++ chooses sets of other costs than evfw_jax, by {excess:+.2%}")
    with pinned(1):
        microseconds = {name: 1e6 * time / len(batch.costs) for name, time in best_seconds(dict(calls)).items()}
    return {"microseconds": microseconds, "cpp_excess_cost": excess}


def dual_speed(search: Search) -> dict[str, float]:
    relaxation = relaxation_of(search.scenarios)
    seconds = best_seconds({"dual": lambda: relaxation.ascend(DUAL_STEPS, 0.1, 0.01)})["dual"]
    return {"steps_per_second": DUAL_STEPS / seconds}


def measure(instance: Instance, options: argparse.Namespace) -> dict[str, Any]:
    search = search_of(instance, options.device)
    sizes = [size for size in options.batches if size * instance.resources <= MAX_BATCH_COSTS] or [min(options.batches)]
    result: dict[str, Any] = {"instance": instance.name, **instance.problem.sizes(), "decodes_per_second": {}}
    for devices in () if options.peers_only else sorted({1, len(search.run.devices)}):
        for size in sizes:
            call = Batch(search, max(size, devices)).ours(devices)
            with pinned(devices):
                result["decodes_per_second"][f"{size} on {devices}"] = len(call()) / best_seconds({"": call}, 0.1)[""]
    if isinstance(instance.problem, SteinerProblem):
        result["peers"] = beside_peers(Batch(search, sizes[-1]), instance.problem)
    else:
        result["peers"] = beside_cpp(Batch(search, sizes[-1]))
    if not options.peers_only:
        result["dual"] = dual_speed(search)
        for method in ("paper", "guided"):
            solution = evfw_jax.solve(
                instance, method, time_limit=options.time_limit, device=options.device, cache=False
            )
            result[method] = solution.seconds | {"steps": seconds_by_step(solution)}
    result["compile_seconds"] = search.run.clock.compile_seconds
    result["peak_megabytes"] = megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return result


def show_peers(results: list[dict[str, Any]]) -> None:
    others, rows = ("scalar C++", "rustworkx"), []
    for result in results:
        time = result["peers"]["microseconds"]
        theirs = (f"{time[name]:.2f} ({time[name] / time['evfw_jax']:.1f})" if name in time else "" for name in others)
        excess = f"{result['peers'].get('cpp_excess_cost', 0):+.1%}"
        rows.append([result["instance"], f"{time['evfw_jax']:.2f}", *theirs, excess])
    print_table(["µs a decode, one device", "evfw_jax", *(f"{name} (our lead)" for name in others), "C++'s cost"], rows)


def show_own(results: list[dict[str, Any]]) -> None:
    columns = list(dict.fromkeys(key for result in results for key in result["decodes_per_second"]))
    rows: list[list[object]] = []
    steps: list[list[object]] = []
    for result in results:
        speeds, dual = result["decodes_per_second"], result["dual"]
        rates = (f"{speeds[key] / 1000:.1f}" if key in speeds else "" for key in columns)
        rest = dual["steps_per_second"], result["peak_megabytes"]
        rows.append([result["instance"], *rates, *(f"{value:.0f}" for value in rest)])
        for method in ("paper", "guided"):
            seconds = result[method]
            parts = ", ".join(f"{step} {time:.2f}" for step, time in seconds["steps"].items())
            steps.append([result["instance"], method, f"{seconds['compile']:.1f}", f"{seconds['search']:.2f}", parts])
    print_table(["1,000 decodes/s by batch on devices", *columns, "Dual steps/s", "Peak MB so far"], rows)
    print_table(["Instance", "Method", "Compile s", "Search s", "By step"], steps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", metavar="FILE", help="default: generated instances of each problem")
    parser.add_argument("--problem", choices=PROBLEMS)
    parser.add_argument("--device", choices=DEVICES, default="auto")
    parser.add_argument("--batches", type=int, nargs="+", help="default: 256 and 4096, and 65536 on a GPU")
    parser.add_argument("--time-limit", type=float, default=10, help="for each whole run")
    parser.add_argument("--peers-only", action="store_true", help="time nothing but the decoder beside its peers")
    parser.add_argument("--json", default="throughput.json", metavar="FILE")
    options = parser.parse_args()
    devices, _ = select_devices(options.device, None)
    options.batches = sorted(options.batches or [256, 4096, *([65536] if devices[0].platform != "cpu" else [])])
    instances = [evfw_jax.read(file, options.problem) for file in options.files]
    instances = instances or [generate(random_base(base, 1), recipe) for base, recipe in RECIPES.items()]
    results = [measure(instance, options) for instance in instances]
    document = {"format": "evfw-throughput", "version": 2, **environment(), "devices": [d.device_kind for d in devices]}
    Path(options.json).write_text(json.dumps(document | {"results": results}, indent=1) + "\n")
    show_peers(results)
    if not options.peers_only:
        show_own(results)


if __name__ == "__main__":
    try:
        main()
    except evfw_jax.EvfwError as error:
        sys.exit(str(error))

"""Whole runs: speed beside the authors' program, start-up, growth and memory.

python scripts/benchmark_runs.py yardstick cores start-up growth hub peak reading large
"""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, mean

import numpy as np
from data import data_folder, dimacs_file, print_table, table
from jax import Array, lax
from measuring import best_seconds, megabytes, pinned

import evfw_jax
from evfw_jax import Instance, Params, Solution
from evfw_jax.device.kernel import WHOLE, Kernel
from evfw_jax.device.rows import rows as rows_at
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.model.settings import Settings
from evfw_jax.problems.steiner.graph import Graph
from evfw_jax.problems.steiner.sweeps import lower_once
from evfw_jax.steps.run import Run

PASSES = 500
ONE_CYCLE = ["--method", "paper", "--cycles-since-best", "0", "--tail-factor", "0"]


def command(*arguments: object, **variables: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes of one `evfw` process."""
    start = time.perf_counter()
    words = [sys.executable, "-m", "evfw_jax", *map(str, arguments)]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, env=os.environ | variables)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        sys.exit(f"failed: {' '.join(words)}")
    return time.perf_counter() - start, megabytes(usage.ru_maxrss)


def solved_apart(scratch: Path, file: Path, *flags: object) -> tuple[Solution, float]:
    _, memory = command("solve", file, *flags, "-o", scratch / "solution.json")
    solution = Solution.load(scratch / "solution.json")
    evfw_jax.check(evfw_jax.read(file), solution)
    return solution, memory


def on_cores(instance: Instance, method: str, cores: int, seed: int = 1, params: Params | None = None) -> Solution:
    evfw_jax.solve(instance, "buy-none", cores=cores)  # JAX counts the cores before they are pinned
    with pinned(cores):
        return evfw_jax.solve(instance, method, seed, cores=cores, params=params)


def yardstick(scratch: Path) -> None:
    rows, excess, leads = [], [], []
    for theirs in table(data_folder() / "dimacs" / "yardstick.csv"):
        instance = evfw_jax.read(dimacs_file(theirs["name"]))
        solutions = [on_cores(instance, "paper", 1, seed) for seed in (1, 2, 3)]
        excess.append(100 * (mean(evfw_jax.check(instance, each) for each in solutions) / float(theirs["cost"]) - 1))
        seconds = mean(each.seconds["search"] for each in solutions)
        leads.append(float(theirs["seconds"]) / seconds)
        rows.append([instance.name, f"{excess[-1]:+.2f}", theirs["seconds"], f"{seconds:.2f}", f"{leads[-1]:.1f}"])
    rows.append(["mean", f"{mean(excess):+.2f}", "", "", f"{geometric_mean(leads):.1f}"])
    print_table(["Instance", "Cost % above theirs", "Their s", "Our s", "Times faster"], rows)


def cores(scratch: Path) -> None:
    rows = []
    for name in ("K100-100s", "lin06-100s", "wrp3-11-100s", "K100-1000s"):
        instance = evfw_jax.read(dimacs_file(name))
        for method in ("paper", "guided"):
            one, two = np.min(
                [[on_cores(instance, method, n).seconds["search"] for n in (1, 2)] for _ in range(2)], axis=0
            )
            rows.append([name, method, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"])
    print_table(["Instance", "Method", "One core s", "Two cores s", "Ratio"], rows)


def start_up(scratch: Path) -> None:
    cache = {"EVFW_CACHE_DIR": str(scratch / "cache")}
    rows = [["evfw --help", f"{min(command('--help')[0] for _ in range(3)):.2f}"]]
    for label, *flags in (
        ["first solve"],
        ["second solve"],
        ["another seed and limit", "--seed", 7, "--time-limit", 9],
    ):
        rows.append([label, f"{command('solve', dimacs_file('K100-5s'), *flags, **cache)[0]:.2f}"])
    print_table(["K100-5s", "Whole process s"], rows)


def growth(scratch: Path) -> None:
    rows = []
    for scenarios, flags in ((1000, []), (10_000, []), (10_000, ["--memory", 0.75])):
        evfw_jax.write(generate(random_base("grid:10x10", 1), Recipe(scenarios=scenarios)), scratch / "grid.stp")
        solution, memory = solved_apart(scratch, scratch / "grid.stp", *ONE_CYCLE, *flags)
        rows.append([scenarios, " ".join(map(str, flags)), f"{solution.seconds['search']:.2f}", f"{memory:.0f}"])
    print_table(["Scenarios", "Flags", "Seconds a cycle", "Peak MB"], rows)


def hub(scratch: Path) -> None:
    base, rows = random_base("geometric:2000", 1), []
    edges, costs, random = base.problem.edges.copy(), base.first_stage_cost, np.random.default_rng(1)
    for label in ("no hub", "hub of degree 1,000"):
        instance = generate(evfw_jax.steiner_instance(edges, costs, [costs], base.problem.terminals), Recipe())
        solution = evfw_jax.solve(instance, time_limit=5)
        pace = evfw_jax.evaluate(instance, evfw_jax.solve(instance, "buy-none")).history[2:0:-1]
        rows.append([label, f"{pace[0].seconds - pace[1].seconds:.2f}", f"{solution.saving:.2f}"])
        moved = random.choice(len(edges), 1000, replace=False)
        edges[moved, 0] = 0
    print_table(["2,000 nodes, 20 scenarios", "Seconds a BRKGA call", "Saving % after 5 s"], rows)


def reading(scratch: Path) -> None:
    source, rows = evfw_jax.read(dimacs_file("lin10-1000s")), []
    for copies in (1, 10):
        later, terminals = (
            np.tile(array, (copies, 1)) for array in (source.second_stage_cost, source.problem.terminals)
        )
        evfw_jax.write(
            evfw_jax.steiner_instance(source.problem.edges, source.first_stage_cost, later, terminals),
            scratch / "a.stp",
        )
        start = time.perf_counter()
        evfw_jax.read(scratch / "a.stp")
        rows.append(
            [len(later), f"{(scratch / 'a.stp').stat().st_size / 1e6:.1f}", f"{time.perf_counter() - start:.2f}"]
        )
    print_table(["Scenarios of lin10", "MB", "Seconds to read"], rows)


def _relax_arcs(graph: Graph, distances: Array, lengths: Array) -> Array:
    def one_pass(_: Array, distances: Array) -> Array:
        return lower_once(
            graph,
            distances,
            lambda known, tail, head, edge: rows_at(known, tail) + rows_at(lengths, edge),
        )

    return lax.fori_loop(0, PASSES, one_pass, distances)


def peak(scratch: Path) -> None:
    """The decoder's inner loop alone: one addition and one minimum for each arc and lane."""
    results = []
    for name in ("K100-5s", "lin04-5s", "lin10-5s"):
        scenarios = Run(evfw_jax.read(dimacs_file(name)), Settings.checked(cores=1)).scenarios
        graph, lanes = scenarios.shared, scenarios.tiling.lanes
        arrays = scenarios.team.put([np.ones((size, lanes), np.uint32) for size in (graph.nodes, graph.edges)], WHOLE)
        call = functools.partial(Kernel(scenarios.team, _relax_arcs, (), (WHOLE,) * 3, WHOLE), graph, *arrays)
        with pinned(1):
            seconds = best_seconds({name: lambda call=call: call().block_until_ready()})[name]
        results.append([name, f"{2 * PASSES * 2 * int(graph.one_way) * lanes / seconds / 1e9:.1f}"])
    print_table(["Graph", "Billion operations a second"], results)


def _summaries(scratch: Path, runs: list[tuple[Path, list[object]]]) -> None:
    rows = []
    for file, flags in runs:
        solution, memory = solved_apart(scratch, file, *flags)
        gap = "none" if solution.gap is None else f"{solution.gap:.3f}"
        figures = f"{solution.saving:.2f}", gap, f"{solution.seconds['search']:.1f}", f"{memory:.0f}"
        rows.append([solution.instance, " ".join(map(str, flags)), *figures])
    print_table(["Instance", "Flags", "Saving %", "Gap %", "Search s", "Peak MB"], rows)


def large(scratch: Path) -> None:
    small, big = dimacs_file("K100-1000s"), dimacs_file("lin10-1000s")
    _summaries(scratch, [(small, []), (big, []), (big, ["--gap", 0.4]), (big, ["--method", "paper"])])


if __name__ == "__main__":
    parts = {
        part.__name__.replace("_", "-"): part
        for part in (yardstick, cores, start_up, growth, hub, peak, reading, large)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))

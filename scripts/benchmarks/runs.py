"""Growth, memory, reading and the inner loop's peak.

python -m scripts.benchmarks.runs growth peak reading
"""

import argparse
import functools
import tempfile
import time
from pathlib import Path

import numpy as np
from jax import Array, lax

import evfw_jax
from evfw_jax.device.kernel import WHOLE, Kernel
from evfw_jax.device.rows import rows as rows_at
from evfw_jax.experiments.timing import best_seconds
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.problems.steiner.graph import Graph
from evfw_jax.problems.steiner.sweeps import lower_once
from scripts.common.data import dimacs_file, print_table
from scripts.common.measuring import pinned
from scripts.common.solving import search_of, solved_apart

PASSES = 500
ONE_CYCLE = ["--method", "paper", "--cycles-since-best", "0", "--tail-factor", "0"]


def growth(scratch: Path) -> None:
    rows = []
    for scenarios, flags in ((1000, []), (10_000, []), (10_000, ["--memory", 0.75])):
        evfw_jax.write(generate(random_base("grid:10x10", 1), Recipe(scenarios=scenarios)), scratch / "grid.stp")
        solution, memory = solved_apart(scratch, scratch / "grid.stp", *ONE_CYCLE, *flags)
        rows.append([scenarios, " ".join(map(str, flags)), f"{solution.seconds['search']:.2f}", f"{memory:.0f}"])
    print_table(["Scenarios", "Flags", "Seconds a cycle", "Peak MB"], rows)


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
        scenarios = search_of(evfw_jax.read(dimacs_file(name)), cores=1).scenarios
        graph, lanes = scenarios.shared, scenarios.tiling.lanes
        arrays = scenarios.devices.put(
            [np.ones((size, lanes), np.uint32) for size in (graph.nodes, graph.edges)], WHOLE
        )
        call = functools.partial(Kernel(scenarios.devices, _relax_arcs, (), (WHOLE,) * 3, WHOLE), graph, *arrays)
        with pinned(1):
            seconds = best_seconds({name: lambda call=call: call().block_until_ready()})[name]
        results.append([name, f"{2 * PASSES * 2 * int(graph.one_way) * lanes / seconds / 1e9:.1f}"])
    print_table(["Graph", "Billion operations a second"], results)


if __name__ == "__main__":
    parts = {part.__name__.replace("_", "-"): part for part in (growth, peak, reading)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))

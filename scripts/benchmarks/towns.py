"""The guided method on networks of real size.

python -m scripts.benchmarks.towns limits       Vienna and the street graphs, after 10 and 60 s
python -m scripts.benchmarks.towns meshed       generated grids and triangulations where waiting is dear, after 60 s
python -m scripts.benchmarks.towns reductions   what settling the bridges is worth
python -m scripts.benchmarks.towns scaling      a step of the ascent at 5,000 and 50,000 nodes, and a whole run
"""

import argparse
import functools
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import evfw_jax
from evfw_jax.bound.placement import needed_bytes
from evfw_jax.experiments.timing import best_seconds
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.model import transformation
from evfw_jax.model.instance import Instance
from evfw_jax.model.solution import SolutionData
from scripts.common.data import data_folder, large_networks, print_table
from scripts.common.solving import relaxation_of, search_of, solved_apart

LIMITS = 10, 60
DEAR = Recipe(keep_probability=0.35, add_probability=0.02, min_markup=1.5, max_markup=3)
MESHED = {  # the base, its terminals, the recipe, and the seeds of the search
    "Grid": ("grid:30x30", 600, DEAR, (1, 2, 3)),
    "Triangulation": ("geometric:800", 500, DEAR, (1,)),
    "Grid, prizes": ("grid:25x25", 400, replace(DEAR, prize=2.5), (1,)),
    "Grid, few terminals": ("grid:25x25", 300, replace(DEAR, keep_probability=0.15), (1,)),
    "Triangulation, 100 scenarios": ("geometric:400", 200, replace(DEAR, scenarios=100), (1,)),
}


def figures(solution: SolutionData) -> str:
    return f"{solution.cost:.2f} ({'no bound' if solution.gap is None else f'{solution.gap:.3f}%'})"


def limits(scratch: Path) -> None:
    rows: list[list[object]] = []
    for path in large_networks():
        solutions = []
        for limit in LIMITS:
            if not solutions or solutions[-1].stop_reason not in ("gap", "optimal"):
                solution, memory = solved_apart(scratch, path, "--time-limit", limit)
                (scratch / "solution.json").rename(scratch / f"{solution.instance}.{limit}.json")
            solutions.append(solution)
        last = f"{solution.lower_bound:.2f}", f"{solution.seconds['search']:.0f}", f"{memory:.0f}"
        rows.append([solution.instance, *map(figures, solutions), *last])
        print(*rows[-1], file=sys.stderr)
    print_table(["Instance", *(f"Cost (gap) in {limit} s" for limit in LIMITS), "Bound", "Seconds", "Peak MB"], rows)


def meshed_instance(name: str) -> Instance:
    base, terminals, recipe, _ = MESHED[name]
    return generate(random_base(base, recipe.seed, terminals), recipe)


def meshed(scratch: Path) -> None:
    rows: list[list[object]] = []
    for number, (name, (*_, seeds)) in enumerate(MESHED.items()):
        evfw_jax.write(meshed_instance(name), path := scratch / f"meshed{number}.stp")
        for seed in seeds:
            solution, memory = solved_apart(scratch, path, "--time-limit", LIMITS[-1], "--seed", seed)
            (scratch / "solution.json").rename(scratch / f"{path.stem}.{seed}.json")
            found = next(point.seconds for point in solution.history if point.cost <= solution.cost * (1 + 1e-9))
            rows.append([name, seed, figures(solution), f"{solution.lower_bound:.0f}", f"{found:.0f}", f"{memory:.0f}"])
            print(*rows[-1], file=sys.stderr)
    print_table(["Instance", "Seed", "Cost (gap)", "Bound", "Found after, s", "Peak MB"], rows)


def with_houses(streets: Instance) -> Instance:
    """Every terminal moves to a house of its own, at the end of a short connection."""
    problem, now = streets.problem, streets.first_stage_cost
    nodes, price = np.arange(problem.nodes), np.median(now) / 4
    return evfw_jax.steiner_instance(
        np.vstack([problem.edges, np.column_stack([nodes, problem.nodes + nodes])]),
        np.append(now, np.full(problem.nodes, price)),
        np.hstack([streets.second_stage_cost, np.full(problem.terminals.shape, 2 * price)]),
        np.hstack([np.zeros_like(problem.terminals), problem.terminals]),
        name=f"{streets.name} with houses",
    )


def reductions(scratch: Path) -> None:
    streets, rows = evfw_jax.read(data_folder() / "streets/Liechtenstein-double-20s.stp.gz"), []
    for instance in (streets, with_houses(streets)):
        rows.append([instance.name, instance.resources, len(instance.problem.reduction().numbering["resource"])])
        for worth in (transformation.WORTH_REDUCING, 2):
            with mock.patch.object(transformation, "WORTH_REDUCING", worth):
                rows[-1].append(f"{evfw_jax.solve(instance, gap=0.3, time_limit=60).seconds['search']:.1f}")
    print_table(["Instance", "Edges", "Left", "Seconds to a gap of 0.3%", "Without reductions"], rows)


def scaling(scratch: Path) -> None:
    rows, calls = [], {}
    for nodes in (5000, 50_000):
        # With the generator's chances, this many base terminals make a tenth of the nodes terminals in a scenario.
        instance = generate(random_base(f"geometric:{nodes}", 1, round(nodes * 0.1786)), Recipe())
        relaxation = relaxation_of(search_of(instance).scenarios)
        calls[instance.name] = functools.partial(relaxation.ascend, 10, 0.1, 0.05)
        rows.append([instance.name, instance.resources, f"{needed_bytes(relaxation.dual) / 1e6:.0f}"])
    for row, seconds in zip(rows, best_seconds(calls).values(), strict=True):
        row.append(f"{100 * seconds:.1f}")
    print_table(["Instance", "Edges", "The dual's MB", "Milliseconds a step"], rows)
    calls.clear()
    del relaxation
    evfw_jax.write(instance, scratch / "large.stp")
    solution, memory = solved_apart(scratch, scratch / "large.stp", "--gap", 2, "--time-limit", 600)
    print(f"{instance.name}: {figures(solution)} in {solution.seconds['search']:.0f} s and {memory:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (limits, meshed, reductions, scaling)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the solutions in this folder")
    options = parser.parse_args()
    for name in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options.keep or Path(folder))

"""The guided method on networks of real size.

python scripts/benchmark_towns.py limits       Vienna and the street graphs, after 10, 30 and 120 s
python scripts/benchmark_towns.py ablation     what each step is worth
python scripts/benchmark_towns.py reductions   what settling the bridges is worth
python scripts/benchmark_towns.py scaling      a step of the ascent at 5,000 and 50,000 nodes, and a whole run
"""

import argparse
import functools
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from benchmark_runs import solved_apart
from data import data_folder, print_table
from measuring import best_seconds

import evfw_jax
from evfw_jax.bound.relaxation import Relaxation, needed_bytes
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from evfw_jax.methods.guided import guided_steps, solve_guided
from evfw_jax.methods.result import result_of
from evfw_jax.model.instance import Instance
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import SolutionData
from evfw_jax.steps import reduce
from evfw_jax.steps.run import Run

LIMITS, ABLATION_SECONDS = (10, 30, 120), 10
OPTIONAL_STEPS = ("consensus", "coordination", "rounding", "diving", "evolution")


def towns() -> list[Path]:
    return [path for folder in ("vienna", "streets") for path in sorted((data_folder() / folder).glob("*stp*"))]


def figures(solution: SolutionData) -> str:
    return f"{solution.cost:.2f} ({'no bound' if solution.gap is None else f'{solution.gap:.3f}%'})"


def limits(scratch: Path) -> None:
    rows: list[list[object]] = []
    for path in towns():
        solutions = []
        for limit in LIMITS:
            if not solutions or solutions[-1].stop_reason != "gap":
                solution, memory = solved_apart(scratch, path, "--time-limit", limit)
                (scratch / "solution.json").rename(scratch / f"{solution.instance}.{limit}.json")
            solutions.append(solution)
        last = f"{solution.lower_bound:.2f}", f"{solution.seconds['search']:.0f}", f"{memory:.0f}"
        rows.append([solution.instance, *map(figures, solutions), *last])
        print(*rows[-1], file=sys.stderr)
    print_table(["Instance", *(f"Cost (gap) in {limit} s" for limit in LIMITS), "Bound", "Seconds", "Peak MB"], rows)


def without(left_out: str, instance: Instance) -> SolutionData:
    run = Run(instance, Settings.checked(time_limit=ABLATION_SECONDS))
    return result_of(run, solve_guided(run, lambda run: [step for step in guided_steps(run) if step.name != left_out]))


def ablation(scratch: Path) -> None:
    instances = [evfw_jax.read(path) for path in towns() if path.name.startswith(("I052-5s", "Liechtenstein-high"))]
    for instance in instances:
        without("nothing", instance)  # compiling counts towards a time limit
    rows: list[list[object]] = [
        [name, *(figures(without(name, instance)) for instance in instances)] for name in ("nothing", *OPTIONAL_STEPS)
    ]
    print_table(["Left out", *(f"{instance.name}: cost (gap) in {ABLATION_SECONDS} s" for instance in instances)], rows)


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
        rows.append([instance.name, instance.resources, len(instance.problem.reduction(instance).kept)])
        for worth in (reduce.WORTH_REDUCING, 2):
            with mock.patch.object(reduce, "WORTH_REDUCING", worth):
                rows[-1].append(f"{evfw_jax.solve(instance, gap=0.3, time_limit=60).seconds['search']:.1f}")
    print_table(["Instance", "Edges", "Left", "Seconds to a gap of 0.3%", "Without reductions"], rows)


def scaling(scratch: Path) -> None:
    rows, calls = [], {}
    for nodes in (5000, 50_000):
        # With the generator's chances, this many base terminals make a tenth of the nodes terminals in a scenario.
        instance = generate(random_base(f"geometric:{nodes}", 1, round(nodes * 0.1786)), Recipe())
        scenarios = Run(instance, Settings.checked()).scenarios
        dual = instance.problem.dual(scenarios.costs, len(scenarios.team), scenarios.backend)
        calls[instance.name] = functools.partial(Relaxation(scenarios, dual, lambda: True).ascend, 10, 0.1, 0.05)
        rows.append([instance.name, instance.resources, f"{needed_bytes(dual) / 1e6:.0f}"])
    for row, seconds in zip(rows, best_seconds(calls).values(), strict=True):
        row.append(f"{100 * seconds:.1f}")
    print_table(["Instance", "Edges", "The dual's MB", "Milliseconds a step"], rows)
    calls.clear()
    evfw_jax.write(instance, scratch / "large.stp")
    solution, memory = solved_apart(scratch, scratch / "large.stp", "--gap", 2, "--time-limit", 600)
    print(f"{instance.name}: {figures(solution)} in {solution.seconds['search']:.0f} s and {memory:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (limits, ablation, reductions, scaling)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the solutions in this folder")
    options = parser.parse_args()
    for name in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options.keep or Path(folder))

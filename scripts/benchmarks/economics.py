"""Prizes, a budget and risk: each run is a process of its own, held against a reference.

python -m scripts.benchmarks.economics towns   the rows of economics.csv with prizes alone, for 15 s and 60 s
python -m scripts.benchmarks.economics terms   its rows with a budget or risk, for 15 s
python -m scripts.benchmarks.economics pcst    the DIMACS prize-collecting files, for 20 s
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import mean

from evfw_jax import Solution
from scripts.common.data import data_folder, print_table, table
from scripts.common.solving import solved_apart

Solve = Callable[..., tuple[Solution, float]]
PRINTED = 0.005  # the references have two decimals or more


def solver(scratch: Path, keep: Path | None) -> Solve:
    def solve(file: str, known: str, *flags: object) -> tuple[Solution, float]:
        solution, memory = solved_apart(scratch, data_folder() / file, *flags)
        if (solution.lower_bound or 0) > float(known) + PRINTED:
            sys.exit(f"{file}: the bound {solution.lower_bound} exceeds the known objective {known}")
        if keep:
            shutil.copy(scratch / "solution.json", keep / f"{Path(file).name} {' '.join(map(str, flags))}.json")
        return solution, memory

    return solve


def above(solution: Solution, known: str) -> str:
    return f"{100 * (solution.objective / float(known) - 1):+z.3f}"


def rows_with_terms(wanted: bool) -> list[dict[str, str]]:
    return [row for row in table(data_folder() / "economics.csv") if bool(row["budget"] or row["risk"]) == wanted]


def towns(solve: Solve) -> None:
    rows: list[list[object]] = []
    for row in rows_with_terms(False):
        known = row["prototype_objective"]
        (short, _), (long, memory) = (solve(row["file"], known, "--time-limit", limit) for limit in (15, 60))
        figures = [f"{each.cost:,.1f} ({each.gap:.3f}%)" for each in (short, long)]
        costs = [f"{long.seconds['search']:.0f}", f"{memory:,.0f}"]
        rows.append([long.instance, *figures, *costs, above(short, known), above(long, known)])
    print_table(["Instance", "In 15 s", "In 60 s", "Seconds", "Peak MB", "% above reference, 15 s", "60 s"], rows)


def terms(solve: Solve) -> None:
    rows: list[list[object]] = []
    gaps = []
    for row in rows_with_terms(True):
        flags = [word for name in ("budget", "risk") if row[name] for word in (f"--{name}", row[name])]
        solution, _ = solve(row["file"], row["prototype_objective"], *flags, "--time-limit", 15)
        gaps.append(100.0 if solution.gap is None else solution.gap)
        figures = f"{solution.objective:,.1f}", f"{gaps[-1]:.3f}", f"{solution.seconds['search']:.0f}"
        rows.append([solution.instance, f"`{' '.join(flags)}`", *figures, above(solution, row["prototype_objective"])])
    header = ["Instance", "Terms", "Objective", "Gap %", "Seconds", "% above reference"]
    print_table(header, [*rows, ["Mean", "", "", f"{mean(gaps):.3f}", "", ""]])


def pcst(solve: Solve) -> None:
    rows: list[list[object]] = []
    for row in table(data_folder() / "pcst/optima.csv"):
        solution, _ = solve(f"pcst/{row['name']}.stp.gz", row["optimum"], "--time-limit", 20)
        found = next(step.seconds for step in solution.history if step.cost <= solution.cost * (1 + 1e-12))
        seconds = f"{found:.1f}, {solution.seconds['search']:.1f}"
        rows.append([row["name"], row["optimum"], f"{solution.cost:.10g}", f"{solution.gap:.3f}", seconds])
    print_table(["Instance", "Published optimum", "Cost", "Gap %", "Found, ended s"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (towns, terms, pcst)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="copy the solutions into this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts:
            parts[name](solver(Path(folder), options.keep))

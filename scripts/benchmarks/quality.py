"""What the guided method proves, and how it compares with published savings and optima.

python -m scripts.benchmarks.quality                   the 120 DIMACS instances with 5, 20 and 100 scenarios
python -m scripts.benchmarks.quality --scenarios 1000 --only K100 lin10
python -m scripts.benchmarks.quality --optima          the deterministic SteinLib, PACE, prize and OR-Library files
python -m scripts.benchmarks.quality --against-highs   scp41 with 200 scenarios, or the OR-Library files of --only
"""

import argparse
import math
import sys
from collections import defaultdict
from statistics import mean
from typing import Any

import evfw_jax
from evfw_jax import Instance, Solution
from scripts.common.data import data_folder, dimacs_files, print_table, table
from scripts.common.solving import by_plain_form

PRINTED = 1e-4  # the listed costs have four decimals
OPTIMA = {"steinlib": None, "pace2018": None, "pcst": None, "orlib-scp": "set-cover", "orlib-uflp": "facility-location"}
COLUMNS = ["Mean gap %", "Worst gap %", "Mean search s"]


def solved(instance: Instance, known_cost: float, **options: Any) -> Solution:
    solution = evfw_jax.solve(instance, **options)
    cost, seconds = evfw_jax.check(instance, solution), solution.seconds["search"]
    if (solution.lower_bound or 0) > known_cost + max(PRINTED, 1e-9 * known_cost):
        sys.exit(f"{instance.name}: the bound {solution.lower_bound} exceeds the known cost {known_cost}")
    print(f"{instance.name}: {cost:.4f}, gap {solution.gap}%, {seconds:.1f} s, {solution.stop_reason}", file=sys.stderr)
    return solution


def summary(solutions: list[Solution]) -> list[str]:
    gaps = [100.0 if solution.gap is None else solution.gap for solution in solutions]
    return [f"{mean(gaps):.4f}", f"{max(gaps):.4f}", f"{mean(s.seconds['search'] for s in solutions):.1f}"]


def dimacs(scenario_counts: list[int], only: list[str]) -> None:
    folder = data_folder() / "dimacs"
    reference = table(folder / "reference.csv") if (folder / "reference.csv").exists() else []
    known = {row["name"]: float(row["best_known"]) for row in reference}
    published = {(row["family"].lower(), int(row["scenarios"])): row for row in table(folder / "published.csv")}
    groups = defaultdict(list)
    for count in scenario_counts:
        for path in dimacs_files(count):
            if not only or path.name.rsplit("-", 1)[0] in only:
                instance = evfw_jax.read(path)
                groups[path.parent.name, count].append(solved(instance, known.get(instance.name, math.inf)))
    rows: list[list[object]] = []
    for (family, count), solutions in groups.items():
        theirs = published.get((family.lower(), count), {})
        heuristics = [theirs.get(f"{name}_saving_percent", "") for name in ("evfw", "mh")]
        rows.append([family, count, *summary(solutions), f"{mean(s.saving for s in solutions):.2f}", *heuristics])
    overall = summary([solution for solutions in groups.values() for solution in solutions])
    print_table(["Family", "Scenarios", *COLUMNS, "Saving %", "EvFW", "MH"], [*rows, ["All", "", *overall, "", "", ""]])


def optima(only: list[str], folders: list[str], **options: Any) -> None:
    rows: list[list[object]] = []
    for folder in folders:
        problem = OPTIMA[folder]
        solutions, missed = [], []
        for row in table(data_folder() / folder / "optima.csv"):
            if not only or row["name"] in only:
                instance = evfw_jax.read(next((data_folder() / folder).glob(row["name"] + ".[a-z]*")), problem)
                solutions.append(solved(instance, float(row["optimum"]), **options))
                if solutions[-1].cost > float(row["optimum"]) * (1 + 1e-8):
                    missed.append(f"{row['name']}: {solutions[-1].cost:.10g} for {row['optimum']}")
        if solutions:
            found = f"{len(solutions) - len(missed)} of {len(solutions)}"
            proven = sum(solution.stop_reason == "optimal" for solution in solutions)
            rows.append([folder, found, proven, *summary(solutions), "; ".join(missed)])
    print_table(["Set", "Optima found", "Proven", *COLUMNS, "Missed"], rows)


def against_highs(only: list[str], time_limit: float) -> None:
    """Deterministic files as they are, and scp41 with generated scenarios, to a gap of 0.05%."""
    from evfw_jax.generate.instances import generate
    from evfw_jax.generate.recipe import Recipe

    cases = []
    for folder in ("orlib-scp", "orlib-uflp"):
        for row in table(data_folder() / folder / "optima.csv"):
            if row["name"] in only:
                instance = evfw_jax.read(next((data_folder() / folder).glob(row["name"] + ".*")), OPTIMA[folder])
                cases.append((instance, row["optimum"], None))
    if not only:
        scp41 = evfw_jax.read(data_folder() / "orlib-scp/scp41.txt", "set-cover")
        cases.append((generate(scp41, Recipe(scenarios=200)), "", 0.05))
    rows: list[list[object]] = []
    for instance, listed, gap in cases:
        rows.append([instance.name, listed])
        ours = evfw_jax.solve(instance, time_limit=time_limit, gap=gap)
        for solution in (ours, by_plain_form(instance, time_limit=time_limit, gap=gap)):
            cost, found = (
                evfw_jax.check(instance, solution),
                next(h for h in solution.history if h.cost <= solution.cost),
            )
            rows[-1] += [
                f"{cost:.10g} ({solution.gap or 0:.2f}%)",
                f"{found.seconds:.1f}, {solution.seconds['search']:.1f}",
            ]
        print(*rows[-1], file=sys.stderr)
    print_table(["Instance", "Listed", "`guided` (gap)", "Found, ended s", "HiGHS (gap)", "Found, ended s"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenarios", type=int, nargs="+", default=[5, 20, 100])
    parser.add_argument("--only", nargs="+", default=[], metavar="GRAPH")
    parser.add_argument("--time-limit", type=float, help="for --optima and --against-highs")
    parser.add_argument("--sets", nargs="+", choices=OPTIMA, default=list(OPTIMA), help="for --optima")
    parser.add_argument("--gap", type=float, help="for --optima")
    parser.add_argument("--cores", type=int, help="for --optima")
    for flag in ("--optima", "--against-highs"):
        parser.add_argument(flag, action="store_true")
    options = parser.parse_args()
    if options.optima:
        optima(options.only, options.sets, time_limit=options.time_limit, gap=options.gap, cores=options.cores)
    elif options.against_highs:
        against_highs(options.only, options.time_limit or 60)
    else:
        dimacs(options.scenarios, options.only)

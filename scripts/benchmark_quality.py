"""How close the guided method comes to the best known costs, and how much of that it proves.

python scripts/benchmark_quality.py                   the 120 DIMACS instances with 5, 20 and 100 scenarios
python scripts/benchmark_quality.py --scenarios 1000 --only K100 lin10
python scripts/benchmark_quality.py --optima          the deterministic SteinLib, PACE and OR-Library files
python scripts/benchmark_quality.py --against-highs   scp41 with 200 scenarios, or the OR-Library files of --only
"""

import argparse
import sys
from collections import defaultdict
from statistics import mean

from data import data_folder, dimacs_files, print_table, table

import evfw_jax
from evfw_jax import Instance, Solution

PRINTED = 1e-4  # the reference values have four decimals
OPTIMA = {"steinlib": None, "pace2018": None, "orlib-scp": "set-cover", "orlib-uflp": "facility-location"}
COLUMNS = ["Mean % above best known", "Worst %", "Mean gap %", "Mean search s"]


def solved(instance: Instance, time_limit: float | None = None) -> Solution:
    solution = evfw_jax.solve(instance, time_limit=time_limit)
    evfw_jax.check(instance, solution)
    return solution


def measure(name: str, solution: Solution, best: float) -> tuple[float, float, float]:
    """Percent above the best known cost, proven gap, and search seconds."""
    if (solution.lower_bound or 0) > best + max(PRINTED, 1e-9 * best):
        sys.exit(f"{name}: the bound {solution.lower_bound} exceeds the best known cost {best}")
    figures = (
        100 * (solution.cost / best - 1),
        100.0 if solution.gap is None else solution.gap,
        solution.seconds["search"],
    )
    print("{}: {:+.4f}%, gap {:.4f}%, {:.1f} s,".format(name, *figures), solution.stop_reason, file=sys.stderr)
    return figures


def summary(results: list[tuple[float, float, float]]) -> list[str]:
    above, gaps, seconds = zip(*results, strict=True)
    return [f"{mean(above):+.4f}", f"{max(above):+.4f}", f"{mean(gaps):.4f}", f"{mean(seconds):.1f}"]


def dimacs(scenario_counts: list[int], only: list[str]) -> None:
    folder = data_folder() / "dimacs"
    reference = {row["name"]: row for row in table(folder / "reference.csv")}
    published = {(row["family"].lower(), int(row["scenarios"])): row for row in table(folder / "published.csv")}
    results, savings, better = defaultdict(list), defaultdict(list), []
    for count in scenario_counts:
        for path in dimacs_files(count):
            if only and path.name.rsplit("-", 1)[0] not in only:
                continue
            instance = evfw_jax.read(path)
            best, buy_none = (float(reference[instance.name][key]) for key in ("best_known", "buy_none"))
            solution = solved(instance)
            results[path.parent.name, count].append(measure(instance.name, solution, best))
            savings[path.parent.name, count].append(100 * (1 - solution.cost / buy_none))
            if solution.cost < best * (1 - 1e-5):
                better.append([instance.name, f"{best:.4f}", f"{solution.cost:.4f}"])
    rows: list[list[object]] = []
    for (family, count), values in savings.items():
        theirs = published.get((family.lower(), count), {})
        heuristics = [theirs.get(f"{name}_saving_percent", "") for name in ("evfw", "mh")]
        rows.append([family, count, *summary(results[family, count]), f"{mean(values):.2f}", *heuristics])
    overall = summary([result for key in savings for result in results[key]])
    print_table(["Family", "Scenarios", *COLUMNS, "Saving %", "EvFW", "MH"], [*rows, ["All", "", *overall, "", "", ""]])
    print_table(["Instance", "Best known", "Ours"], better)


def optima(only: list[str], time_limit: float | None) -> None:
    rows: list[list[object]] = []
    for folder, problem in OPTIMA.items():
        results = []
        for row in table(data_folder() / folder / "optima.csv"):
            if only and row["name"] not in only:
                continue
            instance = evfw_jax.read(next((data_folder() / folder).glob(row["name"] + ".*")), problem)
            results.append(measure(row["name"], solved(instance, time_limit), float(row["optimum"])))
        if not results:
            continue
        found = sum(above < 1e-6 for above, _, _ in results)
        rows.append([folder, f"{found} of {len(results)}", *summary(results), f"{max(r[2] for r in results):.1f}"])
    print_table(["Set", "Optima found", *COLUMNS, "Longest s"], rows)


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
        for method in ("guided", "exact"):
            solution = evfw_jax.solve(instance, method, time_limit=time_limit, gap=gap)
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
    for flag in ("--optima", "--against-highs"):
        parser.add_argument(flag, action="store_true")
    options = parser.parse_args()
    if options.optima:
        optima(options.only, options.time_limit)
    elif options.against_highs:
        against_highs(options.only, options.time_limit or 60)
    else:
        dimacs(options.scenarios, options.only)

"""Tours: `guided` and `paper` beside the best known costs, and `guided` on larger, generated instances.

python -m scripts.benchmarks.tours published generated [--time-limit 30]
"""

import argparse
from statistics import mean

import evfw_jax
from evfw_jax.generate.instances import generate, random_base
from evfw_jax.generate.recipe import Recipe
from scripts.benchmarks.quality import solved
from scripts.common.data import data_folder, print_table, table

NODES = 200
RECIPES = {
    "All stops, waiting costs 1.1 to 1.3 times as much": Recipe(scenarios=10, keep_probability=1),
    "All stops, 0.5 to 1.7 times": Recipe(scenarios=10, keep_probability=1, min_markup=0.5, max_markup=1.7),
    "80% of the stops, 1.1 to 1.3 times": Recipe(scenarios=10, keep_probability=0.8),
    "80% of the stops, 2 to 3 times": Recipe(scenarios=10, keep_probability=0.8, min_markup=2, max_markup=3),
}


def published(time_limit: float) -> None:
    folder, rows, excesses, gaps = data_folder() / "tours", [], [], []
    for row in table(folder / "reference.csv"):
        instance, best = evfw_jax.read(folder / f"{row['name']}.stp"), float(row["best_known"])
        solution, paper = solved(instance, best, time_limit=time_limit), ""
        excesses.append(100 * (solution.cost / best - 1))
        gaps.append(solution.gap)
        if row["their_cost"]:
            own = evfw_jax.solve(instance, "paper", time_limit=time_limit)
            paper = f"{evfw_jax.check(instance, own):,.6g} in {own.seconds['search']:.1f} s"
        found = next(step.seconds for step in solution.history if step.cost <= solution.cost * (1 + 1e-12))
        figures = f"{excesses[-1]:z.3f}", f"{solution.gap:.3f}", f"{found:.1f}, {solution.seconds['search']:.1f}"
        rows.append([row["name"], f"{solution.cost:,.6g}", *figures, paper, row["their_cost"]])
    rows.append(["Mean", "", f"{mean(excesses):.3f}", f"{mean(gaps):.3f}", "", "", ""])
    print_table(["Instance", "Cost", "Above the best known, %", "Gap %", "Found, ended s", "`paper`", "Theirs"], rows)


def generated(time_limit: float) -> None:
    rows: list[list[object]] = []
    for name, recipe in RECIPES.items():
        solution = solved(generate(random_base(f"tour:{NODES}", 1), recipe), float("inf"), time_limit=time_limit)
        rows.append([name, f"{solution.gap:.3f}", f"{solution.seconds['search']:.0f}"])
    print_table([f"{NODES} random points, 10 scenarios", "Gap %", "Seconds"], rows)


if __name__ == "__main__":
    parts = {"published": published, "generated": generated}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--time-limit", type=float, default=30)
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options.time_limit)

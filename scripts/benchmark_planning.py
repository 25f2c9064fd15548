"""`evfw plan` on real maps.

python scripts/benchmark_planning.py towns       the whole process, with default settings and no compiled kernels
python scripts/benchmark_planning.py scenarios   what fitting to more scenarios gains on fresh ones
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import shapely
from benchmark_runs import command
from data import data_folder, print_table
from geopandas import GeoDataFrame

from evfw_jax.model.settings import Settings
from evfw_jax.planning.brief import GAP, Brief
from evfw_jax.planning.fitting import fitted
from evfw_jax.planning.pricing import PLAN, priced
from evfw_jax.planning.reading.opening import open_layer
from evfw_jax.planning.solver import Solver
from evfw_jax.planning.study import model_of
from evfw_jax.planning.town import read_town

PRICES = {"chance": 0.4, "price": 800, "later": 2}
COUNTS, SEEDS, FRESH = (10, 25, 50, 100, 200, 400), (1, 2), 200


def topotherm() -> list[Path]:
    return [data_folder() / f"networks/topotherm/{name}.gpkg" for name in ("roads", "sinks", "source")]


def with_random_customers(town: str, count: int, scratch: Path) -> list[Path]:
    """Houses some 20 m from random points of the streets."""
    path, random = data_folder() / f"networks/osm-graphs/{town}.graphml.gz", np.random.default_rng(1)
    streets = open_layer(path, "streets", "lines")
    lengths = shapely.length(streets.shapes)
    lines = streets.shapes[random.choice(len(lengths), count + 1, p=lengths / lengths.sum())]
    points = shapely.get_coordinates(shapely.line_interpolate_point(lines, random.random(count + 1), normalized=True))
    sites = GeoDataFrame(geometry=shapely.points(random.normal(points, 20)), crs=streets.frame.crs)
    sites[1:].to_file(scratch / "customers.gpkg")
    sites[:1].to_file(scratch / "source.gpkg")
    return [path, scratch / "customers.gpkg", scratch / "source.gpkg"]


def towns(scratch: Path) -> None:
    rows = []
    for streets, customers, source in (topotherm(), with_random_customers("Liechtenstein", 5000, scratch)):
        flags = [word for name, value in PRICES.items() for word in (f"--{name}", value)]
        flags += [word for kind in ("json", "gpkg", "html", "csv") for word in ("-o", scratch / f"plan.{kind}")]
        seconds, memory = command("plan", streets, "--customers", customers, "--source", source, *flags, "--no-cache")
        figures = json.loads((scratch / "plan.json").read_text())
        margin = 100 * (figures["expected_cost_interval"][1] / figures["expected_cost"] - 1)
        sizes = (figures[key] for key in ("name", "customers", "scenarios", "fresh_scenarios"))
        times = f"{seconds:.0f}", f"{figures['seconds']['compile']:.0f}"
        rows.append([*sizes, f"{figures['gap']:.3f}", f"{margin:.2f}", *times, f"{memory:.0f}"])
    header = ["Streets", "Customers", "Scenarios", "Fresh", "Gap %", "Interval ± %", "Seconds", "Compiling", "Peak MB"]
    print_table(header, rows)


def scenarios(scratch: Path) -> None:
    """All plans of a town are priced on the same fresh scenarios, so that their differences are precise."""
    rows: list[list[object]] = []
    for files, chance in (
        (topotherm(), 0.4),
        (topotherm(), 0.1),
        (with_random_customers("Adliswil", 500, scratch), 0.4),
    ):
        town = read_town(Brief(streets=files[0], customers=files[1], source=files[2], **PRICES | {"chance": chance}))
        model, solver = model_of(town), Solver(Settings.checked(gap=GAP), None, None)
        plans = {
            f"{count} {seed}": fitted(model, town.demand, count, np.random.default_rng(seed), solver, "")[1].first_stage
            for count in COUNTS
            for seed in SEEDS
        }
        plans[PLAN] = plans[f"{COUNTS[-1]} 1"]
        costs = priced(model, plans, town.demand, FRESH, FRESH, np.random.default_rng(0), solver).costs
        means = np.array([np.mean([costs[f"{count} {seed}"] for seed in SEEDS]) for count in COUNTS])
        rows.append([files[0].name, chance, *(f"{above:.2f}" for above in 100 * (means / means[-1] - 1))])
    print_table(["Streets", "Chance", *map(str, COUNTS)], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (towns, scenarios)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the files in this folder")
    options = parser.parse_args()
    for name in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options.keep or Path(folder))

"""`evfw plan` on real maps.

python -m scripts.benchmarks.planning towns       the whole process, with default settings and no compiled kernels
python -m scripts.benchmarks.planning business    the same with revenue
python -m scripts.benchmarks.planning scenarios   what fitting to more scenarios gains on fresh ones
python -m scripts.benchmarks.planning routes      how far the routes of fresh scenarios are from the best
python -m scripts.benchmarks.planning line        the time to cut one long line at many houses
"""

import argparse
import inspect
import itertools
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely
from geopandas import GeoDataFrame, GeoSeries

import evfw_jax
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.settings import Settings
from evfw_jax.model.terms import Terms
from evfw_jax.planning.options import GAP, Options
from evfw_jax.planning.reading.opening import open_layer
from evfw_jax.planning.search.fitting import fit_plan, tree_for
from evfw_jax.planning.search.outcomes import Strategy
from evfw_jax.planning.search.pricing import price
from evfw_jax.planning.search.sampling import Sampling
from evfw_jax.planning.search.searches import Searches
from evfw_jax.planning.town.assembly import Town, read_town
from evfw_jax.planning.town.graph import TownGraph
from scripts.common.data import data_folder, print_table
from scripts.common.solving import command

PRICES = {"chance": 0.4, "price": 800, "later": 2}
HEAT = {"price": "price", "later": 2, "usage": "kwh", "margin": 0.08, "years": 30, "interest": 0.05}
REVENUE = 90_000, 1  # the median of the random customers', and the deviation of its logarithm
COUNTS, SEEDS, FRESH = (10, 25, 50, 100, 200, 400), (1, 2), 200


def topotherm() -> list[Path]:
    return [data_folder() / f"networks/topotherm/{name}.gpkg" for name in ("roads", "sinks", "source")]


def haag() -> list[Path | str]:
    return [*(data_folder() / f"networks/haag/{name}.shp" for name in ("streets", "building")), "12.172081,48.155045"]


def haag_centre() -> list[Path | str]:
    return [*(data_folder() / f"networks/haag/{name}.gpkg" for name in ("roads", "customers")), "735900,5338400"]


def with_random_customers(town: str, count: int, scratch: Path) -> list[Path]:
    """Houses some 20 m from random points of the streets."""
    path, random = data_folder() / f"networks/osm-graphs/{town}.graphml.gz", np.random.default_rng(1)
    streets = open_layer(path, "streets", "lines")
    lengths = shapely.length(streets.shapes)
    lines = streets.shapes[random.choice(len(lengths), count + 1, p=lengths / lengths.sum())]
    points = shapely.get_coordinates(shapely.line_interpolate_point(lines, random.random(count + 1), normalized=True))
    sites = GeoDataFrame(geometry=shapely.points(random.normal(points, 20)), crs=streets.frame.crs)
    sites["revenue"] = REVENUE[0] * random.lognormal(0, REVENUE[1], count + 1)
    sites[1:].to_file(scratch / "customers.gpkg")
    sites[:1].to_file(scratch / "source.gpkg")
    return [path, scratch / "customers.gpkg", scratch / "source.gpkg"]


def town_of(*layers: object, **options: object) -> Town:
    arguments = inspect.signature(evfw_jax.plan).bind(*layers, **options)
    arguments.apply_defaults()
    return read_town(Options(**arguments.arguments))


def plan_arguments(scratch: Path, layers: list, options: dict) -> list[object]:
    """Spell out the whole command, with four output files and no compiled kernels."""
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    flags += [word for kind in ("json", "gpkg", "html", "csv") for word in ("-o", scratch / f"plan.{kind}")]
    return ["plan", layers[0], "--customers", layers[1], "--source", layers[2], *flags, "--no-cache"]


def planned(scratch: Path, layers: list, options: dict) -> tuple[dict, float, float]:
    """Run that command, for its figures, seconds and memory."""
    seconds, memory = command(*plan_arguments(scratch, layers, options))
    return json.loads((scratch / "plan.json").read_text()), seconds, memory


def towns(scratch: Path) -> None:
    rows = []
    for layers in (topotherm(), haag(), with_random_customers("Liechtenstein", 5000, scratch)):
        figures, seconds, memory = planned(scratch, layers, PRICES)
        margin = 100 * (figures["expected_cost_interval"][1] / figures["expected_cost"] - 1)
        sizes = (figures[key] for key in ("name", "customers", "scenarios", "fresh_scenarios"))
        times = f"{seconds:.0f}", f"{figures['seconds']['compile']:.0f}"
        rows.append([*sizes, f"{figures['gap']:.3f}", f"{margin:.2f}", *times, f"{memory:.0f}"])
    header = ["Streets", "Customers", "Scenarios", "Fresh", "Gap %", "Interval ± %", "Seconds", "Compiling", "Peak MB"]
    print_table(header, rows)


def business(scratch: Path) -> None:
    rows, large = [], with_random_customers("Liechtenstein", 5000, scratch)
    for name, layers, options in (
        ("Haag", haag_centre(), HEAT | {"chance": 1}),
        ("Haag", haag_centre(), HEAT | {"chance": 0.5}),
        ("Liechtenstein", large, PRICES | {"revenue": "revenue"}),
    ):
        figures, seconds, memory = planned(scratch, layers, options)
        value, served = figures["expected_value"], figures["expected_served"] / figures["expected_sign_ups"]
        answer = f"{value:,.0f} ± {figures['expected_value_interval'][1] - value:,.0f}", f"{100 * served:.0f}"
        sizes = figures["scenarios"], figures["fresh_scenarios"], f"{figures['gap']:.3f}"
        times = f"{seconds:.0f}", f"{figures['seconds']['compile']:.0f}", f"{memory:.0f}"
        rows.append([name, options["chance"], *answer, *sizes, *times])
    header = ["Town", "Chance", "Value", "Served %", "Scenarios", "Fresh", "Gap %", "Seconds", "Compiling", "Peak MB"]
    print_table(header, rows)


def scenarios(scratch: Path) -> None:
    """All plans of a town are priced on the same fresh scenarios, so that their differences are precise."""
    rows: list[list[object]] = []
    for files, chance in (
        (topotherm(), 0.4),
        (topotherm(), 0.1),
        (with_random_customers("Adliswil", 500, scratch), 0.4),
    ):
        town = town_of(*files, **PRICES | {"chance": chance})
        graph, searches = TownGraph(town), Searches(Settings.checked(gap=GAP), None, None)
        network, plans = tree_for(graph, town.demand.chance > 0, searches, ""), {}
        for count, seed in itertools.product(COUNTS, SEEDS):
            fit = fit_plan(
                graph, Sampling(town.demand, count, 0), Terms(), network, np.random.default_rng(seed), searches, ""
            )
            plans[f"{count} {seed}"] = Strategy(fit.found.first_stage, graph.later)
        outcomes = price(graph, plans, Sampling(town.demand, 0, FRESH), np.random.default_rng(0), searches)
        costs = {name: outcomes.mean(outcomes.costs(plan, name).steadied) for name, plan in plans.items()}
        means = np.array([np.mean([costs[f"{count} {seed}"] for seed in SEEDS]) for count in COUNTS])
        rows.append([files[0].name, chance, *(f"{above:.2f}" for above in 100 * (means / means[-1] - 1))])
    print_table(["Streets", "Chance", *map(str, COUNTS)], rows)


def routes(scratch: Path) -> None:
    """Waiting leaves the most to search for, and so has the largest error."""
    rows, large = [], with_random_customers("Liechtenstein", 5000, scratch)
    for name, files, options, count in (
        ("topotherm", topotherm(), PRICES, 200),
        ("Haag", haag(), PRICES, 200),
        ("Liechtenstein", large, PRICES, 20),
        ("Haag, with revenue", haag_centre(), HEAT | {"chance": 0.5}, 40),
        ("Liechtenstein, with revenue", large, PRICES | {"revenue": "revenue"}, 10),
    ):
        town = town_of(*files, **options)
        graph, settings = TownGraph(town), Settings.checked(gap=GAP)
        model, held = graph.model(town.demand.draw(np.random.default_rng(0), count), graph.later), graph.existing
        found = Searches(settings, None, None).complete(model, held, None, 1, "", sample_size=count)
        proven = find_plan(model.instance, Settings.checked(gap=0.002, time_limit=90), start=(held, found), hold=held)
        rows.append([name, count, f"{100 * (1 - proven.bound / model.instance.cost(held, found)):.3f}"])
    print_table(["Town", "Scenarios", "Above the bound %"], rows)


def line(_: Path) -> None:
    rows = []
    for vertices in (4000, 4000, 40_000, 400_000):
        x = 500_000 + np.linspace(0, 40_000, vertices)
        street = GeoSeries([shapely.linestrings(x, 5_400_000 + 30 * np.sin(x / 100))], crs=25832)
        houses, start = GeoSeries(shapely.points(x[::10], 5_400_050), crs=25832), time.process_time()
        town_of(street, houses, houses[:1])
        rows.append([vertices, len(houses), f"{time.process_time() - start:.2f}"])
    print_table(["Vertices", "Houses", "Seconds"], rows[1:])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (towns, business, scenarios, routes, line)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the files in this folder")
    options = parser.parse_args()
    for name in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options.keep or Path(folder))

"""This checkout beside any commit, in one run. The commit is installed in a venv of its own, under build/.

python -m scripts.development.compare_commits COMMIT PART ...

gap        search time to a gap of 0.05% on DIMACS, at 20 and 100 scenarios
default    cost, gap and time with default settings, at 5, 20 and 100
networks   the same on the ten large networks, with a limit of 20 s
prizes     and on the four towns with prizes
terms      and under a budget or risk, with 5 s
tours      and on the stochastic tours, with 5 s
many       search time to a gap of 0.05% on DIMACS at 1,000 scenarios, on one core
batch      `evfw batch` on those files, as a whole process: theirs with a worker for each core, and ours as it chooses
plan       `evfw plan` on two towns, as a whole process without compiled kernels
cores      one core and two, at 1,000 scenarios
paper      the paper's method: its time, and whether its solutions are the same
start-up   whole processes, without compiled kernels and with them
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, mean, median
from typing import Any

import numpy as np

from evfw_jax.device.devices import available_cores
from scripts.common.data import data_folder, dimacs_file, dimacs_files, large_networks, print_table, table

ROOT = Path(__file__).parents[2]
LIMIT, MANY_LIMIT, LARGE_LIMIT, SMALL_LIMIT = 60, 120, 20, 5
CORES_CASES = [("K100-1000s", "paper"), *((f"{graph}-1000s", "guided") for graph in ("K100", "P100", "lin04"))]
PAPER_FILES = ("K100.5-20s", "P100.3-100s", "lin04-20s", "lin07-5s", "wrp3-11-50s")


def installed(commit: str) -> str:
    """The Python of a venv with that commit."""
    name = subprocess.check_output(["git", "rev-parse", "--short", commit], cwd=ROOT, text=True).strip()
    folder = ROOT / "build" / name
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run(["git", "archive", "-o", folder / "source.tar.gz", name], cwd=ROOT, check=True)
        subprocess.run(
            [folder / "bin/python", "-m", "pip", "install", "-q", f"{folder}/source.tar.gz[gis]"], check=True
        )
        (folder / "installed").touch()
    return str(folder / "bin/python")


class Pair:
    """The other commit and ours, each in a process that waits while the other solves."""

    def __init__(self, processes: list[subprocess.Popen[str]]) -> None:
        self._processes = processes

    def solve(self, file: Path, **options: object) -> list[dict[str, Any]]:
        answers = []
        for process in self._processes:
            assert process.stdin and process.stdout
            print(json.dumps({"file": str(file), **options}), file=process.stdin, flush=True)
            answers.append(json.loads(process.stdout.readline()))
        print(
            file.name,
            options,
            *(f"{a['seconds']:.2f} s, {a['cost']:.4f}, gap {a['gap']};" for a in answers),
            file=sys.stderr,
        )
        return answers


@contextlib.contextmanager
def started(pythons: list[str]) -> Iterator[Pair]:
    script, pipes = (
        Path(__file__).with_name("solve_on_request.py"),
        {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE},
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with contextlib.ExitStack() as stack:
        yield Pair(
            [
                stack.enter_context(subprocess.Popen([python, script], text=True, env=environment, **pipes))
                for python in pythons
            ]
        )


def ratio_row(name: object, theirs: float, ours: float) -> list[object]:
    return [name, f"{theirs:.3g}", f"{ours:.3g}", f"{ours / theirs:.2f}"]


def gap(pythons: list[str]) -> None:
    seconds: dict[object, list[list[float]]] = {"All": []}
    for count in (20, 100):
        with started(pythons) as pair:
            runs = [pair.solve(file, gap=0.05, time_limit=LIMIT) for file in dimacs_files(count)]
        seconds[count] = [[one["seconds"] if one["gap"] <= 0.05 else LIMIT for one in both] for both in runs]
        seconds["All"] += seconds[count]
    rows = [ratio_row(key, *map(geometric_mean, zip(*times, strict=True))) for key, times in seconds.items()]
    print_table(["Scenarios", "Their seconds, geometric mean", "Ours", "Ratio"], rows)


def default(pythons: list[str]) -> None:
    runs = []
    for count in (5, 20, 100):
        with started(pythons) as pair:
            runs += [pair.solve(file) for file in dimacs_files(count)]
    print_means(runs)


def networks(pythons: list[str]) -> None:
    with started(pythons) as pair:
        print_means([pair.solve(file, time_limit=LARGE_LIMIT) for file in large_networks()])


def prizes(pythons: list[str]) -> None:
    with started(pythons) as pair:
        print_means([pair.solve(file, time_limit=LARGE_LIMIT) for file in sorted(data_folder().glob("prizes/*.stp*"))])


def terms(pythons: list[str]) -> None:
    for term in ("budget", "risk"):
        rows = [row for row in table(data_folder() / "economics.csv") if row[term]]
        with started(pythons) as pair:
            print_means(
                [
                    pair.solve(data_folder() / row["file"], time_limit=SMALL_LIMIT, **{term: float(row[term])})
                    for row in rows
                ]
            )


def tours(pythons: list[str]) -> None:
    with started(pythons) as pair:
        print_means([pair.solve(file, time_limit=SMALL_LIMIT) for file in sorted(data_folder().glob("tours/*.stp"))])


def print_means(runs: list[list[dict[str, Any]]]) -> None:
    rows = [ratio_row(key, *(mean(both[side][key] for both in runs) for side in (0, 1))) for key in ("gap", "seconds")]
    rows.append(
        ratio_row("seconds, geometric", *(geometric_mean(both[side]["seconds"] for both in runs) for side in (0, 1)))
    )
    print_table(["Mean", "Theirs", "Ours", "Ratio"], rows)
    print(f"Our cost is {100 * mean(ours['cost'] / theirs['cost'] - 1 for theirs, ours in runs):+.5f}% above theirs.")


def many(pythons: list[str]) -> None:
    with started(pythons) as pair:
        runs = {file.name: pair.solve(file, gap=0.05, time_limit=MANY_LIMIT, cores=1) for file in dimacs_files(1000)}
    seconds = {
        name: [one["seconds"] if one["gap"] <= 0.05 else MANY_LIMIT for one in both] for name, both in runs.items()
    }
    seconds["Geometric mean"] = list(map(geometric_mean, zip(*seconds.values(), strict=True)))
    print_table(
        ["Instance", "Their seconds", "Ours", "Ratio"], [ratio_row(name, *both) for name, both in seconds.items()]
    )


def wall_seconds(python: str, cache: str, *arguments: object) -> float:
    command, start = [python, "-P", "-m", "evfw_jax", *map(str, arguments)], time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, env=os.environ | {"EVFW_CACHE_DIR": cache}, check=True)
    return time.perf_counter() - start


def batch(pythons: list[str]) -> None:
    seconds, gaps = [], []
    for python, flags in zip(pythons, (["--jobs", available_cores()], []), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            seconds.append(wall_seconds(python, folder, "batch", *dimacs_files(1000), "--out", folder, *flags))
            gaps.append(mean(float(row["gap"]) for row in table(Path(folder, "results.csv"))))
    print_table(["Batch", "Theirs", "Ours", "Ratio"], [ratio_row("Seconds", *seconds), ratio_row("Mean gap %", *gaps)])


def plan(pythons: list[str]) -> None:
    from scripts.benchmarks.planning import PRICES, plan_arguments, topotherm, with_random_customers

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        towns = {
            "topotherm": (topotherm(), 5),
            "Liechtenstein": (with_random_customers("Liechtenstein", 5000, Path(folder)), 1),
        }

        def planned(python: str, layers: list[Path]) -> tuple[float, float]:
            seconds = wall_seconds(python, folder, *plan_arguments(Path(folder), layers, PRICES))
            return seconds, json.loads(Path(folder, "plan.json").read_text())["gap"]

        for name, (layers, repeats) in towns.items():
            seconds, gaps = np.median(
                [[planned(python, layers) for python in pythons] for _ in range(repeats)], axis=0
            ).T
            rows += [ratio_row(f"{name}, seconds", *seconds), ratio_row(f"{name}, gap %", *gaps)]
    print_table(["Plan", "Theirs", "Ours", "Ratio"], rows)


def cores(pythons: list[str]) -> None:
    rows: list[list[object]] = []
    with started(pythons) as pair:
        for name, method in CORES_CASES:
            runs = [pair.solve(dimacs_file(name), method=method, cores=count) for count in (1, 2) * 3]
            for side, whose in enumerate(("Theirs", "Ours")):
                one, two = (min(both[side]["seconds"] for both in runs[first::2]) for first in (0, 1))
                rows.append([name, method, whose, f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}"])
    print_table(["Best of three", "Method", "Commit", "Seconds on one core", "On two", "Ratio"], rows)


def paper(pythons: list[str]) -> None:
    with started(pythons) as pair:
        runs = {}
        for name in PAPER_FILES:
            repeats = [pair.solve(dimacs_file(name), method="paper") for _ in range(7)]
            runs[name] = [min(side, key=lambda answer: answer["seconds"]) for side in zip(*repeats, strict=True)]
    rows = [[*ratio_row(name, a["seconds"], b["seconds"]), a["bought"] == b["bought"]] for name, (a, b) in runs.items()]
    print_table(["Best of seven", "Their seconds", "Ours", "Ratio", "Same solution"], rows)


def start_up(pythons: list[str]) -> None:
    solve = "solve", dimacs_file("K100-5s")
    commands = {"`--help`": ("--help",), "The first solve": solve, "A later solve": solve}
    times: dict[str, list[list[float]]] = {name: [] for name in commands}
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            for name, arguments in commands.items():
                times[name].append([wall_seconds(python, cache, *arguments) for python in pythons])
    rows = [ratio_row(name, *map(median, zip(*seconds, strict=True))) for name, seconds in times.items()]
    print_table(["K100-5s, whole process", "Their seconds", "Ours", "Ratio"], rows)


if __name__ == "__main__":
    parts = {
        part.__name__.replace("_", "-"): part
        for part in (gap, default, networks, prizes, terms, tours, many, batch, plan, cores, paper, start_up)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("parts", nargs="+", choices=parts)
    options = parser.parse_args()
    for name in options.parts:
        parts[name]([installed(options.commit), sys.executable])

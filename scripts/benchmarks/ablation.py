"""What each step of `guided` is worth: the same runs on one core, with all steps and without each in turn.

python -m scripts.benchmarks.ablation GROUP ... [--without STEP ...] [--seeds N]

The table gives how much dearer the plans get without a step, and how much wider the gaps, in percent of the cost, as
means with their standard errors. Runs are compared at equal time, since counted work leaves out the host's. Each run's
figures go to standard error.
"""

import argparse
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import mean, stdev
from typing import Any

import evfw_jax
from evfw_jax import Instance
from evfw_jax.methods.guided import guided_steps
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.schedule import Step
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import SolutionData
from evfw_jax.model.terms import Terms
from evfw_jax.steps.search import Search
from scripts.benchmarks.economics import rows_with_terms
from scripts.benchmarks.towns import MESHED, meshed_instance
from scripts.common.data import data_folder, dimacs_files, large_networks, print_table

STEPS = ("consensus", "coordination", "alignment", "diving", "branching", "finishing", "evolution")
Case = tuple[Instance, dict[str, Any]]
"""An instance, and the options with which it is solved."""


def _found(*patterns: str) -> list[Path]:
    return [file for pattern in patterns for file in sorted(data_folder().glob(pattern))]


def _cases(files: list[Path], time_limit: float | None, problem: str | None = None) -> Iterator[Case]:
    return ((evfw_jax.read(file, problem), {"time_limit": time_limit}) for file in files)


def _with_terms() -> Iterator[Case]:
    for row in rows_with_terms(True):
        terms = Terms.checked(**{name: float(row[name]) for name in ("budget", "risk") if row[name]})
        yield evfw_jax.read(data_folder() / row["file"]), {"terms": terms, "time_limit": 4}


GROUPS: dict[str, Callable[[], Iterator[Case]]] = {
    "dimacs": lambda: _cases([*dimacs_files(5), *dimacs_files(20), *dimacs_files(100)], None),
    "towns": lambda: _cases(large_networks(), 8),
    "prizes": lambda: _cases(_found("prizes/*.stp*"), 12),
    "short": lambda: _cases([*large_networks(), *_found("prizes/*.stp*"), *dimacs_files(200)[-16::4]], 1.5),
    "meshed": lambda: ((meshed_instance(name), {"time_limit": 15}) for name in MESHED),
    "terms": _with_terms,
    "tours": lambda: _cases(_found("tours/[ek]*_10_[sv]*.stp", "tours/split[23]*.stp"), 4),
    "covers": lambda: _cases(_found("orlib-scp/scp[a-z]*"), 4, "set-cover"),
    "facilities": lambda: _cases(_found("orlib-uflp/[Kg]*"), 2, "facility-location"),
    "one-scenario": lambda: _cases(_found("steinlib/c18*", "steinlib/cc*", "steinlib/hc*", "pcst/D*"), 3),
}


def solved_without(left_out: str | None, instance: Instance, options: dict[str, Any]) -> SolutionData:
    """Run `guided` with these options, and without the steps of this name."""

    def steps(search: Search) -> list[Step]:
        return [step for step in guided_steps(search) if step.name != left_out]

    return solution_of(find_plan(instance, Settings.checked(cores=1, **options), steps=steps))


def _estimate(changes: Sequence[float]) -> str:
    return f"{mean(changes):+z.4f} ± {stdev(changes) / math.sqrt(len(changes)):.4f}"


def ablate(group: str, names: Sequence[str], seeds: int) -> None:
    """Print a group's table, with a row for each of the steps with these names."""
    changes: dict[str, list[tuple[float, float]]] = {name: [] for name in names}
    for instance, options in GROUPS[group]():
        for seed in range(1, seeds + 1):
            seeded = {**options, "seed": seed}
            whole = solved_without(None, instance, seeded)
            ran = {entry.step for entry in whole.history}
            for name in names:
                without = solved_without(name, instance, seeded) if name in ran else whole
                dearer = 100 * (without.objective / whole.objective - 1)
                wider = 0.0 if without.gap is None or whole.gap is None else without.gap - whole.gap
                changes[name].append((dearer, wider))
                if name in ran:
                    figures = f"cost {dearer:+.4f}%, gap {wider:+.4f}"
                    print(f"{instance.name}, seed {seed}, without {name}: {figures}", file=sys.stderr, flush=True)
    rows: list[list[object]] = []
    for name, runs in changes.items():
        dearer, wider = zip(*runs, strict=True)
        counts = sum(change > 1e-9 for change in dearer), sum(change < -1e-9 for change in dearer), len(dearer)
        rows.append([name, _estimate(dearer), f"{max(dearer):+.4f}", _estimate(wider), *counts])
    print_table([f"{group}, without", "Cost %", "At worst", "Gap %", "Dearer", "Cheaper", "Runs"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("groups", nargs="+", choices=GROUPS)
    parser.add_argument("--without", nargs="+", choices=STEPS, default=STEPS, help="the steps to leave out in turn")
    parser.add_argument("--seeds", type=int, default=1, help="run each instance with the seeds from 1 to this")
    arguments = parser.parse_args()
    for chosen in arguments.groups:
        ablate(chosen, arguments.without, arguments.seeds)

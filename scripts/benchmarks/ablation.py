"""What each step of `guided` is worth: the same runs on one core, with all steps and without each in turn.

python -m scripts.benchmarks.ablation GROUP ...

The table gives how much dearer the plans get without a step, and how much wider the gaps, both as means in percent of
the cost. Each run's figures go to standard error.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import mean
from typing import Any

import evfw_jax
from evfw_jax import Instance
from evfw_jax.methods.guided import guided_steps
from evfw_jax.methods.result import solution_of
from evfw_jax.methods.solving import find_plan
from evfw_jax.model.settings import Settings
from evfw_jax.model.solution import SolutionData
from scripts.common.data import data_folder, dimacs_files, large_networks, print_table

STEPS = ("consensus", "coordination", "alignment", "diving", "branching", "evolution")
Case = tuple[Path, float | None]
"""An instance file and a time limit."""


def _files(folder: str, pattern: str = "*.stp*") -> list[Path]:
    return sorted((data_folder() / folder).glob(pattern))


def cases(group: str) -> Iterator[Case]:
    """List a group's runs."""
    if group == "dimacs":
        yield from ((file, None) for file in dimacs_files(20))
    elif group == "towns":
        yield from ((file, 8) for file in large_networks())
    elif group == "prizes":
        yield from ((file, 12) for file in _files("prizes"))
    elif group == "short":
        yield from ((file, 1.5) for file in [*large_networks(), *_files("prizes"), *dimacs_files(200)[-16::4]])
    elif group == "others":
        yield from ((file, 3) for file in [*_files("tours", "*[ea]*_10_[sv]*.stp"), *_files("orlib-scp", "scp*")[::3]])


def solved_without(left_out: str | None, instance: Instance, time_limit: float | None) -> SolutionData:
    """Run `guided` without the steps of this name."""

    def steps(search: Any) -> list[Any]:
        return [step for step in guided_steps(search) if step.name != left_out]

    return solution_of(find_plan(instance, Settings.checked(time_limit=time_limit, cores=1), steps=steps))


def ablate(group: str) -> None:
    """Print a group's table."""
    changes: dict[str, list[tuple[float, float, float]]] = {name: [] for name in STEPS}
    for file, limit in cases(group):
        instance = evfw_jax.read(file, "set-cover" if file.name.startswith("scp") else None)
        whole = solved_without(None, instance, limit)
        ran = {entry.step for entry in whole.history}
        for name in STEPS:
            without = solved_without(name, instance, limit) if name in ran else whole
            dearer = 100 * (without.cost / whole.cost - 1)
            wider = 0.0 if without.gap is None or whole.gap is None else without.gap - whole.gap
            changes[name].append((dearer, wider, without.seconds["search"] - whole.seconds["search"]))
            if name in ran:
                print(file.name, f"without {name}: cost {dearer:+.4f}%, gap {wider:+.4f}", file=sys.stderr, flush=True)
    rows: list[list[object]] = []
    for name, runs in changes.items():
        dearer, wider, longer = zip(*runs, strict=True)
        rows.append([name, f"{mean(dearer):+.4f}", f"{max(dearer):+.4f}", f"{mean(wider):+.4f}", f"{sum(longer):+.1f}"])
    print_table([f"{group}, without", "Cost %", "At worst", "Gap %", "Seconds in all"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("groups", nargs="+", choices=("dimacs", "towns", "prizes", "short", "others"))
    for chosen in parser.parse_args().groups:
        ablate(chosen)

"""What the commands print, and where they may write."""

import os
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.files.names import printable
from evfw_jax.files.writing import check_writable
from evfw_jax.model.instance import Instance
from evfw_jax.model.solution import SolutionData

LISTED_PURCHASES = 40
STOP_REASONS = {
    "gap": "the wanted gap is proven",
    "time-limit": "the time limit is reached; to go on, give a longer one, or save with -o and pass that as --start",
    "stalled": "the last cycles gained little; with --time-limit SECONDS it searches on until then",
    "work-limit": "its default effort is spent; with --time-limit SECONDS it searches on until then",
    "converged": "the cycles converged",
    "interrupted": "interrupted",
    "finished": "finished",
}


def check_output(path: str | None, *inputs: str | None) -> None:
    """Find out before the work whether its result can be saved."""
    if path is not None:
        check_writable(path)
        for source in inputs:
            if source and os.path.isfile(source) and os.path.isfile(path) and os.path.samefile(source, path):
                raise InputError(f"{path}: expected an output file, found an input that would be overwritten")


def number(value: float) -> str:
    return f"{value:.4f}" if value == 0 or 1 <= value < 1e15 else f"{value:.7g}"


def print_rows(rows: dict[str, Any]) -> None:
    width = max(map(len, rows))
    for name, value in rows.items():
        print(f"{name:<{width}}  {printable(str(value))}")


def summary(instance: Instance, solution: SolutionData) -> dict[str, str]:
    rows = {"instance": f"{instance.name} ({instance.problem.name}, {instance.scenarios} scenarios)"}
    rows["method"], rows["cost"] = f"{solution.method}, seed {solution.seed}", number(solution.cost)
    if solution.lower_bound is not None:
        rows["lower bound"] = f"{number(solution.lower_bound)} (gap {solution.gap:.4f}%)"
    if solution.buy_none is not None:
        rows["buy-none"] = f"{number(solution.buy_none)} (saving {solution.saving:.2f}%)"
    rows["buy now"] = _purchases(instance, solution)
    rows["stopped"] = STOP_REASONS.get(solution.stop_reason, solution.stop_reason)
    rows["time"] = "{search:.2f} s search, {compile:.2f} s compile".format(**solution.seconds)
    rows["run on"] = f"{solution.device}, with evfw_jax {solution.evfw_version}"
    return rows | ({"note": "; ".join(solution.notes)} if solution.notes else {})


def _purchases(instance: Instance, solution: SolutionData) -> str:
    labels = instance.labels(solution.first_stage)
    names = ["-".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels]
    more = f" and {len(names) - LISTED_PURCHASES} more, which -o saves" if len(names) > LISTED_PURCHASES else ""
    return ", ".join(names[:LISTED_PURCHASES]) + more if names else "nothing"

"""How each run of a batch got on over time, measured against the best that any run found for its instance."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from evfw_jax.errors import InputError
from evfw_jax.experiments.folder import read_results
from evfw_jax.experiments.groups import identity_of, is_finished, method_and_terms
from evfw_jax.files.names import PathLike, shown
from evfw_jax.formats.sheets import Row
from evfw_jax.formats.solution_file import Solution

WITHIN = 0.1  # percent
SHORTEST = 1e-3  # seconds; below this a time is noise, and a ratio to it means nothing
ROUNDING = 1e-9  # percent


class Trace(NamedTuple):
    """A run's figures at the end of each step, in percent. Where it had none they are infinite."""

    seconds: Float[np.ndarray, " step"]
    above_best: Float[np.ndarray, " step"]
    gap: Float[np.ndarray, " step"]


Traces = dict[str, list[list[Trace]]]
"""For each method and instance, the runs. All methods have the same instances."""


def read_traces(results: PathLike) -> tuple[Traces, str]:
    """Read the runs on the instances that all methods were run on, and give a warning if there are others."""
    runs: dict[tuple[str, ...], dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in read_results(results)[1]:
        method, terms = method_and_terms(row)
        runs[(*identity_of(row), terms)][method].append(row)
    solved = [own for own in runs.values() if any(is_finished(row) for rows in own.values() for row in rows)]
    traces: Traces = {method: [] for method in sorted(set().union(*solved))}
    common = [own for own in solved if len(own) == len(traces)]
    if not common:
        raise InputError(f"{shown(results)}: expected an instance that every method was run on, found none")
    for instance in common:
        histories = {method: [_history(Path(results).parent, row) for row in rows] for method, rows in instance.items()}
        best = min(history[1].min(initial=np.inf) for own in histories.values() for history in own)
        for method, own in histories.items():
            traces[method].append([Trace(seconds, _percent_above(costs, best), gaps) for seconds, costs, gaps in own])
    left_out = len(solved) - len(common)
    warning = f"the pictures leave out the instances that not every method was run on: {left_out} in all"
    return traces, warning if left_out else ""


def _history(folder: Path, row: Row) -> Float[np.ndarray, "3 step"]:
    """Read a run's seconds, costs and gaps. A failed run has none."""
    if not is_finished(row):
        return np.zeros((3, 0))
    if not row.get("solution"):
        raise InputError(f"{row.place}: expected the name of the run's solution file, found none")
    solution = Solution.load(folder / row["solution"])
    steps = [(step.seconds, step.cost, step.gap) for step in solution.history]
    steps.append((solution.seconds.get("search", steps[-1][0] if steps else 0), solution.objective, solution.gap))
    return np.nan_to_num(np.array(steps, float), nan=np.inf, posinf=np.inf).T


def _percent_above(costs: Float[np.ndarray, " step"], best: float) -> Float[np.ndarray, " step"]:
    return 100 * (costs / best - 1) if best else np.where(costs > 0, np.inf, 0)


def time_ratios(traces: Traces, within: float) -> dict[str, Float[np.ndarray, " instance"]]:
    """Divide each method's time to get this close, as the median over its seeds, by the quickest method's."""

    def time_of(trace: Trace) -> float:
        return max(trace.seconds[trace.above_best <= within + ROUNDING].min(initial=np.inf), SHORTEST)

    times = {method: np.array([np.median(list(map(time_of, runs))) for runs in own]) for method, own in traces.items()}
    least = np.min(list(times.values()), axis=0)
    return {method: own / np.where(least < np.inf, least, 1) for method, own in times.items()}


def quartiles(traces: list[Trace], figure: str, seconds: Float[np.ndarray, " time"]) -> Float[np.ndarray, "3 time"]:
    """Give a figure's quartiles over these runs at each time. A run that has ended keeps its last value."""
    values = [np.append([np.inf], getattr(run, figure))[run.seconds.searchsorted(seconds, "right")] for run in traces]
    return np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")

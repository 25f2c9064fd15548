"""A batch's results with a column for each method and figure, and the best of each figure marked."""

import math
from collections import defaultdict
from operator import methodcaller
from typing import NamedTuple

from evfw_jax.errors import InputError
from evfw_jax.experiments.groups import (
    Group,
    Identity,
    Runs,
    Value,
    average,
    cell,
    finished_runs,
    grouped,
    is_optimal,
    objective,
)
from evfw_jax.experiments.references import Reference
from evfw_jax.files.names import PathLike
from evfw_jax.formats.sheets import Row
from evfw_jax.formats.tables import Table

COST_DIGITS = 7  # of the least cost; all others get as many decimals


class Figure(NamedTuple):
    title: str
    value: Value
    decimals: int | None
    """None for a cost, whose mean over several instances says nothing."""
    more_is_better: bool = False


def _percent_optimal(row: Row) -> float | None:
    return None if row.number("gap") is None else 100 * is_optimal(row)


FIGURES = {
    "cost": Figure("Cost", objective, None),
    "bound": Figure("Lower bound", methodcaller("number", "lower_bound"), None, more_is_better=True),
    "saving": Figure("Saving %", methodcaller("number", "saving"), 2, more_is_better=True),
    "gap": Figure("Gap %", methodcaller("number", "gap"), 3),
    "seconds": Figure("Seconds", methodcaller("number", "seconds"), 2),
    "optimal": Figure("Optimal %", _percent_optimal, 1, more_is_better=True),
}


def compared(results: PathLike, reference: PathLike | None, by: str | None, asked: str) -> Table:
    """Compare the methods by the figures whose names `asked` lists, or by all."""
    (finished, notes), theirs, figures = finished_runs(results), Reference(reference), _figures(asked)
    figures += [Figure(theirs.cost_title, theirs.above, 3)] if theirs.cost_title else []
    lines: dict[Group, dict[str, dict[Identity, list[Row]]]] = defaultdict(dict)
    for group, instances in grouped(finished, by or ("family" if theirs.is_by_family else None)).items():
        lines[group._replace(method="")][group.method] = instances
    methods = sorted({method for line in lines.values() for method in line})
    runs = {group: _in_common(line) for group, line in lines.items()}
    # The first method's runs stand for a line's instances.
    firsts = {group: next(iter(line.values())) for group, line in runs.items()}
    header = ["Instance" if by == "instance" else "Family", "Scenarios", "Instances"]
    body = [
        [f"{group.name} {group.terms}".strip(), f"{group.scenarios:.0f}", str(len(own))]
        for group, own in firsts.items()
    ]
    bold = set()
    for figure in figures:
        for method, cells, is_best in _columns(figure, methods, runs):
            bold |= {(row, len(header)) for row, best in enumerate(is_best) if best}
            header.append(f"{figure.title}: {method}")
            body = [[*row, own] for row, own in zip(body, cells, strict=True)]
    warnings = [warning for group, own in firsts.items() if own for warning in theirs.warnings(group, own)]
    for row, (group, own) in zip(body, firsts.items(), strict=True):
        row += theirs.means(group, own) if own else [""] * len(theirs.columns)
        if left_out := len(set().union(*lines[group].values())) - len(own):
            warnings.append(f"{row[0]} at {row[1]} scenarios: left out {left_out} that not all its methods finished")
    notes += ["The best of each figure in a row is marked."] * bool(bold)
    return Table(header + theirs.columns, body, {0}, " ".join(notes), tuple(warnings), frozenset(bold))


def _figures(asked: str) -> list[Figure]:
    names = dict.fromkeys(asked.lower().replace(",", " ").split() or FIGURES)
    if unknown := [name for name in names if name not in FIGURES]:
        raise InputError(f"side-by-side: expected some of {','.join(FIGURES)}, found {unknown[0]!r}")
    return [FIGURES[name] for name in names]


def _in_common(line: dict[str, dict[Identity, list[Row]]]) -> dict[str, Runs]:
    """Keep the instances that all these methods finished: means over different ones cannot be compared."""
    common = sorted(set.intersection(*map(set, line.values())))
    return {method: [instances[identity] for identity in common] for method, instances in line.items()}


def _columns(
    figure: Figure, methods: list[str], runs: dict[Group, dict[str, Runs]]
) -> list[tuple[str, list[str], list[bool]]]:
    """Give each method that has this figure, with its cells and which of them are best. Equal cells tie."""
    means = [
        [
            average(line.get(method, []), figure.value) if figure.decimals or group.is_single else None
            for method in methods
        ]
        for group, line in runs.items()
    ]
    least = min((abs(mean) for row in means for mean in row if mean and math.isfinite(mean)), default=1)
    decimals = figure.decimals or max(COST_DIGITS - 1 - math.floor(math.log10(least)), 0)
    cells = [[cell(mean, f".{decimals}f") for mean in row] for row in means]
    known, pick = [list(filter(None, row)) for row in cells], max if figure.more_is_better else min
    best = [pick(row, key=float) if len(row) > 1 else None for row in known]
    return [
        (method, list(column), [own == top for own, top in zip(column, best, strict=True)])
        for method, column in zip(methods, zip(*cells, strict=True), strict=True)
        if any(column)
    ]

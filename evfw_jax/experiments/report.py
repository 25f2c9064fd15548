"""A batch's results by instance, or by family and scenario count as in the paper's tables."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from operator import methodcaller
from statistics import fmean, stdev
from typing import NamedTuple

from evfw_jax.errors import InputError
from evfw_jax.experiments.folder import family_of, read_results
from evfw_jax.files.names import PathLike, shown
from evfw_jax.formats.sheets import Row, read_sheet
from evfw_jax.formats.tables import Table

COST_COLUMNS = ("best_known", "optimum", "cost")
Runs = list[list[Row]]
"""For each instance, its runs over the seeds."""
PAPERS_FAMILIES = ("k", "p", "lin", "wrp")


class _Group(NamedTuple):
    name: str
    scenarios: float
    method: str
    is_single: bool


class _Reference(NamedTuple):
    header: list[str]
    cells: Callable[[str, float, Runs], Iterable[str]]
    is_by_family: bool = False


def summarise(results: PathLike, reference: PathLike | None = None, by: str | None = None) -> Table:
    rows = read_results(results)[1]
    finished = [row for row in rows if row.get("status", "").strip().lower() == "ok"]
    if not finished:
        raise InputError(f"{shown(results)}: expected at least one finished run, found none")
    extra = _reference(reference)
    groups = _grouped(finished, by or ("family" if extra.is_by_family else None))
    has_costs = any(group.is_single for group in groups)
    header = ["Instance" if by == "instance" else "Family", "Scenarios", "Method", "Instances", "Runs", "Saving %"]
    header += ["Deviation", "Gap %", "Seconds", *["Cost", "Lower bound"] * has_costs]
    body = []
    for group in sorted(groups, key=lambda group: (group.name.lower(), group)):
        runs = list(groups[group].values())
        savings = ([saving for row in seeds if (saving := row.number("saving")) is not None] for seeds in runs)
        deviations = [stdev(values) for values in savings if len(values) > 1]
        costs = [_average(runs, value, ".10g") for value in (_objective, methodcaller("number", "lower_bound"))]
        body.append(
            [
                *(group.name, f"{group.scenarios:.0f}", group.method, str(len(runs)), str(sum(map(len, runs)))),
                _average(runs, lambda row: row.number("saving"), ".2f"),
                f"{fmean(deviations):.2f}" if deviations else "",
                _average(runs, lambda row: row.number("gap"), ".3f"),
                _average(runs, lambda row: row.number("seconds"), ".2f"),
                *(cost * group.is_single for cost in costs if has_costs),
                *extra.cells(runs[0][0].get("family", ""), group.scenarios, runs),
            ]
        )
    failed, unmatched = len(rows) - len(finished), sum(not any(row[len(header) :]) for row in body) * bool(extra.header)
    notes = [f"{failed} failed runs are left out."] * bool(failed)
    notes += [f"The reference lacks values for {unmatched} rows."] * bool(unmatched)
    notes += ["With risk, the cost is the objective."] * any("risk=" in group.method for group in groups)
    return Table(header + extra.header, body, {0, 2}, " ".join(notes))


def _grouped(rows: list[Row], by: str | None) -> dict[_Group, dict[tuple[str, str], list[Row]]]:
    """Group the rows. Unasked, only the paper's families are averaged, and those that a user has written in."""
    groups: dict[_Group, dict[tuple[str, str], list[Row]]] = defaultdict(lambda: defaultdict(list))
    identities = {(row["instance"], row.get("content", "")): row.get("file", "") for row in rows}
    namesakes, spellings = Counter(name for name, _ in identities), dict[str, str]()
    for row in rows:
        name, family = row["instance"], row.get("family", "").strip()
        identity, family = (name, row.get("content", "")), spellings.setdefault(_key(family), family)
        is_known = _key(family) in PAPERS_FAMILIES and re.search(r"-\d+s$", name)
        is_single = by == "instance" or (by is None and not is_known and _key(family) in ("", _key(family_of(name))))
        own = f"{name} ({identities[identity]}, {identity[1][:6]})" if namesakes[name] > 1 else name
        method = f"{row.get('method', '')} {row.get('options', '')}".strip()
        group = _Group(own if is_single else family, row.number("scenarios") or 0, method, is_single)
        groups[group][identity].append(row)
    return groups


def _objective(row: Row) -> float | None:
    return row.number("objective" if "risk=" in row.get("options", "") else "cost")


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _average(runs: Runs, value: Callable[[Row], float | None], style: str) -> str:
    """Average with equal weight for each instance. Empty if any run lacks the value: a part would mislead."""
    values = [[number for row in seeds if (number := value(row)) is not None] for seeds in runs]
    return f"{fmean(map(fmean, values)):z{style}}" if list(map(len, values)) == list(map(len, runs)) else ""


def _reference(path: PathLike | None) -> _Reference:
    if path is None:
        return _Reference([], lambda *_: [])
    by_name = [{name, cost} for name in ("name", "instance") for cost in COST_COLUMNS]
    columns, rows = read_sheet(path, {"family", "scenarios"}, *by_name)
    if not any(header <= set(columns) for header in by_name):
        shown_columns = [column for column in columns if column not in ("family", "scenarios")]
        known = {(_key(row["family"]), row.number("scenarios")): row for row in rows}

        def as_written(family: str, scenarios: float, runs: Runs) -> Iterable[str]:
            row = known.get((_key(family), scenarios), Row())
            cells = (row.get(key, "").strip() for key in shown_columns)
            return (cell.replace(",", ".") if row.decimal_comma and "." not in cell else cell for cell in cells)

        return _Reference(shown_columns, as_written, is_by_family=True)
    name, cost = "name" if "name" in columns else "instance", next(key for key in COST_COLUMNS if key in columns)
    costs = {_key(row[name]): row.number(cost) for row in rows}

    def above(row: Row) -> float | None:
        theirs, ours = costs.get(_key(row["instance"])), _objective(row)
        return 100 * (ours / theirs - 1) if theirs and ours is not None else None

    return _Reference([f"% above {cost}"], lambda family, scenarios, runs: [_average(runs, above, ".3f")])

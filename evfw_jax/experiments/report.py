"""A batch's results by family and scenario count, as in the paper's tables."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from statistics import fmean, stdev

from evfw_jax.errors import InputError
from evfw_jax.experiments.folder import read_results
from evfw_jax.files.names import PathLike, shown
from evfw_jax.formats.sheets import Row, read_sheet
from evfw_jax.formats.tables import Table

COST_COLUMNS = ("best_known", "optimum", "cost")
Runs = list[list[Row]]
"""For each instance, its runs over the seeds."""


def summarise(results: PathLike, reference: PathLike | None = None) -> Table:
    groups: dict[tuple[str, float, str], dict[tuple[str, str], list[Row]]] = defaultdict(lambda: defaultdict(list))
    rows = read_results(results)[1]
    finished = [row for row in rows if row.get("status", "").strip().lower() == "ok"]
    if not finished:
        raise InputError(f"{shown(results)}: expected at least one finished run, found none")
    spellings: dict[str, str] = {}
    for row in finished:
        method = f"{row.get('method', '')} {row.get('options', '')}".strip()
        family = spellings.setdefault(_key(row.get("family", "")), row.get("family", "").strip())
        group = groups[family, row.number("scenarios") or 0, method]
        group[row["instance"], row.get("content", "")].append(row)
    header = ["Family", "Scenarios", "Method", "Instances", "Runs", "Saving %", "Deviation", "Gap %", "Seconds"]
    extra_header, extra_cells = _reference(reference)
    body = []
    for (family, scenarios, method), group in sorted(groups.items(), key=lambda item: (item[0][0].lower(), item[0])):
        runs = list(group.values())
        savings = ([saving for row in seeds if (saving := row.number("saving")) is not None] for seeds in runs)
        deviations = [stdev(values) for values in savings if len(values) > 1]
        body.append(
            [
                *(family, f"{scenarios:.0f}", method, str(len(runs)), str(sum(map(len, runs)))),
                _average(runs, lambda row: row.number("saving"), 2),
                f"{fmean(deviations):.2f}" if deviations else "",
                _average(runs, lambda row: row.number("gap"), 3),
                _average(runs, lambda row: row.number("seconds"), 2),
                *extra_cells(family, scenarios, runs),
            ]
        )
    failed, unmatched = len(rows) - len(finished), sum(not any(row[len(header) :]) for row in body) * bool(extra_header)
    notes = [f"{failed} failed runs are left out."] * bool(failed)
    notes += [f"The reference lacks values for {unmatched} rows."] * bool(unmatched)
    return Table(header + extra_header, body, {0, 2}, " ".join(notes))


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _average(runs: Runs, value: Callable[[Row], float | None], digits: int) -> str:
    """Every instance counts the same. Empty if any run lacks the value, since a part would mislead."""
    values = [[number for row in seeds if (number := value(row)) is not None] for seeds in runs]
    return f"{fmean(map(fmean, values)):z.{digits}f}" if list(map(len, values)) == list(map(len, runs)) else ""


def _reference(path: PathLike | None) -> tuple[list[str], Callable[[str, float, Runs], Iterable[str]]]:
    if path is None:
        return [], lambda *_: []
    by_name = [{name, cost} for name in ("name", "instance") for cost in COST_COLUMNS]
    columns, rows = read_sheet(path, {"family", "scenarios"}, *by_name)
    if not any(header <= set(columns) for header in by_name):
        shown_columns = [column for column in columns if column not in ("family", "scenarios")]
        known = {(_key(row["family"]), row.number("scenarios")): row for row in rows}

        def as_written(family: str, scenarios: float, runs: Runs) -> Iterable[str]:
            row = known.get((_key(family), scenarios), Row())
            cells = (row.get(key, "").strip() for key in shown_columns)
            return (cell.replace(",", ".") if row.decimal_comma and "." not in cell else cell for cell in cells)

        return shown_columns, as_written
    name, cost = "name" if "name" in columns else "instance", next(key for key in COST_COLUMNS if key in columns)
    costs = {_key(row[name]): row.number(cost) for row in rows}

    def above(row: Row) -> float | None:
        theirs, ours = costs.get(_key(row["instance"])), row.number("cost")
        return 100 * (ours / theirs - 1) if theirs and ours is not None else None

    return [f"% above {cost}"], lambda family, scenarios, runs: [_average(runs, above, 3)]

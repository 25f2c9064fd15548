"""Other people's figures beside a batch's: costs by instance, or means by family and scenario count."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from evfw_jax.errors import InputError
from evfw_jax.experiments.groups import Group, Runs, folded, objective
from evfw_jax.files.names import PathLike
from evfw_jax.files.numerals import POINT, readings
from evfw_jax.formats.sheets import Row, read_sheet

Key = TypeVar("Key")
COST_COLUMNS = ("best_known", "optimum", "cost")
DIMACS_GRAPHS = {
    "k": {"k100", *(f"k100.{number}" for number in range(1, 11))},
    "p": {"p100", *(f"p100.{number}" for number in range(1, 5))},
    "lin": {f"lin{number:02}" for number in range(1, 11)},
    "wrp": {f"wrp3-{number}" for number in range(11, 26) if number != 18},
}


def _plainly(row: Row, column: str) -> str:
    """Write a cell that is a number with a decimal point and no separators, and keep its digits."""
    text = row.get(column, "").strip()
    if not (found := readings(text)):
        return text
    has_comma = found.get(POINT) != row.number(column)
    return text.replace(".", "").replace(",", ".") if has_comma else text.replace(",", "")


def _by_key(rows: list[Row], key_of: Callable[[Row], Key], columns: Sequence[str]) -> dict[Key, Row]:
    """Index the rows. Two with one key are refused, unless they agree in these columns."""
    found: dict[Key, Row] = {}
    for row in rows:
        first = found.setdefault(key_of(row), row)
        if any(_plainly(first, column) != _plainly(row, column) for column in columns):
            raise InputError(f"{row.place}: expected one row for each name, found other figures than in {first.place}")
    return found


class Reference:
    """Without a file, it adds nothing."""

    def __init__(self, path: PathLike | None) -> None:
        self.cost_title: str | None = None
        self.columns: list[str] = []
        self._costs: dict[str, float | None] = {}
        self._means: dict[tuple[str, float | None], Row] = {}
        by_name = [{name, cost} for name in ("name", "instance") for cost in COST_COLUMNS]
        columns, rows = ([], []) if path is None else read_sheet(path, {"family", "scenarios"}, *by_name)
        self.is_by_family = path is not None and not any(header <= set(columns) for header in by_name)
        if self.is_by_family:
            self.columns = [column for column in columns if column not in ("family", "scenarios")]
            self._means = _by_key(rows, lambda row: (folded(row["family"]), row.number("scenarios")), self.columns)
        elif path is not None:
            name, cost = "name" if "name" in columns else "instance", next(filter(columns.__contains__, COST_COLUMNS))
            self.cost_title = f"% above {cost}"
            named = _by_key([row for row in rows if row[name].strip()], lambda row: folded(row[name]), [cost])
            self._costs = {key: row.number(cost) for key, row in named.items()}

    def above(self, row: Row) -> float | None:
        """Give the percent by which a row's objective lies above the reference's, if there is one."""
        theirs, ours = self._costs.get(folded(row["instance"])), objective(row)
        return 100 * (ours / theirs - 1) if theirs and ours is not None else None

    def _row_for(self, group: Group, runs: Runs) -> Row:
        return self._means.get((folded(runs[0][0].get("family", "")), group.scenarios), Row())

    def means(self, group: Group, runs: Runs) -> list[str]:
        """Give the cells of `columns` as they are written, but for a number's separators and decimal comma."""
        row = self._row_for(group, runs)
        return [_plainly(row, column) for column in self.columns]

    def warnings(self, group: Group, runs: Runs) -> Sequence[str]:
        """Warn if the reference's mean is over other instances: as many as it says, or else a whole DIMACS family."""
        if not (row := self._row_for(group, runs)):
            return ()
        ours = sorted(re.sub(r"-\d+s$", "", folded(seeds[0]["instance"])) for seeds in runs)
        graphs = DIMACS_GRAPHS.get(folded(row["family"]), set())
        count = row.number("instances") or len(graphs)
        if count and count != len(ours):
            fault = f"ours is over {len(ours)} of them, and the reference's over {count:g}"
        elif count == len(graphs) > 0 and (lacking := sorted(graphs - set(ours))):
            fault = f"ours lacks {lacking[0]}"
        else:
            return ()
        return [f"{group.name} at {group.scenarios:.0f} scenarios: the means are over other instances; {fault}"]

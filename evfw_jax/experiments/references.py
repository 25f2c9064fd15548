"""Other people's figures beside a batch's: costs by instance, or means by family and scenario count."""

import re
from collections.abc import Sequence

from evfw_jax.experiments.groups import Group, Runs, folded, objective
from evfw_jax.files.names import PathLike
from evfw_jax.formats.sheets import Row, read_sheet

COST_COLUMNS = ("best_known", "optimum", "cost")
DIMACS_GRAPHS = {
    "k": {"k100", *(f"k100.{number}" for number in range(1, 11))},
    "p": {"p100", *(f"p100.{number}" for number in range(1, 5))},
    "lin": {f"lin{number:02}" for number in range(1, 11)},
    "wrp": {f"wrp3-{number}" for number in range(11, 26) if number != 18},
}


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
            self._means = {(folded(row["family"]), row.number("scenarios")): row for row in rows}
        elif path is not None:
            name, cost = "name" if "name" in columns else "instance", next(filter(columns.__contains__, COST_COLUMNS))
            self.cost_title = f"% above {cost}"
            self._costs = {folded(row[name]): row.number(cost) for row in rows}

    def above(self, row: Row) -> float | None:
        theirs, ours = self._costs.get(folded(row["instance"])), objective(row)
        return 100 * (ours / theirs - 1) if theirs and ours is not None else None

    def _row_for(self, group: Group, runs: Runs) -> Row:
        return self._means.get((folded(runs[0][0].get("family", "")), group.scenarios), Row())

    def means(self, group: Group, runs: Runs) -> list[str]:
        """Give the cells of `columns` as they are written."""
        row = self._row_for(group, runs)
        cells = (row.get(column, "").strip() for column in self.columns)
        return [cell.replace(",", ".") if row.decimal_comma and "." not in cell else cell for cell in cells]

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

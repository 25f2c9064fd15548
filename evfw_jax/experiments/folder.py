"""A batch's folder: a solution file for each run, and results.csv. Every change is atomic, and made under a lock."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from evfw_jax.errors import EvfwError, InputError
from evfw_jax.experiments.tasks import Outcome, Task, text_hash
from evfw_jax.files.locks import locked
from evfw_jax.files.names import PathLike, printable
from evfw_jax.files.writing import write_file
from evfw_jax.formats.sheets import Row, format_sheet, read_sheet
from evfw_jax.formats.solution_file import Solution, parse_solution
from evfw_jax.model.settings import Settings

RESULTS, VERSION = "results.csv", 1
LONGEST_OPTION = 24  # a longer list of resources is named by its hash
FIGURES = ("cost", "lower_bound", "gap", "buy_none", "saving", "seconds", "compile_seconds")
COLUMNS = (
    *("instance", "family", "scenarios", "method", "seed", "status", *FIGURES, "stop_reason", "options"),
    *("error", "file", "content", "solution", "run", "format_version", "device", "evfw_version", "objective"),
)


def read_results(path: PathLike) -> tuple[list[str], list[Row]]:
    """Read the columns and the rows of a results.csv."""
    columns, rows = read_sheet(path, {"instance", "run", "format_version"})
    for row in rows:
        if row.number("format_version") != VERSION:
            later = "; a later version needs a later evfw_jax" if (row.number("format_version") or 0) > VERSION else ""
            raise InputError(
                f"{row.place}: expected a run with format_version {VERSION}, found {row['format_version']!r}{later}"
            )
        _refuse_lost_points(row)
    return columns, rows


def results_file(path: PathLike) -> PathLike:
    """Give the results.csv in a folder, or else the path itself."""
    return os.path.join(path, RESULTS) if os.path.isdir(path) else path


def values_of(row: Row) -> dict[str, Any]:
    """Give a row of ours with its numbers as numbers, and None for each empty cell."""
    kinds = dict.fromkeys(["scenarios", "seed", "format_version"], int) | dict.fromkeys([*FIGURES, "objective"], float)
    return {column: kinds.get(column, str)(cell) if cell else None for column, cell in row.items()}


def _refuse_lost_points(row: Row) -> None:
    """Refuse what a spreadsheet with decimal commas makes of our figures: it opens 47.1197 as 471.197."""
    for column in (*FIGURES, "objective"):
        text = row.get(column, "").strip()
        if re.fullmatch(r"\d{1,3}(\.\d{3})+", text) and (row.number(column) or 0) >= 1000:
            raise InputError(
                f"{row.place}: expected a number in the column {column}, found {text!r} with thousands separators;"
                f" delete {RESULTS}, and the same batch command rebuilds it"
            )


def family_of(name: str) -> str:
    """The letters that a name starts with, as in K100.3-20s or wrp3-11-5s."""
    match = re.match(r"[^\W\d_]+", name)
    return match[0] if match else re.sub(r"-\d+s$", "", name)


def _options(task: Task) -> str:
    """What differs from the method's defaults."""

    def values(settings: Settings) -> dict[str, float | None]:
        return asdict(settings.params) | {"time_limit": settings.time_limit, "gap": settings.gap}

    defaults = values(Settings.checked(task.settings.method))
    changed = [f"{key}={value:.12g}" for key, value in values(task.settings).items() if value != defaults[key]]
    for key, value in task.terms.items():
        text = ",".join(value.replace(",", " ").split()) if isinstance(value, str) else f"{value:.12g}"
        changed.append(
            f"{key}={text if len(text) <= LONGEST_OPTION or key == 'problem' else '#' + text_hash(text)[:8]}"
        )
    return " ".join(changed + ["start"] * (task.start is not None))


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.results = path, path / RESULTS
        with self._locked():
            (path / "solutions").mkdir(exist_ok=True)
            for leftover in [*path.glob(".evfw-*.tmp"), *path.glob("solutions/.evfw-*.tmp")]:
                leftover.unlink(missing_ok=True)
            self._read()  # refuse now a results.csv that is not ours

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with locked(self.path):
                yield
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror or error}") from None

    def _read(self) -> tuple[list[str], list[Row]]:
        return read_results(self.results) if self.results.exists() else ([], [])

    @staticmethod
    def solution_name(task: Task) -> str:
        """Give the path of a task's solution within the folder."""
        stem = re.sub(r"[^A-Za-z0-9._-]|^[.-]", "_", task.name)[:80]
        return f"solutions/{stem}.{task.settings.method}.seed{task.settings.seed}.{task.key}.json"

    def stored_row(self, task: Task) -> Row | None:
        """The row of a run whose solution is here and whole."""
        try:
            return self._row(task, Solution.load(self.path / self.solution_name(task)))
        except EvfwError:
            return None

    def store(self, task: Task, outcome: Outcome) -> Row:
        """Write a task's solution if it has one, and record its row."""
        if outcome.solution is None:
            row = self._row(task, None, outcome.error)
        else:
            row = self._row(task, parse_solution(outcome.solution, task.path))
            with self._locked():
                write_file(self.path / self.solution_name(task), outcome.solution)
        self.record([row])
        return row

    def record(self, new: list[Row]) -> None:
        """Add or replace rows. A failure goes once its file has been tried again; columns that a user added stay."""

        def attempt(row: Row) -> tuple[str | None, ...]:
            return tuple(row.get(column) for column in ("file", "method", "seed"))

        with self._locked():
            columns, old = self._read()
            tried = set(map(attempt, new))
            rows = {row["run"]: row for row in old if row.get("status") != "failed" or attempt(row) not in tried}
            for row in rows.values():
                row.update({key: str(row.number(key)) for key in (*FIGURES, "objective") if "," in row.get(key, "")})
            for row in new:
                rows.setdefault(row["run"], Row()).update(row)
            columns = list(dict.fromkeys([*COLUMNS, *columns]))
            cells = ([row.get(key, "") for key in columns] for row in rows.values())
            write_file(self.results, format_sheet([columns, *cells]))

    def _row(self, task: Task, solution: Solution | None, error: str = "") -> Row:
        values: dict[str, object] = dict.fromkeys(COLUMNS)
        values.update(instance=task.name, family=family_of(task.name))
        values.update(file=task.path, content=task.content, run=task.key)
        values.update(method=task.settings.method, seed=task.settings.seed, options=_options(task))
        values.update(status="ok" if solution else "failed", error=error, format_version=VERSION)
        if solution:
            keys = *FIGURES[:5], "objective", "stop_reason", "device", "evfw_version"
            values.update({key: getattr(solution, key) for key in keys})
            values.update(seconds=solution.seconds.get("search"), compile_seconds=solution.seconds.get("compile"))
            values.update(scenarios=len(solution.second_stage), solution=self.solution_name(task))
        return Row({key: "" if value is None else printable(str(value)) for key, value in values.items()})

"""A batch's finished runs, grouped by instance or family, by scenario count and by method, and their means."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

from evfw_jax.errors import InputError
from evfw_jax.experiments.folder import family_of, read_results
from evfw_jax.files.names import PathLike, shown
from evfw_jax.formats.sheets import Row
from evfw_jax.formats.tables import Rounded
from evfw_jax.model.solution import OPTIMALITY

Identity = tuple[str, str]
"""An instance's name and content."""
Runs = list[list[Row]]
"""For each instance, its runs over the seeds."""
Value = Callable[[Row], float | None]
PAPERS_FAMILIES = ("k", "p", "lin", "wrp")
TERMS = ("budget", "risk", "risk_tail", "buy_now", "not_now", "source", "problem")


class Group(NamedTuple):
    name: str
    scenarios: float
    method: str
    """With the options of its search."""
    terms: str
    """The options that change the problem."""
    is_single: bool


def is_finished(row: Row) -> bool:
    """Say whether a row is that of a run which did not fail."""
    return row.get("status", "").strip().lower() == "ok"


def finished_runs(results: PathLike) -> tuple[list[Row], list[str]]:
    """Read the finished runs, with notes on them."""
    rows = read_results(results)[1]
    finished = list(filter(is_finished, rows))
    if not finished:
        raise InputError(f"{shown(results)}: expected at least one finished run, found none")
    notes = [f"{len(rows) - len(finished)} failed runs are left out."] * (len(finished) < len(rows))
    return finished, notes + ["With risk, the cost is the objective."] * any(map(_has_risk, finished))


def identity_of(row: Row) -> Identity:
    """Give the name and the content's hash of a row's instance."""
    return row["instance"], row.get("content", "")


def method_and_terms(row: Row) -> tuple[str, str]:
    """Split what a row ran into its method with any options, and its terms."""
    options = re.split(r" (?=\w+=|start$)", row.get("options", "").strip())
    terms = [option for option in options if option.partition("=")[0] in TERMS]
    return " ".join([row.get("method", ""), *(own for own in options if own not in terms)]).strip(), " ".join(terms)


def grouped(rows: list[Row], by: str | None) -> dict[Group, dict[Identity, list[Row]]]:
    """Group the rows. Unasked, only the paper's families are averaged, and those that a user has written in."""
    groups: dict[Group, dict[Identity, list[Row]]] = defaultdict(lambda: defaultdict(list))
    files = {identity_of(row): row.get("file", "") for row in rows}
    namesakes, spellings = Counter(name for name, _ in files), dict[str, str]()
    for row in rows:
        name, family = row["instance"], row.get("family", "").strip()
        identity, family = identity_of(row), spellings.setdefault(folded(family), family)
        is_known = folded(family) in PAPERS_FAMILIES and re.search(r"-\d+s$", name)
        is_own = folded(family) in ("", folded(family_of(name)))
        is_single = by == "instance" or (by is None and not is_known and is_own)
        own = f"{name} ({files[identity]}, {identity[1][:6]})" if namesakes[name] > 1 else name
        group = Group(own if is_single else family, row.number("scenarios") or 0, *method_and_terms(row), is_single)
        groups[group][identity].append(row)
    return {group: groups[group] for group in sorted(groups, key=lambda group: (group.name.lower(), group))}


def _has_risk(row: Row) -> bool:
    return "risk=" in row.get("options", "")


def objective(row: Row) -> float | None:
    """Read what a row's run minimised."""
    return row.number("objective" if _has_risk(row) else "cost")


def is_optimal(row: Row) -> bool:
    """Say whether a run proved its optimum. Its gap tells that for the runs of earlier releases too."""
    gap = row.number("gap")
    return gap is not None and gap <= 100 * OPTIMALITY


def folded(name: str) -> str:
    """Give the form of a name by which it is matched."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def average(runs: Runs, value: Value) -> float | None:
    """Average with equal weight for each instance. None if any run lacks the value: a part would mislead."""
    values = [[number for row in seeds if (number := value(row)) is not None] for seeds in runs]
    return fmean(map(fmean, values)) if runs and list(map(len, values)) == list(map(len, runs)) else None


def cell(number: float | None, style: str) -> str:
    """Format a number in this style, and None as nothing."""
    return "" if number is None else Rounded(number, style)

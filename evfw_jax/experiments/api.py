"""`batch` and `report`: many runs, and their table. `evfw batch` and `evfw report` are thin layers over these."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evfw_jax.errors import InputError
from evfw_jax.experiments.batch import Batch
from evfw_jax.experiments.cluster import Cluster
from evfw_jax.experiments.extras import needing
from evfw_jax.experiments.folder import results_file, values_of
from evfw_jax.experiments.report import summarise
from evfw_jax.experiments.side_by_side import compared
from evfw_jax.experiments.workers import LocalWorkers
from evfw_jax.files.names import PathLike
from evfw_jax.files.reading import read_text
from evfw_jax.formats.own_reader import given_problem
from evfw_jax.formats.sheets import Row
from evfw_jax.formats.tables import Table, data_frame
from evfw_jax.model.params import Params, whole_number
from evfw_jax.model.settings import Settings
from evfw_jax.model.terms import Terms

if TYPE_CHECKING:
    from pandas import DataFrame


def batch(
    paths: PathLike | Iterable[PathLike],
    out: PathLike,
    method: str | Iterable[str] = "guided",
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = None,
    *,
    params: Params | None = None,
    gap: float | None = None,
    start: PathLike | None = None,
    budget: float | None = None,
    risk: float | None = None,
    risk_tail: float | None = None,
    buy_now: str | None = None,
    not_now: str | None = None,
    problem: str | None = None,
    source: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    device: str = "auto",
    cores: int | None = None,
    memory: float | None = None,
    cache: bool = True,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Solve each file with each method and seed, in worker processes. Runs that the folder has are not done again.

    Args:
        paths: Instance files, and folders in which to look for them.
        out: The folder for each run's solution, and for results.csv.
        method: One method, or several.
        seeds: One seed, or several, such as `range(1, 21)`.
        time_limit: In seconds of search, for each run.
        params: The paper's parameters, if not each method's own.
        gap: A run stops once this gap is proven, in percent.
        start: A solution file, from which each run starts.
        budget: The most that may be spent now.
        risk: The weight, from 0 to 1, of the mean cost of the dearest scenarios.
        risk_tail: The share of the probability that counts as dearest.
        buy_now: What must be bought now, as labels in one text such as "1-2, 2-5".
        not_now: The same for what must not be bought now.
        problem: As in `read`, or "module:function" for a reader of your own.
        source: As in `read`.
        jobs: How many workers to start. By default one for each GPU, or else for each core.
        scheduler: The address of a Dask cluster, whose workers then do the runs.
        device: "auto", "cpu" or "gpu".
        cores: How many of the CPU's each run uses.
        memory: The budget of each run, in GB.
        cache: Whether compiled kernels are kept on disk, where the workers share them.
        progress: Whether to show a bar, on a terminal or in a notebook.

    Returns:
        The row of results.csv for each run that was asked for, with numbers as numbers and None for an empty cell.
        A run that failed has the "status" "failed", and an "error".

    Raises:
        InputError: An argument cannot be used, or the folder cannot be written.
    """
    for name, labels in {"buy_now": buy_now, "not_now": not_now}.items():
        if not isinstance(labels, str | None):
            raise InputError(f"{name}: expected labels in one text, such as '1-2, 2-5', found {type(labels).__name__}")
    terms = Terms.checked(budget, risk, risk_tail, buy_now, not_now)
    settings = [
        Settings.checked(own, seed, params, time_limit, gap, device, cores, memory, cache, terms)
        for own in _one_or_several("method", method, str)
        for seed in _one_or_several("seeds", seeds, int)
    ]
    files = [_path("paths", path) for path in _one_or_several("paths", paths, str | os.PathLike)]
    known = None if start is None else read_text(_path("start", start))
    work = Batch(files, Path(_path("out", out)), settings, given_problem(problem, source), known, source)
    for _ in performed(work, jobs, scheduler, progress, lambda text: warnings.warn(text, stacklevel=1)):
        pass
    return [values_of(row) for row in work.rows()]


def _one_or_several(name: str, given: Any, kind: Any) -> list[Any]:
    """List what is given, without its repeats."""
    values = [given] if isinstance(given, kind) or not isinstance(given, Iterable) else list(given)
    if not values:
        raise InputError(f"{name}: expected at least one, found none")
    return [value for place, value in enumerate(values) if value not in values[:place]]


def _path(name: str, given: Any) -> str:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name}: expected a path, found {type(given).__name__}; save it as a file first")
    return os.fspath(given)


def performed(
    work: Batch, jobs: int | None, scheduler: str | None, progress: bool, say: Callable[[str], None]
) -> Iterator[Row]:
    """Do a batch's missing runs as `batch` describes, and yield their rows. `say` gets remarks on a cluster."""
    jobs = None if jobs is None else whole_number("jobs", jobs, 1, 4096)
    workers = Cluster(scheduler, say) if scheduler else LocalWorkers(jobs, work.device, work.need)
    with _bar(work.missing) if progress else contextlib.nullcontext(lambda: None) as advance:
        for row in work.run(workers):
            advance()
            yield row


@contextlib.contextmanager
def _bar(total: int) -> Iterator[Callable[[], None]]:
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn(), "left"
    with progress.Progress(*columns, console=Console(stderr=True), speed_estimate_period=3600) as bar:
        runs = bar.add_task("", total=total)
        yield lambda: bar.advance(runs)


def report(
    results: PathLike,
    by: str | None = None,
    reference: PathLike | None = None,
    side_by_side: bool | Sequence[str] = False,
) -> "DataFrame":
    """Give the table of `evfw report`, with its numbers unrounded. It needs pandas.

    Args:
        results: A batch's folder, or its results.csv.
        by: "instance" or "family". By default only DIMACS files are averaged by family.
        reference: A table of known costs or published means, to stand beside the results.
        side_by_side: True gives a column for each method and figure. A list keeps to some of the figures "cost",
            "bound", "saving", "gap", "seconds" and "optimal".

    Returns:
        The table. Its `attrs["note"]` has what the command prints below it.
    """
    figures = "" if side_by_side else None
    if not isinstance(side_by_side, bool):
        figures = ",".join(map(str, _one_or_several("side_by_side", side_by_side, str)))
    table = table_of(_path("results", results), by, reference, figures)
    for warning in table.warnings:
        warnings.warn(warning, stacklevel=2)
    with needing("notebook"):
        return data_frame(table)


def table_of(results: PathLike, by: str | None, reference: PathLike | None, figures: str | None) -> Table:
    """Make the table that `report` describes: side by side if there is a text of `figures`, where "" is all."""
    if by not in (None, "instance", "family"):
        raise InputError(f"by: expected instance or family, found {by!r}")
    results = results_file(results)
    return summarise(results, reference, by) if figures is None else compared(results, reference, by, figures)

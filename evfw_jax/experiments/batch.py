"""Planning a batch: which runs there are, which are missing, and in what order to do them."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from evfw_jax.device.memory import GIGABYTE, RUNTIME_BYTES
from evfw_jax.errors import InputError
from evfw_jax.experiments.folder import RESULTS, Folder
from evfw_jax.experiments.tasks import Need, Outcome, Task, Workers, text_for, text_hash
from evfw_jax.files.names import STANDARD_INPUT
from evfw_jax.files.reading import read_bytes, read_text
from evfw_jax.formats.instances import instance_name, suffixes
from evfw_jax.formats.own_reader import OwnReader
from evfw_jax.formats.sheets import Row
from evfw_jax.model.settings import Settings

BYTES_PER_CHARACTER = 700  # of an instance's file: a cost takes three characters or more, and its dual up to 2 KB


def instance_files(paths: Sequence[str], problem: str | OwnReader | None, out: Path) -> list[str]:
    """Files as they are given, and under folders those that look like instances."""
    endings = None if isinstance(problem, OwnReader) else "|".join(suffixes(problem))
    found = []
    for path in paths:
        if path == STANDARD_INPUT:
            raise InputError("expected files or folders for a batch, found standard input")
        if not os.path.isdir(path):
            found.append(path)
        for folder, children, names in os.walk(path):
            children[:] = sorted(child for child in children if not child.startswith("."))
            files = (os.path.join(folder, name) for name in sorted(names) if not name.startswith("."))
            found += [file for file in files if (_is_ours(file, endings) if endings else _may_be_own(file, out))]
    if not found:
        hint = "; OR-Library files need --problem" if problem is None else ""
        raise InputError(f"expected instance files in {', '.join(paths)}, found none{hint}")
    return found


def _is_ours(path: str, endings: str) -> bool:
    with contextlib.suppress(InputError):
        if re.search(r"\.json(\.gz)?$", path, re.I) and '"evfw-instance"' not in read_text(path):
            return False
    return bool(re.search(rf"\.({endings})(\.gz)?\Z", path, re.I))


def _may_be_own(path: str, out: Path) -> bool:
    """Take any file for a user's reader, but for code, notes and this batch's own results."""
    file, out = Path(path).resolve(), out.resolve()
    is_result = file == out / RESULTS or file.parent == out / "solutions"
    return not is_result and file.suffix.lower() not in (".py", ".pyc", ".ipynb", ".md")


def _shape(text: str) -> tuple[int, ...]:
    """Give a key by which instances sort by size."""
    keys = "scenarios", "edges", "nodes"
    counts = (re.search(rf"^\s*{key}\s+([0-9]{{1,9}})", text[:10_000], re.I | re.M) for key in keys)
    return *(int(count[1]) if count else 0 for count in counts), len(text)


class Batch:
    def __init__(
        self,
        paths: Sequence[str],
        out: Path,
        settings: list[Settings],
        problem: str | OwnReader | None = None,
        start: str | None = None,
        source: int | None = None,
    ) -> None:
        files = instance_files(paths, problem, out)
        self.folder = Folder(out)
        self.device = settings[0].device
        self.solved = self.failed = 0
        self._keys: dict[str, None] = {}
        self._unreadable: list[tuple[Task, Outcome]] = []
        groups: dict[tuple[tuple[int, ...], str, str], list[Task]] = {}
        for path in files:
            name = problem.name_of(path) if isinstance(problem, OwnReader) else instance_name(path)
            try:
                text = text_for(problem, read_bytes(path), path)
            except InputError as error:
                tasks = [Task(path, name, text_hash(path), problem, each, start, source) for each in settings]
                self._unreadable += [(task, Outcome(error=str(error))) for task in tasks]
            else:
                content = text_hash(text)
                tasks = [Task(path, name, content, problem, each, start, source) for each in settings]
                groups.setdefault((_shape(text), name, content), tasks)
            self._keys |= dict.fromkeys(task.key for task in tasks)
        stored = {task.key: row for tasks in groups.values() for task in tasks if (row := self.folder.stored_row(task))}
        self.folder.record(list(stored.values()))
        self._rows = stored
        largest_first = sorted(groups, key=lambda key: [-size for size in key[0]])  # so that all workers end together
        missing = ([task for task in groups[key] if task.key not in stored] for key in largest_first)
        self._groups = [tasks for tasks in missing if tasks]
        self.skipped, self.missing = len(stored), len(self._unreadable) + sum(map(len, self._groups))
        longest, first = max((shape[-1] for shape, *_ in groups), default=0), settings[0]
        memory = first.memory * GIGABYTE if first.memory else RUNTIME_BYTES + BYTES_PER_CHARACTER * longest
        self.need = Need(sum(map(len, self._groups)), first.cores or 1, memory)

    def run(self, workers: Workers) -> Iterator[Row]:
        """Do the missing runs, and yield each one's row once it is on disk."""
        for outcomes in (self._unreadable, workers.perform(self._groups) if self._groups else ()):
            for task, outcome in outcomes:
                self._rows[task.key] = row = self.folder.store(task, outcome)
                self.solved += outcome.solution is not None
                self.failed += outcome.solution is None
                yield row

    def rows(self) -> list[Row]:
        """Give the row of each run that is done, in the order of the files and the settings."""
        return [self._rows[key] for key in self._keys if key in self._rows]

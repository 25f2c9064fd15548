"""One run of a batch: what a worker gets, and what it sends back. Neither needs a shared file system."""

import functools
import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Protocol

from evfw_jax.errors import EvfwError, InputError
from evfw_jax.files.reading import decode_text, read_bytes
from evfw_jax.formats.own_reader import OwnReader
from evfw_jax.model.instance import Instance
from evfw_jax.model.settings import Settings


def text_hash(text: str) -> str:
    """Hash a text for a run's identity. Batch folders store it, so it must never change."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:20]


def text_for(problem: str | OwnReader | None, data: bytes, path: str) -> str:
    """Give the text by which a batch knows a file. A user's reader may take any bytes."""
    return data.decode("latin-1") if isinstance(problem, OwnReader) else decode_text(data, path)


@dataclass(frozen=True)
class Task:
    path: str
    name: str
    content: str
    """The hash of the file's text, whatever its encoding, line ends or compression. A user's reader gets bytes."""
    problem: str | OwnReader | None
    settings: Settings
    start: str | None = None
    source: int | None = None

    @property
    def terms(self) -> dict[str, Any]:
        """All that changes the question: the terms, the source and a user's reader."""
        terms = self.settings.terms.given() | ({} if self.source is None else {"source": self.source})
        return terms | ({"problem": self.problem.identity} if isinstance(self.problem, OwnReader) else {})

    @functools.cached_property
    def key(self) -> str:
        """What makes two runs the same. Batch folders store it, so it must never change."""
        settings = self.settings
        search = [settings.method, settings.seed, asdict(settings.params), settings.time_limit, settings.gap]
        parts = [self.name, self.content, *search, self.start, *[self.terms] * bool(self.terms)]
        return "r" + text_hash(json.dumps(parts, sort_keys=True))


@dataclass(frozen=True)
class Outcome:
    solution: str | None = None
    """The text of the solution file."""
    error: str = ""


class Need(NamedTuple):
    """How many runs a batch has to do, and what the largest may take."""

    runs: int
    cores: int
    memory_bytes: float


ONE_RUN = Need(1, 1, 1)


class Workers(Protocol):
    def perform(self, groups: list[list[Task]]) -> Iterator[tuple[Task, Outcome]]:
        """Do the runs. Each group holds the runs of one instance."""


def file_content(task: Task) -> bytes:
    """Read a task's file for a remote worker, or give nothing if it cannot be read."""
    try:
        return read_bytes(task.path)
    except InputError:
        return b""  # the worker reports that the file has changed


def perform(task: Task, data: bytes) -> Outcome:
    """Solve one task, in a worker. Whatever goes wrong becomes one failed row."""
    from evfw_jax.formats.solution_file import format_solution, parse_solution

    try:
        instance = _parsed(data, task.path, task.name, task.content, task.problem, task.source)
        start = None if task.start is None else parse_solution(task.start, "--start", instance)
        from evfw_jax.api import solve_with

        return Outcome(format_solution(solve_with(instance, task.settings, start)))
    except Exception as error:
        message = str(error) if isinstance(error, EvfwError) else f"{type(error).__name__}: {error}"
        return Outcome(error=message if message.startswith(task.path) else f"{task.path}: {message}")


@functools.lru_cache(maxsize=1)
def _parsed(
    data: bytes, path: str, name: str, content: str, problem: str | OwnReader | None, source: int | None
) -> Instance:
    from evfw_jax.formats.instances import parse_instance

    text = text_for(problem, data, path)
    if text_hash(text) != content:
        raise InputError(f"{path}: the file changed after the batch began")
    if isinstance(problem, OwnReader):
        return problem.read(path, data)
    return parse_instance(text, path, name, problem, source)

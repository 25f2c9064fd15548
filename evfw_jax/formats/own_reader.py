"""A user's function from a path to an `Instance`, which `--problem MODULE:FUNCTION` names."""

import contextlib
import functools
import hashlib
import importlib
import importlib.util
import os
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from evfw_jax.errors import EvfwError, InputError
from evfw_jax.files import guard
from evfw_jax.files.names import STANDARD_INPUT, shown
from evfw_jax.files.reading import read_bytes
from evfw_jax.model.instance import Instance


@dataclass(frozen=True)
class OwnReader:
    """A module that is a single file travels with its code, so that a worker on another machine needs no copy."""

    module: str
    function: str
    folder: str
    """Where the module, and any that it imports, are sought first."""
    origin: str
    code: bytes
    travels: bool

    @classmethod
    def named(cls, text: str) -> "OwnReader":
        """Find a module in the current folder or among the installed ones, or else by the path of its file."""
        module, _, function = text.rpartition(":")
        folder, is_file = os.getcwd(), module.endswith(".py")
        if is_file:
            origin = os.path.abspath(module)
            folder, module = os.path.dirname(origin), Path(origin).stem
        if not function.isidentifier() or not (is_file or all(map(str.isidentifier, module.split(".")))):
            raise InputError(f"problem: expected MODULE:FUNCTION, such as my_problem:read, found {text!r}")
        if not is_file:
            _look_in(folder)
            with _reported(f"problem: {module}"):
                spec = importlib.util.find_spec(module)
            if spec is None or not spec.has_location or spec.origin is None:
                raise InputError(f"problem: expected a module {module!r} in this folder or installed, found none")
            origin = spec.origin
        travels = is_file or ("." not in module and Path(origin).name == f"{module}.py")
        reader = cls(module, function, folder, origin, read_bytes(origin), travels)
        _function_of(reader)
        return reader

    @property
    def identity(self) -> str:
        """Name the function and its module's content, so that a batch solves again once that has changed."""
        return f"{self.module}:{self.function}#{hashlib.sha256(self.code).hexdigest()[:8]}"

    @staticmethod
    def name_of(path: str) -> str:
        """Name an instance after its file."""
        return "stdin" if path == STANDARD_INPUT else Path(path.removesuffix(".gz")).stem

    def read(self, path: str, content: bytes | None = None) -> Instance:
        """Call the function on the path, or on a copy of `content` where the path does not hold that."""
        function = _function_of(self)
        _guard_opened_files()
        with _file_with(path, content) as file, _reported(f"{shown(path)}: {self.function}", self.origin):
            instance = function(file)
        if not isinstance(instance, Instance):
            found = "nothing" if instance is None else type(instance).__name__
            raise InputError(f"problem: expected {self.module}:{self.function} to return an Instance, found {found}")
        if instance.name == "instance":
            instance.name = self.name_of(path)
        return instance


def given_problem(problem: str | None, source: int | None) -> str | OwnReader | None:
    """Give a built-in problem's name, or the user's reader. This argument is the only way to name code that we run."""
    if problem is None or ":" not in problem:
        return problem
    if source is not None:
        raise InputError("source: expected it only for a built-in problem, found --problem MODULE:FUNCTION")
    return OwnReader.named(problem)


@functools.cache
def _guard_opened_files() -> None:
    """Tell the guard from now on of each file that Python opens to read, since the user's code may open any."""

    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR) == 0:
            guard.reads(arguments[0])

    sys.addaudithook(listen)


def _look_in(folder: str) -> None:
    if folder not in sys.path:
        sys.path.insert(0, folder)
    importlib.invalidate_caches()


@functools.lru_cache(maxsize=1)
def _function_of(reader: OwnReader) -> Callable[[str], object]:
    _look_in(reader.folder)
    with _reported(f"problem: {reader.module}", reader.origin):
        if reader.travels:
            # Under a name of its own: a worker may outlive one version, and a file may be named like another module.
            module = ModuleType(f"{reader.module}_{hashlib.sha256(reader.code).hexdigest()[:8]}")
            module.__file__, sys.modules[module.__name__] = reader.origin, module
            exec(compile(reader.code, reader.origin, "exec"), vars(module))
        else:
            module = importlib.import_module(reader.module)
    if not callable(function := getattr(module, reader.function, None)):
        raise InputError(f"problem: expected a function {reader.function!r} in {reader.origin}, found none")
    return function


@contextlib.contextmanager
def _file_with(path: str, content: bytes | None) -> Iterator[str]:
    if path == STANDARD_INPUT:
        path, content = "stdin", read_bytes(path)
    elif content is None or (os.path.isfile(path) and read_bytes(path) == content):
        guard.reads(path)
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, Path(path).name)
        copy.write_bytes(content)
        yield str(copy)


@contextlib.contextmanager
def _reported(place: str, origin: str = "") -> Iterator[None]:
    """Turn what the user's code raises into one line, with the place in its module. What it prints goes to stderr."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == origin]
        where = f" ({os.path.basename(origin)}, line {lines[-1]})" if lines else ""
        cause = str(error) if isinstance(error, EvfwError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{place}: {cause}{where}") from None

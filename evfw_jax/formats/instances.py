"""Instance files: the one place that tells their formats apart, which it does by content.

A problem's module in this package has `SUFFIXES`, `parse_text` and `format_instance`. It has `recognises` if its text
can be told from any other, and `from_document` if it has a form in our JSON. If it has `HAS_NODES`, its
`parse_text` also takes a source node.
"""

import os
import re
from pathlib import PurePath
from types import ModuleType

from evfw_jax.errors import InputError
from evfw_jax.files.lines import Line, lines
from evfw_jax.files.names import STANDARD_INPUT, PathLike, quoted, shown
from evfw_jax.files.reading import read_text
from evfw_jax.files.writing import write_file
from evfw_jax.formats.document import Document
from evfw_jax.limits import MAX_FILE_BYTES
from evfw_jax.model.instance import Instance
from evfw_jax.problems.registry import PROBLEMS, built_in_name, module_of, spelled


def _formats(having: str) -> dict[str, ModuleType]:
    return {problem: module for problem in PROBLEMS if hasattr(module := module_of(problem, "formats"), having)}


def suffixes(problem: str | None) -> list[str]:
    """How the names end of a problem's files, or of the files that say their problem themselves."""
    if problem is not None:
        return list(module_of(problem, "formats").SUFFIXES)
    return ["json", *(suffix for module in _formats("recognises").values() for suffix in module.SUFFIXES)]


def instance_name(path: PathLike) -> str:
    """Name an instance after its file, without the known suffixes."""
    if os.fspath(path) == STANDARD_INPUT:
        return "stdin"
    known = "|".join(suffix for problem in PROBLEMS for suffix in suffixes(problem))
    return re.sub(rf"(?<=.)(\.({known}))?(\.gz)?$", "", PurePath(path).name, count=1, flags=re.IGNORECASE)


def read(path: PathLike, problem: str | None = None, source: int | None = None) -> Instance:
    """Read an instance from a file in any of the formats of docs/formats.md.

    Args:
        path: The file, plain or gzipped. "-" is standard input.
        problem: "set-cover" or "facility-location", which only OR-Library files need.
        source: A node, numbered as in the file, that every scenario must connect or visit. It is the root of any
            prizes.
    """
    return parse_instance(read_text(path), shown(path), instance_name(path), problem, source)


def write(instance: Instance, path: PathLike, comment: str = "") -> None:
    """Write an instance to a file that `read` opens. Nodes lose their labels, and keep their order.

    Args:
        instance: Of a built-in problem. A tree or a tour is written as DIMACS's STP, and the others as JSON.
        path: The file, which is gzipped if its name ends in .gz.
        comment: A remark to put in it.
    """
    text = instance_text(instance, comment)
    if len(text) > MAX_FILE_BYTES:
        raise InputError(f"{os.fspath(path)}: would be over {MAX_FILE_BYTES >> 20} MiB, which cannot be read back")
    write_file(path, text)


def parse_instance(
    text: str, source: str, name: str, problem: str | None = None, source_node: int | None = None
) -> Instance:
    """Read an instance's text in whichever format it has. `source` names it in errors; the rest is as in `read`."""
    problem = spelled(problem) if isinstance(problem, str) else problem
    if problem not in (None, *PROBLEMS):
        raise InputError(f"problem: expected one of {', '.join(PROBLEMS)}, found {problem!r}")
    is_json = re.match(r"\s*\{", text) or re.search(r'"format"\s*:\s*"evfw-instance"', text[:1000])
    document = Document(text, source) if is_json else None
    found = _problem_of_document(document) if document else _problem_of_text(text, source, problem)
    if problem not in (None, found):
        raise InputError(f"{source}: expected a {problem} instance, found a {found} one")
    module = module_of(found, "formats")
    if source_node is not None:
        if not hasattr(module, "HAS_NODES"):
            raise InputError(f"{source}: source: expected it only for a network, found a {found} instance")
        return module.parse_text(text, source, name, source_node)
    return module.from_document(document, name) if document else module.parse_text(text, source, name)


def _problem_of_document(document: Document) -> str:
    if document.problem not in (known := _formats("from_document")):
        raise InputError(f"{document.source}: problem: expected {' or '.join(known)}, found {quoted(document.problem)}")
    return document.problem


def _problem_of_text(text: str, source: str, given: str | None) -> str:
    marked = _formats("recognises")
    for problem, module in marked.items():
        if module.recognises(text):
            return problem
    unmarked = [problem for problem in PROBLEMS if problem not in marked]
    if given is not None and given in unmarked:
        return given
    first = next(lines(text, source), None)
    if first is None:
        raise Line(source, 1, []).error("an instance", "an empty file")
    raise first.error(
        f"an STP, .sstp, TSPLIB or evfw-instance file (for OR-Library, add --problem {' or '.join(unmarked)})"
    )


def instance_text(instance: Instance, comment: str = "") -> str:
    """Give the text that `write` writes."""
    if (problem := built_in_name(instance.problem)) is None:
        raise InputError(
            f"instance: expected one of {', '.join(PROBLEMS)}, found {instance.problem.name!r},"
            " which has no file format"
        )
    return str(module_of(problem, "formats").format_instance(instance, comment))

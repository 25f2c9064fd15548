"""What several commands read from their arguments: the instance, a checked solution, and the terms."""

import os
import re
from argparse import Namespace
from typing import Any

import evfw_jax
from evfw_jax.errors import InputError, located
from evfw_jax.files.names import shown
from evfw_jax.files.reading import read_text
from evfw_jax.formats.own_reader import OwnReader
from evfw_jax.formats.solution_file import Solution
from evfw_jax.model.instance import Instance


def given_problem(options: Namespace) -> str | OwnReader | None:
    """Give a built-in problem's name, or the user's reader. This flag is the only way to name code that we run."""
    if options.problem is None or ":" not in options.problem:
        return options.problem
    if options.source is not None:
        raise InputError("source: expected it only for a built-in problem, found --problem MODULE:FUNCTION")
    return OwnReader.named(options.problem)


def given_instance(options: Namespace, path: str | None = None) -> Instance:
    """Read the instance that the flags name, or the one at `path` in the same way."""
    problem, path = given_problem(options), options.file if path is None else path
    return problem.read(path) if isinstance(problem, OwnReader) else evfw_jax.read(path, problem, options.source)


def checked_solution(instance: Instance, path: str) -> Solution:
    """Load the solution at `path`, and check it against the instance."""
    solution = Solution.load(path, instance)
    with located(shown(path)):
        evfw_jax.check(instance, solution)
    return solution


def given_terms(options: Namespace) -> dict[str, Any]:
    """Give the terms by the names of their arguments, with the text of any files that they name."""
    terms = {name: getattr(options, name, None) for name in ("budget", "risk", "risk_tail")}
    for name in ("buy_now", "not_now"):
        values = getattr(options, name, None)
        terms[name] = values and "\n".join(read_text(value) if _is_path(value) else value for value in values)
    return terms


def _is_path(value: str) -> bool:
    """Tell a path from labels, which in instance files are numbers joined by hyphens."""
    return not re.fullmatch(r"[\d\s,;-]*", value) and (os.path.exists(value) or bool(re.search(r"[./\\]", value)))

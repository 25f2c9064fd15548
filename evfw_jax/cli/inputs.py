"""What several commands read from their arguments: the instance, a checked solution, and the terms."""

import os
import re
from argparse import Namespace
from typing import Any

import evfw_jax
from evfw_jax.errors import located
from evfw_jax.files.names import shown
from evfw_jax.files.reading import read_text
from evfw_jax.formats.own_reader import OwnReader, given_problem
from evfw_jax.formats.solution_file import Solution
from evfw_jax.model.instance import Instance


def given_instance(options: Namespace, path: str | None = None) -> Instance:
    """Read the instance that the flags name, or the one at `path` in the same way."""
    problem, path = given_problem(options.problem, options.source), options.file if path is None else path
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

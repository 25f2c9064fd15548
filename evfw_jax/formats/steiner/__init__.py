"""The Steiner tree's files: STP is read and written, and .sstp is read."""

import re
from typing import Any, cast

from evfw_jax.errors import located
from evfw_jax.formats.steiner import sstp
from evfw_jax.formats.stp.reader import MARK, read_stp
from evfw_jax.formats.stp.variants import declares_a_salesman
from evfw_jax.formats.stp.writer import format_stp
from evfw_jax.model.instance import Instance
from evfw_jax.problems.steiner.from_arrays import steiner_problem
from evfw_jax.problems.steiner.problem import SteinerProblem

SUFFIXES = ("stp", "sstp", "gr")
HAS_NODES = True
_STP_TRACES = re.compile(r"33D32945|^\s*section\s", re.IGNORECASE | re.MULTILINE)


def recognises(text: str) -> bool:
    """Say whether a text is a Steiner file, even an STP file without a graph: its reader says what is missing."""
    is_stp = MARK.search(text) or _STP_TRACES.search(text[:10_000])
    return not declares_a_salesman(text) if is_stp else bool(sstp.MARK.search(text))


def parse_text(text: str, source: str, name: str, source_node: int | None = None) -> Instance:
    """Read the text of an STP or .sstp file. `source` names it in errors; every scenario connects `source_node`."""
    if not MARK.search(text) and sstp.MARK.search(text):
        return sstp.parse_sstp(text, source, name, source_node)
    found = read_stp(text, source, source_node)
    description: Any = {"coordinates": found.coordinates, "node_labels": range(1, found.terminals.shape[1] + 1)}
    with located(found.place):
        problem = steiner_problem(found.edges, found.terminals, found.prizes, found.source, found.root, **description)
        return Instance(problem, *found.prices, name)


def format_instance(instance: Instance, comment: str) -> str:
    """Write an instance as STP, with a comment."""
    problem = cast(SteinerProblem, instance.problem)
    return format_stp(instance, comment, "Stochastic Steiner Tree Problem", problem, problem.terminals, problem.root)

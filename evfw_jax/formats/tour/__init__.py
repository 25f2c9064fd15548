"""The tour's files: STP with a salesman's `Problem` line is read and written, and TSPLIB is read."""

from typing import cast

import numpy as np

from evfw_jax.errors import located
from evfw_jax.formats.stp.reader import read_stp
from evfw_jax.formats.stp.variants import declares_a_salesman
from evfw_jax.formats.stp.writer import format_stp
from evfw_jax.formats.tour import tsplib
from evfw_jax.model.instance import Instance
from evfw_jax.problems.tour.problem import TourProblem

SUFFIXES = ("stp", "tsp")
HAS_NODES = True


def recognises(text: str) -> bool:
    """Say whether a text holds tours, as STP or TSPLIB."""
    return declares_a_salesman(text) or tsplib.recognises(text)


def parse_text(text: str, source: str, name: str, source_node: int | None = None) -> Instance:
    """Read either format. The source is a depot, at which every scenario stops."""
    if tsplib.recognises(text):
        return tsplib.parse_tsplib(text, source, name, source_node)
    found = read_stp(text, source, source_node, is_tour=True)
    stops = found.terminals | (np.arange(found.terminals.shape[1]) == found.source)
    with located(f"{found.place} (the file declares a travelling salesman problem)"):
        problem = TourProblem(found.edges, stops, found.coordinates, range(1, stops.shape[1] + 1), found.source)
        return Instance(problem, *found.prices, name)


def format_instance(instance: Instance, comment: str) -> str:
    """Write an instance as STP, with a comment."""
    problem = cast(TourProblem, instance.problem)
    return format_stp(instance, comment, "Stochastic Traveling Salesman Problem", problem, problem.stops)

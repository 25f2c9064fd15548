"""Writing the stochastic STP format of the 11th DIMACS Challenge."""

import re
from typing import Protocol

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.files.names import printable
from evfw_jax.model.instance import Instance


class Network(Protocol):
    nodes: int
    edges: Int[np.ndarray, "edge 2"]
    coordinates: Float[np.ndarray, "node 2"] | None


def _numbers(values: Float[np.ndarray, " n"]) -> str:
    return re.sub(r"\.0\b", "", " ".join(map(repr, values.tolist())))


def _in_quotes(text: str) -> str:
    return '"' + printable(text).replace('"', "'") + '"'


def format_stp(
    instance: Instance,
    comment: str,
    declared: str,
    problem: Network,
    terminals: Bool[np.ndarray, "scenario node"],
    root: int | None = None,
) -> str:
    """Write an instance as STP, with the `declared` problem, and these terminals or stops."""
    edges = zip(problem.edges + 1, instance.first_stage_cost[:, None], strict=True)
    sections = {
        "Comment": [f"Name {_in_quotes(instance.name)}", f"Problem {_in_quotes(declared)}"]
        + [f"Remark {_in_quotes(comment)}"] * bool(comment),
        "Graph": [
            f"Nodes {problem.nodes}",
            f"Edges {instance.resources}",
            f"Scenarios {instance.scenarios}",
            f"Root {0 if root is None else root + 1}",
            *(f"E {first} {second} {_numbers(cost)}" for (first, second), cost in edges),
        ],
        "StochasticProbabilities": [f"SP {_numbers(instance.probability)}"],
        "StochasticWeights": [f"SE {_numbers(costs)}" for costs in instance.second_stage_cost.T],
        "StochasticTerminals": [
            f"ST {node} {' '.join(np.where(flags, '1', '0').tolist())}" for node, flags in enumerate(terminals.T, 1)
        ],
    }
    if prized := instance.structure.prized:
        sections["StochasticPrizes"] = [
            f"SPR {node + 1} {_numbers(prized.prizes[:, node])}" for node in prized.customers.tolist() or [0]
        ]
    if problem.coordinates is not None:
        sections["Coordinates"] = [f"DD {node} {_numbers(place)}" for node, place in enumerate(problem.coordinates, 1)]
    blocks = ("\n".join([f"SECTION {title}", *rows, "END"]) for title, rows in sections.items())
    return "\n\n".join(["33D32945 STP File, STP Format Version 1.0", *blocks, "EOF\n"])

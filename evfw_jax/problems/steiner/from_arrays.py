"""Steiner problems and instances from arrays, with or without prizes."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evfw_jax.model import arrays
from evfw_jax.model.instance import Instance
from evfw_jax.model.params import whole_number
from evfw_jax.problems.steiner.prizes.problem import PrizeProblem
from evfw_jax.problems.steiner.problem import SteinerProblem


def steiner_problem(
    edges: ArrayLike,
    terminals: Any,
    prizes: ArrayLike | None,
    source: int | None,
    root: int | None,
    **description: Any,
) -> SteinerProblem:
    """Make the problem in which every scenario joins the `source`. With prizes, a `root` alone serves as that."""
    if prizes is not None:
        return PrizeProblem(edges, terminals, root if source is None else source, prizes=prizes, **description)
    if source is not None:
        terminals = np.array(arrays.flags("terminals", terminals, (None, None)))
        terminals[:, whole_number("source", source, 0, terminals.shape[1] - 1)] = True
    return SteinerProblem(edges, terminals, source if root is None else root, **description)


def steiner_instance(
    edges: ArrayLike,
    first_stage_cost: ArrayLike,
    second_stage_cost: ArrayLike,
    terminals: ArrayLike | None,
    probability: ArrayLike | None = None,
    *,
    root: int | None = None,
    coordinates: ArrayLike | None = None,
    name: str = "instance",
    source: int | None = None,
    prizes: ArrayLike | None = None,
) -> Instance:
    """A stochastic Steiner instance from arrays.

    `edges` is [edge, 2] with nodes numbered from 0, `second_stage_cost` is [scenario, edge], and
    `terminals` is a mask [scenario, node]. `source` is a node that every scenario must connect.
    `prizes` is [scenario, node]: what a scenario forgoes unless it joins the node to the source. With those,
    `terminals` may be None. Without them, `root` connects nothing, and is only a hint for the bound.
    """
    problem = steiner_problem(edges, terminals, prizes, source, root, coordinates=coordinates)
    for remark in problem.remarks():
        warnings.warn(remark, stacklevel=2)
    return Instance(problem, first_stage_cost, second_stage_cost, probability, name)

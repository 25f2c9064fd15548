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
    """Make a stochastic Steiner tree instance from arrays.

    Args:
        edges: [edge, 2], with nodes numbered from 0.
        first_stage_cost: [edge], today's prices.
        second_stage_cost: [scenario, edge].
        terminals: A mask [scenario, node]. With prizes it may be None.
        probability: Of each scenario. By default they are equally likely.
        root: Without prizes, the terminal from which the bound measures. It connects nothing, and changes no cost.
        coordinates: [node, 2], for plots alone.
        name: What solutions and tables call the instance.
        source: A node that every scenario must connect. Prizes need one.
        prizes: [scenario, node]: what a scenario forgoes unless it joins the node to the source.
    """
    problem = steiner_problem(edges, terminals, prizes, source, root, coordinates=coordinates)
    for remark in problem.remarks():
        warnings.warn(remark, stacklevel=2)
    return Instance(problem, first_stage_cost, second_stage_cost, probability, name)

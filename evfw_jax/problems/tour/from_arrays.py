"""Tour instances from coordinates, matrices or lists of edges."""

from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from evfw_jax.errors import InputError
from evfw_jax.limits import check_limit
from evfw_jax.model import arrays
from evfw_jax.model.instance import Instance
from evfw_jax.problems.tour.problem import TourProblem, all_pairs


def tour_instance(
    stops: ArrayLike,
    first_stage_cost: ArrayLike | None = None,
    second_stage_cost: ArrayLike | None = None,
    probability: ArrayLike | None = None,
    *,
    coordinates: ArrayLike | None = None,
    markup: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    name: str = "instance",
) -> Instance:
    """Make a stochastic tour instance from arrays. Nodes are numbered from 0.

    Args:
        stops: A mask [scenario, node].
        first_stage_cost: [edge], or a symmetric matrix [node, node]. By default the distances between `coordinates`.
        second_stage_cost: One of those for each scenario. By default today's times `markup`.
        probability: Of each scenario. By default they are equally likely.
        coordinates: [node, 2]. Their distances are not rounded.
        markup: One number, or one for each scenario.
        edges: The legs, [edge, 2]. By default all pairs, in the order of SciPy's `pdist`.
        name: What solutions and tables call the instance.
    """
    asked = arrays.flags("stops", stops, (None, None))
    scenarios, nodes = asked.shape
    problem = TourProblem(all_pairs(nodes) if edges is None else edges, asked, coordinates)
    check_limit("cost", scenarios * len(problem.edges))
    if first_stage_cost is not None:
        now = _by_leg(problem, "first_stage_cost", first_stage_cost, ())
    elif problem.coordinates is not None:
        if not np.isfinite(problem.coordinates).all():
            raise InputError(
                "coordinates[{}, {}]: expected a finite number".format(*_first(~np.isfinite(problem.coordinates)))
            )
        now = np.linalg.norm(np.subtract(*problem.coordinates[problem.edges.T]), axis=1)
    else:
        raise InputError("expected first_stage_cost or coordinates, found neither")
    if (second_stage_cost is None) == (markup is None):
        raise InputError(f"expected second_stage_cost or markup, found {'neither' if markup is None else 'both'}")
    if second_stage_cost is not None:
        return Instance(
            problem, now, _by_leg(problem, "second_stage_cost", second_stage_cost, (scenarios,)), probability, name
        )
    given: Any = [markup] * scenarios if _axes(markup) == 0 else markup
    factors = arrays.costs("markup", given, (scenarios,))
    later = np.where(np.isinf(now), np.inf, factors[:, None] * np.where(np.isinf(now), 0, now))
    return Instance(problem, now, later, probability, name)


def _axes(values: ArrayLike | None) -> int:
    try:
        return np.ndim(values)  # type: ignore[arg-type]
    except ValueError:  # ragged, which `arrays` puts into words
        return -1


def _first(mask: np.ndarray) -> list[int]:
    return [place - 1 for place in arrays.first_place(mask)]


def _by_leg(problem: TourProblem, name: str, costs: ArrayLike, lead: tuple[int, ...]) -> Float[np.ndarray, "... leg"]:
    if _axes(costs) != len(lead) + 2:
        return arrays.costs(name, costs, (*lead, len(problem.edges)), allow_infinite=True)
    matrix = arrays.costs(name, costs, (*lead, problem.nodes, problem.nodes), allow_infinite=True)
    if place := _first(~np.isclose(matrix, np.swapaxes(matrix, -1, -2), rtol=1e-9, atol=0)):
        there, back = matrix[*place], matrix[*place[:-2], place[-1], place[-2]]
        raise InputError(f"{name}{place}: expected the same cost both ways, found {there:g} and {back:g}")
    return matrix[..., *problem.edges.T]

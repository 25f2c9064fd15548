"""Random graphs, and terminals for scenarios."""

from typing import cast

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import Delaunay

from evfw_jax.generate.draws import SIDE, Draws
from evfw_jax.limits import check_limit
from evfw_jax.model.instance import Instance
from evfw_jax.model.params import whole_number
from evfw_jax.problems.steiner.from_arrays import steiner_instance, steiner_problem
from evfw_jax.problems.steiner.prizes.problem import PrizeProblem
from evfw_jax.problems.steiner.problem import SteinerProblem

FORMS = {"grid": "grid:COLUMNSxROWS", "geometric": "geometric:NODES"}
Network = tuple[Int[np.ndarray, "edge 2"], Float[np.ndarray, " edge"], Float[np.ndarray, "node 2"]]


def random_base(kind: str, sizes: list[int], random: np.random.Generator, terminals: int | None) -> Instance:
    """Draw a deterministic grid or triangulation of these sizes, with so many terminals."""
    check_limit("node", nodes := int(np.prod(sizes)))
    edges, costs, places = _grid(sizes[0], sizes[1], random) if kind == "grid" else _geometric(nodes, random)
    count = min(max(nodes // 10, 4), nodes) if terminals is None else whole_number("terminals", terminals, 1, nodes)
    return steiner_instance(edges, costs, [costs], [random.permutation(nodes) < count], coordinates=places)


def _grid(columns: int, rows: int, random: np.random.Generator) -> Network:
    node = np.arange(rows * columns).reshape(rows, columns)
    edges = np.concatenate([np.stack([line[:-1], line[1:]], axis=-1).reshape(-1, 2) for line in (node, node.T)])
    return edges, random.integers(100, 1000, len(edges)), np.column_stack(np.divmod(node.ravel(), columns)[::-1])


def _geometric(nodes: int, random: np.random.Generator) -> Network:
    """Random points joined by their Delaunay triangulation, at Euclidean costs."""
    places = SIDE * random.random((whole_number("nodes", nodes, 3, np.inf), 2))
    triangles = np.sort(Delaunay(places).simplices, axis=1)
    edges = np.unique(triangles[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2), axis=0)
    return edges, np.ceil(np.linalg.norm(places[edges[:, 0]] - places[edges[:, 1]], axis=1)), np.rint(places)


def with_scenarios(base: Instance, draws: Draws) -> Instance:
    """Draw scenarios for a deterministic base."""
    problem, recipe = cast(SteinerProblem, base.problem), draws.recipe
    root = int(problem.terminals[0].argmax()) if problem.root is None else problem.root
    known = problem.prizes[0] if isinstance(problem, PrizeProblem) else np.zeros(problem.nodes)
    chances = np.where(problem.terminals[0] | (known > 0), recipe.keep_probability, recipe.add_probability)
    chances[~problem.reachable_from(root)], chances[root] = 0, 1
    asking, later, prizes = draws.demand(chances), draws.later_costs(base.first_stage_cost), None
    if recipe.prize:
        prices = base.first_stage_cost[base.first_stage_cost > 0]
        prizes = draws.prizes(np.array([recipe.prize * (np.median(prices) if len(prices) else 1)]), problem.nodes)
    elif known.any():  # the base's terminals stay such, and other nodes get prizes like its own
        prizes = np.where(
            problem.terminals[0], np.inf, np.where(known, known, draws.prizes(known[known > 0], len(known)))
        )
    if prizes is not None:
        prizes, asking = np.where(asking & (np.arange(problem.nodes) != root), prizes, 0), np.zeros_like(asking)
    labels = range(1, problem.nodes + 1)
    drawn = steiner_problem(
        problem.edges, asking, prizes, None, root, coordinates=problem.coordinates, node_labels=labels
    )
    return Instance(drawn, base.first_stage_cost, later)

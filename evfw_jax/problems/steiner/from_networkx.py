"""Steiner instances from NetworkX graphs."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evfw_jax.errors import InputError
from evfw_jax.model import arrays
from evfw_jax.model.instance import Instance
from evfw_jax.problems.steiner.problem import SteinerProblem


def from_networkx(
    graph: Any,
    terminals: Sequence[Iterable[Hashable]],
    probability: ArrayLike | None = None,
    *,
    weight: str = "weight",
    later: str | ArrayLike = "later",
    root: Hashable | None = None,
    name: str = "instance",
) -> Instance:
    """An instance on an undirected `Graph` or `MultiGraph`, with a list of terminal nodes for each scenario.

    The edge attribute `weight` is today's cost. `later` names an attribute with the later cost, or is a factor
    on today's; either may be one number or one for each scenario. Masks follow the order of `graph.edges`,
    and `Instance.labels` turns them into pairs of your nodes.
    """
    if graph.is_directed():
        raise InputError("graph: expected an undirected graph; directed instances are not supported")
    nodes, edges = list(graph.nodes), list(graph.edges(data=True))
    index = {node: position for position, node in enumerate(nodes)}

    def position(node: Hashable, place: str) -> int:
        if node not in graph:
            raise InputError(f"{place}: expected a node of the graph, found {node!r}")
        return index[node]

    def each_scenario(place: str, values: Any) -> np.ndarray:
        row: Any = [values] * len(terminals) if np.isscalar(values) else values
        return arrays.costs(place, row, (len(terminals),))

    def attribute(key: str) -> Iterable[tuple[str, Any]]:
        for first, second, data in edges:
            if key not in data:
                raise InputError(f"edge {(first, second)!r}: expected the attribute {key!r}, found none")
            yield f"edge {(first, second)!r}: {key}", data[key]

    asked = np.zeros((len(terminals), len(nodes)), bool)
    for scenario, members in enumerate(terminals):
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f"terminals[{scenario}]: expected a list of nodes, found {members!r}")
        asked[scenario, [position(node, f"terminals[{scenario}]") for node in members]] = True
    now = np.array([arrays.costs(place, [value], (1,), allow_infinite=True)[0] for place, value in attribute(weight)])
    if isinstance(later, str):
        costs = np.array([each_scenario(*pair) for pair in attribute(later)]).reshape(len(edges), len(terminals)).T
    else:
        costs = each_scenario("later", later)[:, None] * now
    places = [data.get("pos") for _, data in graph.nodes(data=True)]
    problem = SteinerProblem(
        edges=[(index[first], index[second]) for first, second, _ in edges],
        terminals=asked,
        root=None if root is None else position(root, "root"),
        coordinates=places if all(np.shape(place) == (2,) for place in places) else None,
        node_labels=nodes,
    )
    return Instance(problem, now, costs, probability, name)

"""Steiner instances from NetworkX graphs."""

import contextlib
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Sized
from numbers import Integral, Real
from typing import Any, NamedTuple, cast

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from evfw_jax.errors import InputError
from evfw_jax.model import arrays
from evfw_jax.model.instance import Instance
from evfw_jax.problems.steiner.from_arrays import steiner_problem


class _Edge(NamedTuple):
    first: Hashable
    second: Hashable
    key: Hashable
    data: dict[str, Any]

    def costs(self, attribute: str, count: int) -> Float[np.ndarray, " count"]:
        place = f"edge {(self.first, self.second)!r}"
        if attribute not in self.data:
            hint = "; for OSMnx, pass weight='length' and a factor as later" if "length" in self.data else ""
            raise InputError(f"{place}: expected the attribute {attribute!r}, found none{hint}")
        return _repeated(f"{place}: {attribute}", self.data[attribute], count)


def from_networkx(
    graph: Any,
    terminals: Sequence[Iterable[Hashable]] | None,
    probability: ArrayLike | None = None,
    *,
    weight: str = "weight",
    later: str | ArrayLike = "later",
    root: Hashable | None = None,
    name: str = "instance",
    source: Hashable | None = None,
    prizes: Any = None,
) -> Instance:
    """Make a stochastic Steiner tree instance from a NetworkX graph. Masks follow `graph.edges` and `graph.nodes`.

    Args:
        graph: A `Graph`, a `MultiGraph` or OSMnx's `MultiDiGraph`, in which two opposite arcs with the same costs and
            geometry are one edge. The node attribute `pos`, or `x` and `y`, serves plots.
        terminals: Each scenario's nodes, as a list or a bool mask. With prizes it may be None.
        probability: Of each scenario. By default they are equally likely.
        weight: The edge attribute with today's cost.
        later: The edge attribute with the later cost, or a factor on today's. Either is one number, or one for each
            scenario.
        root: As in `steiner_instance`.
        name: What solutions and tables call the instance.
        source: A node that every scenario must connect. Prizes need one.
        prizes: A dict from nodes to prizes for each scenario, or a table [scenario, node]. Or one dict, or the name of
            a node attribute, whose values are one number or one for each scenario.
    """
    if graph.is_directed() and not graph.is_multigraph():
        raise InputError(
            "graph: directed instances are not supported; if each edge serves both ways, use to_undirected()"
        )
    nodes = list(graph.nodes)
    index = {node: position for position, node in enumerate(nodes)}

    def position(node: Hashable, place: str) -> int:
        if node not in graph:
            raise InputError(f"{place}: expected a node of the graph, found {node!r}")
        return index[node]

    if terminals is None and prizes is None:
        raise InputError("terminals: expected each scenario's nodes, or prizes, found neither")
    scenarios = None if terminals is None else _rows(terminals)
    table = None if prizes is None else _prize_table(graph, prizes, position, _count(scenarios, probability, later))
    scenarios = [[]] * len(cast(np.ndarray, table)) if scenarios is None else scenarios
    asked = np.zeros((len(scenarios), len(nodes)), bool)
    for scenario, members in enumerate(scenarios):
        place = f"terminals[{scenario}]"
        asked[scenario, [position(node, place) for node in _listed(members, nodes, place)]] = True
    edges = _edges(graph, weight, later, len(scenarios))
    now = np.array([edge.costs(weight, 1)[0] for edge in edges])
    if isinstance(later, str):
        costs = np.array([edge.costs(later, len(scenarios)) for edge in edges]).reshape(len(edges), len(scenarios)).T
    else:
        costs = _marked_up(now, _repeated("later", later, len(scenarios)))
    problem = steiner_problem(
        edges=[(index[edge.first], index[edge.second]) for edge in edges],
        terminals=asked,
        prizes=table,
        source=None if source is None else position(source, "source"),
        root=None if root is None else position(root, "root"),
        coordinates=_coordinates(graph),
        node_labels=nodes,
        edge_keys=[edge.key for edge in edges],
        resource_names=_names(edges, now),
    )
    for remark in problem.remarks():
        warnings.warn(remark, stacklevel=2)
    return Instance(problem, now, costs, probability, name)


def _rows(table: Any) -> list[Any]:
    return [row for _, row in table.iterrows()] if hasattr(table, "iterrows") else list(table)


def _count(*by_scenario: Any) -> int | None:
    """Count the scenarios by the first of these that lists them."""
    return next(
        (len(values) for values in by_scenario if isinstance(values, Sized) and not isinstance(values, str)), None
    )


def _prize_table(
    graph: Any, prizes: Any, position: Callable[[Hashable, str], int], count: int | None
) -> Float[np.ndarray, "scenario node"]:
    if isinstance(prizes, str):
        name, prizes = prizes, {node: data[prizes] for node, data in graph.nodes(data=True) if prizes in data}
        if not prizes:
            raise InputError(f"prizes: expected nodes with the attribute {name!r}, found none")
    if hasattr(prizes, "items") and not hasattr(prizes, "iterrows"):
        table = np.zeros((count or _count(*(values for _, values in prizes.items())) or 1, len(graph)))
        for node, values in prizes.items():
            table[:, position(node, "prizes")] = _repeated(f"prizes of node {node!r}", values, len(table))
        return table
    if not isinstance(prizes, Iterable):
        raise InputError(f"prizes: expected a dict of them for each scenario, found {prizes!r}")
    table = np.zeros((len(rows := _rows(prizes)), len(graph)))
    for scenario, row in enumerate(rows):
        place = f"prizes[{scenario}]"
        if not hasattr(row, "items"):
            table[scenario] = arrays.costs(place, row, (len(graph),), allow_infinite=True)
        for node, prize in row.items() if hasattr(row, "items") else ():
            [table[scenario, position(node, place)]] = _repeated(f"{place} of node {node!r}", prize, 1)
    return table


def _repeated(place: str, values: Any, count: int) -> Float[np.ndarray, " count"]:
    row: Any = [values] * count if np.isscalar(values) else values
    return arrays.costs(place, row, (count,), allow_infinite=True)


def _marked_up(
    now: Float[np.ndarray, " edge"], factors: Float[np.ndarray, " scenario"]
) -> Float[np.ndarray, "scenario edge"]:
    if len(factors) and factors.max() < 1:
        low = float(factors[0])
        message = f"later={low:g} makes waiting cheaper than buying now; for {low:.0%} more, write later={1 + low:g}"
        warnings.warn(message, stacklevel=3)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(factors[:, None] * now, nan=np.inf, posinf=np.inf)


def _listed(members: Any, nodes: list[Hashable], place: str) -> list[Hashable]:
    """The nodes of a list, or of a mask: True would otherwise be taken for node 1."""
    if isinstance(members, str) or not isinstance(members, Iterable):
        raise InputError(f"{place}: expected a list of nodes, found {members!r}")
    keys, values = nodes, list(members)
    if hasattr(members, "items"):  # a dict, or a pandas Series
        keys, values = [key for key, _ in members.items()], [value for _, value in members.items()]
    if values and all(isinstance(value, bool | np.bool_) for value in values):
        if len(values) != len(keys):
            raise InputError(
                f"{place}: expected a mask with {len(keys)} entries, one for each node, found {len(values)}"
            )
        return [key for key, value in zip(keys, values, strict=True) if value]
    zeros_and_ones = all(isinstance(value, Real) and value in (0, 1) for value in values)
    if zeros_and_ones and len(values) == len(keys) and len(values) > len(set(values)):
        raise InputError(f"{place}: expected a list of nodes, found what looks like a 0/1 mask; give it the type bool")
    return keys if isinstance(members, Mapping) else values


def _edges(graph: Any, weight: str, later: Any, scenarios: int) -> list[_Edge]:
    """List the edges. Two opposite arcs with the same costs and geometry are one, and any other arc is its own."""
    if not graph.is_multigraph():
        return [_Edge(first, second, 0, data) for first, second, data in graph.edges(data=True)]
    arcs = [_Edge(*arc) for arc in graph.edges(keys=True, data=True)]
    if not graph.is_directed():
        return arcs

    def is_same_street(one: _Edge, other: _Edge) -> bool:
        shapes = [list(getattr(arc.data.get("geometry"), "coords", ())) for arc in (one, other)]
        priced = [(weight, 1), (later, scenarios)] if isinstance(later, str) else [(weight, 1)]
        same_costs = all(np.allclose(one.costs(*price), other.costs(*price), rtol=1e-6, atol=0) for price in priced)
        return same_costs and (not all(shapes) or shapes[0] in (shapes[1], shapes[1][::-1]))

    streets, unpaired = [], defaultdict[tuple[Hashable, Hashable], list[_Edge]](list)
    for arc in arcs:
        opposite = unpaired[arc.second, arc.first]
        twin = next((place for place, other in enumerate(opposite) if is_same_street(arc, other)), None)
        if twin is None:
            streets.append(arc)
            unpaired[arc.first, arc.second].append(arc)
        else:
            del opposite[twin]
    return streets


def _coordinates(graph: Any) -> Float[np.ndarray, "node 2"] | None:
    nodes = [data for _, data in graph.nodes(data=True)]
    for places in ([data.get("pos") for data in nodes], [(data.get("x", ""), data.get("y", "")) for data in nodes]):
        with contextlib.suppress(InputError):  # they only serve plots
            return arrays.numbers("coordinates", places, (len(nodes), 2))
    return None


def _names(edges: list[_Edge], now: Float[np.ndarray, " edge"]) -> tuple[str, ...]:
    """Name the edges. Whole-number keys only tell the order of insertion, so the price rank is added to those."""
    names = [" - ".join(sorted(map(_text, edge[:2]))) for edge in edges]
    parallel = defaultdict(list)
    for number in np.argsort(now, kind="stable").tolist():
        parallel[names[number]].append(number)
    for numbers in parallel.values():
        for rank, number in enumerate(numbers if len(numbers) > 1 else (), 1):
            key = edges[number].key
            names[number] += f", key {_text(key)}" + (f", price rank {rank}" if isinstance(key, Integral) else "")
    return tuple(names)


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(_text, label))})"
    label = label.item() if isinstance(label, np.generic) else label
    return repr(int(label) if isinstance(label, float) and label.is_integer() else label)

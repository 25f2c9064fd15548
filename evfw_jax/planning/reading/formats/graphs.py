"""OSMnx's street graphs, as GraphML or from NetworkX."""

import contextlib
import math
from typing import Any
from xml.etree import ElementTree

import networkx
import numpy as np
import shapely

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.files.numerals import POINT, number_in
from evfw_jax.planning.reading.datums import crs_named
from evfw_jax.planning.reading.layer import Layer, columns_of

_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_TYPES: dict[str, Any] = {"int": int, "integer": int, "long": int, "float": float, "double": float}
_TYPES["boolean"] = lambda text: _TRUTH[text.strip().lower()]


def parse_graphml(text: str | bytes, source: str) -> Layer:
    """Read GraphML. NetworkX's reader applies no defaults, and refuses a file for one value of a wrong type."""
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{source}: expected GraphML, found that it cannot be read ({str(error)[:100]})") from None
    keys, written = {key.get("id"): key for key in root.iterfind("{*}key")}, root.find("{*}graph")
    if written is None:
        raise InputError(f"{source}: expected GraphML with a graph, found none")

    def attribute(key: ElementTree.Element, text: str | None) -> tuple[str, Any]:
        value: Any = text or None
        with contextlib.suppress(ValueError, KeyError):
            value = value and _TYPES[key.get("attr.type", "string")](value)
        return key.get("attr.name") or key.get("id", ""), value

    stated = [(key, default.text) for key in keys.values() for default in key.iterfind("{*}default")]
    defaults = {
        kind: dict(attribute(key, text) for key, text in stated if key.get("for", "all") in (kind, "all"))
        for kind in ("graph", "node", "edge")
    }

    def attributes(element: ElementTree.Element, kind: str) -> dict[str, Any]:
        own = (data for data in element.iterfind("{*}data") if data.get("key") in keys)
        return defaults[kind] | dict(attribute(keys[data.get("key")], data.text) for data in own)

    graph = networkx.MultiDiGraph() if written.get("edgedefault") == "directed" else networkx.MultiGraph()
    graph.graph.update(attributes(written, "graph"))
    graph.add_nodes_from((node.get("id", ""), attributes(node, "node")) for node in written.iterfind(".//{*}node"))
    for number, edge in enumerate(written.iterfind(".//{*}edge")):
        graph.add_edges_from([(edge.get("source", ""), edge.get("target", ""), number, attributes(edge, "edge"))])
    return graph_layer(graph, source)


def graph_layer(graph: Any, source: str) -> Layer:
    """A row for each arc, with its nodes as the columns u and v. NetworkX keeps a file's defaults beside the graph."""
    numbers, points = {node: number for number, node in enumerate(graph)}, {}
    for node, own in graph.nodes(data=True):
        data = graph.graph.get("node_default", {}) | own
        points[node] = number_in(data.get("x")), number_in(data.get("y"))
        if not all(map(math.isfinite, points[node])):
            raise InputError(f"{source}, node {node}: expected the coordinates x and y, found {quoted(data)}")
    arcs = [(tail, head, graph.graph.get("edge_default", {}) | own) for tail, head, own in graph.edges(data=True)]
    lines, places = [], []
    for tail, head, data in arcs:
        places.append(f"{source}, edge from {tail} to {head}")
        line = written = data.pop("geometry", None) or shapely.LineString([points[tail], points[head]])
        if isinstance(written, str):
            with contextlib.suppress(NotImplementedError):
                line = shapely.from_wkt(written, on_invalid="ignore")
        if not isinstance(line, shapely.LineString) or line.is_empty:
            raise InputError(f"{places[-1]}: expected a LINESTRING as its geometry, found {quoted(written)}")
        start, end = shapely.get_coordinates(line)[[0, -1]]
        lines.append(line if math.dist(start, points[tail]) <= math.dist(end, points[tail]) else line.reverse())
    stated = graph.graph.get("crs")
    if (crs := crs_named(stated)) is None and stated:
        raise InputError(f"{source}: expected a CRS as the graph's crs, found {quoted(stated)}")
    columns = columns_of([data | {"u": tail, "v": head} for tail, head, data in arcs])
    topology = np.array([(numbers[tail], numbers[head]) for tail, head, _ in arcs])
    return Layer.of(source, columns, lines, crs, places=places, topology=topology, usual_mark=POINT)

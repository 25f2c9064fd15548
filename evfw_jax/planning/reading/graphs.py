"""OSMnx's street graphs, as GraphML or from NetworkX."""

import io
import math
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx
import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyproj.exceptions import CRSError

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.values import number_in


def parse_graphml(text: str, source: str) -> Layer:
    try:
        graph = networkx.read_graphml(io.StringIO(text), edge_key_type=str, force_multigraph=True)
    except (ParseError, networkx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{source}: expected GraphML, found that it cannot be read ({str(error)[:100]})") from None
    return graph_layer(graph, source)


def graph_layer(graph: Any, source: str) -> Layer:
    """A row for each arc, with its nodes as the columns u and v."""
    numbers, points = {node: number for number, node in enumerate(graph)}, {}
    for node, data in graph.nodes(data=True):
        points[node] = number_in(data.get("x")), number_in(data.get("y"))
        if not all(map(math.isfinite, points[node])):
            raise InputError(f"{source}, node {node}: expected the coordinates x and y, found {quoted(data)}")
    arcs, lines, places = list(graph.edges(data=True)), [], []
    for tail, head, data in arcs:
        places.append(f"{source}, edge from {tail} to {head}")
        line = data.get("geometry") or shapely.LineString([points[tail], points[head]])
        line = shapely.from_wkt(line, on_invalid="ignore") if isinstance(line, str) else line
        if not isinstance(line, shapely.LineString) or line.is_empty:
            raise InputError(f"{places[-1]}: expected a LINESTRING as its geometry, found {quoted(data['geometry'])}")
        start, end = shapely.get_coordinates(line)[[0, -1]]
        lines.append(line if math.dist(start, points[tail]) <= math.dist(end, points[tail]) else line.reverse())
    table = pd.DataFrame([data | {"u": tail, "v": head} for tail, head, data in arcs])
    try:
        frame = GeoDataFrame(table, geometry=GeoSeries(lines), crs=graph.graph.get("crs"))
    except CRSError:
        raise InputError(f"{source}: expected a CRS as the graph's crs, found {quoted(graph.graph['crs'])}") from None
    return Layer(source, frame, places, topology=np.array([(numbers[tail], numbers[head]) for tail, head, _ in arcs]))

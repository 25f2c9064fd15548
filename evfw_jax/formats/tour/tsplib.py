"""Reading TSPLIB's symmetric instances, as one scenario that stops everywhere and pays today's prices."""

import re
from collections.abc import Collection

import numpy as np
from jaxtyping import Float

from evfw_jax.errors import InputError, located
from evfw_jax.files.lines import Line, lines
from evfw_jax.files.names import quoted
from evfw_jax.formats.tour.distances import DISTANCES, degrees
from evfw_jax.model.instance import Instance
from evfw_jax.model.params import whole_number
from evfw_jax.problems.tour.problem import TourProblem, all_pairs, checked_nodes

_MARK = re.compile(r"^\s*(edge_weight_(type|section)|node_coord_section|type\s*:\s*(a?tsp|tour|hcp))\b", re.I | re.M)
_KEYS = "TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"
_OF_OTHER_PROBLEMS = "CAPACITY", "VEHICLES", "SALESMEN", "EDGE_DATA_FORMAT"
_SECTIONS = "NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION"
# Whether each lists the upper triangle by rows, or else the lower one, and how far from the diagonal it starts.
_TRIANGLES = {
    f"{side}_{diagonal}{way}": ((side == "UPPER") == (way == "ROW"), int(not diagonal))
    for side in ("UPPER", "LOWER")
    for diagonal in ("", "DIAG_")
    for way in ("ROW", "COL")
}


def recognises(text: str) -> bool:
    return bool(_MARK.search(text[:100_000]))


def parse_tsplib(text: str, source: str, name: str, source_node: int | None) -> Instance:
    file = _File(text, source)
    if "TYPE" in file.values:
        file.one_of("TYPE", ["TSP"], "; other kinds, such as directed legs or capacities, are not supported")
    if file.unknown:
        raise file.unknown.error("a keyword of a plain symmetric instance")
    size = file.value("DIMENSION")
    nodes = size.whole_at(1, "node count", 3, np.inf)
    with located(size.place):
        checked_nodes(nodes)
    with located(source):
        depot = None if source_node is None else whole_number("source", source_node, 1, nodes) - 1
    kind, edges = file.one_of("EDGE_WEIGHT_TYPE", ["EXPLICIT", *DISTANCES]), all_pairs(nodes)
    places = None
    if kind != "EXPLICIT" or "NODE_COORD_SECTION" in file.sections:
        places = file.places("NODE_COORD_SECTION", nodes, 3 if kind.endswith("3D") else 2)
    if places is None or kind == "EXPLICIT":
        costs = file.matrix(nodes)[*edges.T]
    else:
        costs = DISTANCES[kind](*places[edges.T])
        places = degrees(places)[:, ::-1] if kind == "GEO" else places[:, :2]
    if "DISPLAY_DATA_SECTION" in file.sections:
        places = file.places("DISPLAY_DATA_SECTION", nodes, 2)
    with located(source):
        problem = TourProblem(edges, np.ones((1, nodes), bool), places, range(1, nodes + 1), depot)
        return Instance(problem, costs, [costs], name=name)


class _File:
    def __init__(self, text: str, source: str) -> None:
        self.values: dict[str, Line] = {}
        self.sections: dict[str, list[Line]] = {}
        """Each section's title line, and then its rows."""
        self.unknown: Line | None = None
        self._last, rows = Line(source, 1, []), None
        for line in lines(text.replace(":", " "), source):
            self._last, key = line, line.words[0].upper()
            if key == "EOF":
                rows = None
            elif not key[0].isalpha() or key in ("INF", "INFINITY", "NAN"):
                if rows is not None:
                    rows.append(line)
                elif self.values:  # a title may start with anything
                    raise line.error("a keyword")
            elif key in self.sections or key in self.values:
                raise line.error(f"one {key}", "a second")
            elif key.endswith("_SECTION"):
                rows = self.sections[key] = [line]
                if line.words[1:]:
                    rows.append(Line(source, line.number, line.words[1:]))
                self.unknown = self.unknown or (None if key in _SECTIONS else line)
            else:
                rows = None
                self.values |= {key: line} if key in _KEYS else {}
                self.unknown = self.unknown or (line if key in _OF_OTHER_PROBLEMS else None)

    def value(self, key: str) -> Line:
        if key not in self.values:
            raise InputError(f"{self._last.source}: expected a line {key}, found none")
        return self.values[key]

    def one_of(self, key: str, known: Collection[str], remark: str = "") -> str:
        line = self.value(key)
        if (word := "".join(line.words[1:2]).upper()) not in known:
            raise line.error(f"the {key} {' or '.join(known)}", quoted(word) + remark)
        return word

    def _section(self, title: str) -> list[Line]:
        if title not in self.sections:
            raise self._last.error(f"the {title}", "the end of the file")
        return self.sections[title]

    def places(self, title: str, nodes: int, axes: int) -> Float[np.ndarray, "node axis"]:
        section, places = self._section(title), np.full((nodes, axes), np.nan)
        for line in section[1:]:
            place = [line.number_at(index, "a coordinate") for index in range(1, len(line.words))]
            line.expect_count(axes, "coordinates after the node")
            if not np.isnan(places[node := line.whole_at(0, "node", 1, nodes) - 1]).all():
                raise line.error("one line for each node", f"a second for node {node + 1}")
            if not (np.abs(place) < 1e15).all():
                raise line.error("finite coordinates, below 1e15 in size")
            places[node] = place
        if len(section) <= nodes:
            raise section[-1].error(f"{nodes} nodes in the {title}", str(len(section) - 1))
        return places

    def matrix(self, nodes: int) -> Float[np.ndarray, "node node"]:
        layout = self.one_of("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES])
        section, is_listed = self._section("EDGE_WEIGHT_SECTION"), np.ones((nodes, nodes), bool)
        if layout in _TRIANGLES:
            is_upper, offset = _TRIANGLES[layout]
            is_listed = np.triu(is_listed, offset) if is_upper else np.tril(is_listed, -offset)
        costs = np.concatenate([[], *(line.costs_from(0) for line in section[1:])])
        if len(costs) != is_listed.sum():
            raise section[-1].error(f"{is_listed.sum()} distances for {nodes} nodes as {layout}", str(len(costs)))
        matrix = np.zeros((nodes, nodes))
        matrix[is_listed] = costs
        matrix = np.where(is_listed, matrix, matrix.T)
        if (is_uneven := matrix != matrix.T).any():
            one, other = np.argwhere(is_uneven)[0]
            found = f"{matrix[one, other]:g} from node {one + 1} to {other + 1}, and {matrix[other, one]:g} back"
            raise section[0].error("the same distance both ways", found)
        return matrix

"""The syntax of a TSPLIB file: lines with a keyword and its value, and sections of numbers."""

from collections.abc import Collection, Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import InputError
from evfw_jax.files.lines import Line, lines
from evfw_jax.files.names import quoted

_KEYS = (
    *("TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "EDGE_DATA_FORMAT"),
    *("CAPACITY", "VEHICLES", "SALESMEN"),
)
END = "-1"  # of a list of nodes
# Whether each lists the upper triangle by rows, or else the lower one, and how far from the diagonal it starts.
_TRIANGLES = {
    f"{side}_{diagonal}{way}": ((side == "UPPER") == (way == "ROW"), int(not diagonal))
    for side in ("UPPER", "LOWER")
    for diagonal in ("", "DIAG_")
    for way in ("ROW", "COL")
}
LAST_BITS = 2.5e-7  # two bits of a float32, by which sums in another order may differ


class File:
    def __init__(self, text: str, source: str) -> None:
        self.values: dict[str, Line] = {}
        self.sections: dict[str, list[Line]] = {}
        """Each section's title line, and then its rows."""
        self._last = Line(source, 1, [])
        rows = None
        for line in lines(text.replace(":", " ").replace("=", " "), source):
            self._last = line
            key = line.words[0].upper()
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
            else:
                rows = None
                self.values |= {key: line} if key in _KEYS else {}

    def value(self, key: str) -> Line:
        """Give the line of this key, or raise `InputError`."""
        if key not in self.values:
            raise InputError(f"{self._last.source}: expected a line {key}, found none")
        return self.values[key]

    def one_of(self, key: str, known: Collection[str], remark: str = "") -> str:
        """Read a key's word, which must be among the `known`. The error ends with the `remark`."""
        line = self.value(key)
        if (word := "".join(line.words[1:2]).upper()) not in known:
            raise line.error(f"the {key} {' or '.join(known)}", quoted(word) + remark)
        return word

    def _section(self, title: str) -> list[Line]:
        if title not in self.sections:
            raise self._last.error(f"the {title}", "the end of the file")
        return self.sections[title]

    def rows(self, title: str) -> list[Line]:
        """Give a section's rows without any that only ends it, or none if the file has no such section."""
        return [line for line in self.sections.get(title, [])[1:] if line.words != [END]]

    def first_node(self) -> int:
        """Give the number of the first node, which is 1 unless the file has a node 0."""
        placed = [line.words[0] for line in self.rows("NODE_COORD_SECTION") or self.rows("DISPLAY_DATA_SECTION")]
        joined = [word for line in self.rows("EDGE_DATA_SECTION") for word in line.words]
        return int(all(word.strip("0") for word in placed + joined))

    def places(self, title: str, labels: range, axes: int) -> Float[np.ndarray, "node axis"]:
        """Read a section with this many coordinates for each of the nodes, which have these `labels`."""
        last = self._section(title)[-1]
        places = np.full((len(labels), axes), np.nan)
        for line in self.rows(title):
            place = [line.number_at(index, "a coordinate") for index in range(1, len(line.words))]
            line.expect_count(axes, "coordinates after the node")
            node = _node(line, 0, labels)
            if not np.isnan(places[node]).all():
                raise line.error("one line for each node", f"a second for node {labels[node]}")
            if not (np.abs(place) < 1e15).all():
                raise line.error("finite coordinates, below 1e15 in size")
            places[node] = place
        if len(self.rows(title)) < len(labels):
            raise last.error(f"{len(labels)} nodes in the {title}", str(len(self.rows(title))))
        return places

    def node_lists(self, title: str, labels: range) -> Iterator[tuple[Line, list[int]]]:
        """Yield the lists of nodes in a section, each with its last line. A -1 ends each, or the section does."""
        nodes: list[int] = []
        for line in self._section(title)[1:]:
            for index, word in enumerate(line.words):
                if word != END:
                    nodes.append(_node(line, index, labels))
                elif nodes:
                    yield line, nodes
                    nodes = []
        if nodes:
            yield line, nodes

    def edges(self, labels: range) -> Int[np.ndarray, "edge 2"]:
        """Read the edges of a graph that is not complete, each once and in order."""
        is_adjacency = self.one_of("EDGE_DATA_FORMAT", ["EDGE_LIST", "ADJ_LIST"]) == "ADJ_LIST"
        pairs: list[tuple[int, int]] = []
        for line, nodes in self.node_lists("EDGE_DATA_SECTION", labels):
            if is_adjacency:
                pairs += [(nodes[0], other) for other in nodes[1:]]
            elif len(nodes) % 2:
                raise line.error("two nodes for each edge", "one left over")
            else:
                pairs += zip(nodes[::2], nodes[1::2], strict=True)
        edges = np.unique(np.sort(np.array(pairs, int).reshape(-1, 2), axis=1), axis=0)
        return edges[edges[:, 0] != edges[:, 1]]

    def matrix(self, labels: range) -> Float[np.ndarray, "node node"]:
        """Read the distances. The diagonal is no leg, and may hold any placeholder."""
        layout = self.one_of("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES])
        title, *rows = self._section("EDGE_WEIGHT_SECTION")
        is_listed = np.ones((len(labels), len(labels)), bool)
        if layout in _TRIANGLES:
            is_upper, offset = _TRIANGLES[layout]
            is_listed = np.triu(is_listed, offset) if is_upper else np.tril(is_listed, -offset)
        costs = _costs(rows, np.eye(len(labels), dtype=bool)[is_listed])
        if len(costs) != is_listed.sum():
            expected = f"{is_listed.sum()} distances for {len(labels)} nodes as {layout}"
            raise [title, *rows][-1].error(expected, str(len(costs)))
        matrix = np.zeros(is_listed.shape)
        matrix[is_listed] = costs
        matrix = np.where(is_listed, matrix, matrix.T)
        are_whole = (matrix == np.round(matrix)).all()
        if (is_uneven := ~np.isclose(matrix, matrix.T, 0 if are_whole else LAST_BITS, 0)).any():
            one, other = np.argwhere(is_uneven)[0]
            there = f"{matrix[one, other]:.10g} from node {labels[one]} to {labels[other]}"
            raise title.error("the same distance both ways", f"{there}, and {matrix[other, one]:.10g} back")
        return matrix


def _node(line: Line, index: int, labels: range) -> int:
    return line.whole_at(index, "node", labels[0], labels[-1]) - labels[0]


def _costs(rows: list[Line], is_diagonal: Bool[np.ndarray, " entry"]) -> Float[np.ndarray, " entry"]:
    """Read all the rows' numbers, with 0 in place of each that is on the diagonal."""
    parts = [np.zeros(0)]
    start = 0
    for line in rows:
        words = list(line.words)
        for index in np.flatnonzero(is_diagonal[start : start + len(words)]):
            words[index] = "0"
        parts.append(Line(line.source, line.number, words).costs_from(0))
        start += len(words)
    return np.concatenate(parts)

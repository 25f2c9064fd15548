"""Reading the .sstp format of Leitner, Ljubić, Luipersbeck and Sinnl's Vienna instances."""

import re

import numpy as np

from evfw_jax.errors import InputError, located
from evfw_jax.files.lines import Line, lines
from evfw_jax.limits import check_limit
from evfw_jax.model.instance import Instance, rescaled
from evfw_jax.problems.steiner.from_arrays import steiner_problem

MARK = re.compile(r"^[^\S\n]*general[^\S\n]*([#;][^\n]*)?$", re.IGNORECASE | re.MULTILINE)
_SECTIONS = ("general", "probabilities", "node", "link")


def parse_sstp(text: str, source: str, name: str, source_node: int | None) -> Instance:
    """Read the text of a .sstp file. `source` names it in errors; every scenario connects `source_node`."""
    reader = _Reader()
    openings: list[Line] = []
    line = Line(source, 1, [])
    for line in lines(text, source):
        if len(line.words) == 1 and len(openings) < 4 and line.keyword == _SECTIONS[len(openings)]:
            reader.close(len(openings), line)
            openings.append(line)
        elif openings and line.keyword not in ("end", "eof"):
            (reader.general, reader.probabilities, reader.node, reader.link)[len(openings) - 1](line)
    if len(openings) < 4:
        raise line.error(f"the section {_SECTIONS[len(openings)]!r}", "the end of the file")
    if source_node is not None and source_node not in reader.nodes:
        raise InputError(f"{source}: source: expected a node of the section 'node', found {source_node}")
    with located(openings[2].place):
        return reader.instance(name, source_node)


class _Reader:
    def __init__(self) -> None:
        self.scenarios = self.root = 0
        self.probability: list[float] = []
        self.nodes: dict[int, tuple[tuple[float, float], np.ndarray]] = {}
        self.edges: list[tuple[int, int]] = []
        self.costs: list[np.ndarray] = []

    def general(self, line: Line) -> None:
        if self.scenarios:
            raise line.error("the section 'probabilities'")
        line.expect_count(2, "values (scenarios and root)", skip=0)
        self.scenarios, self.root = line.count_at(0, "scenario", low=1), line.whole_at(1, "root", -1, np.inf)

    def probabilities(self, line: Line) -> None:
        self.probability.extend(line.costs_from(0, "probability"))
        if len(self.probability) > self.scenarios:
            raise line.error(f"{self.scenarios} probabilities", str(len(self.probability)))

    def node(self, line: Line) -> None:
        line.expect_count(self.scenarios, "flags after the node and its coordinates", skip=3)
        number = line.whole_at(0, "node", 0, np.inf)
        if number in self.nodes:
            raise line.error("one line for each node", f"a second for node {number}")
        check_limit("node", len(self.nodes) + 1, line.place)
        self.nodes[number] = (line.number_at(1, "a coordinate"), line.number_at(2, "a coordinate")), line.flags_from(3)

    def link(self, line: Line) -> None:
        line.expect_count(self.scenarios + 1, "costs after the link and its nodes", skip=3)
        line.whole_at(0, "link", 0, np.inf)
        ends = line.whole_at(1, "node", 0, np.inf), line.whole_at(2, "node", 0, np.inf)
        for node in ends:
            if node not in self.nodes:
                raise line.error("a node of the section 'node'", f"node {node}")
        check_limit("edge", len(self.edges) + 1, line.place)
        self.edges.append(ends)
        self.costs.append(line.costs_from(3))

    def close(self, sections_read: int, line: Line) -> None:
        if sections_read == 1 and not self.scenarios:
            raise line.error("the number of scenarios and the root")
        if sections_read == 2:
            if len(self.probability) != self.scenarios:
                raise line.error(f"{self.scenarios} probabilities above", str(len(self.probability)))
            with located(line.place):
                rescaled(np.array(self.probability))

    def instance(self, name: str, source_node: int | None) -> Instance:
        labels = sorted(self.nodes)
        index = {label: position for position, label in enumerate(labels)}
        places = np.array([self.nodes[label][0] for label in labels])
        problem = steiner_problem(
            edges=[(index[first], index[second]) for first, second in self.edges],
            terminals=np.array([self.nodes[label][1] for label in labels]).T,
            prizes=None,
            source=None if source_node is None else index[source_node],
            root=index.get(self.root),
            coordinates=places if places.any() else None,
            node_labels=labels,
        )
        costs = np.array(self.costs).reshape(-1, self.scenarios + 1).T
        return Instance(problem, costs[0], costs[1:], self.probability, name)

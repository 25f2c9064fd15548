"""Reading SteinLib's STP format, PACE's .gr, and the stochastic and prize sections of the 11th DIMACS Challenge."""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.errors import InputError, located
from evfw_jax.files.lines import Line, lines
from evfw_jax.files.names import quoted
from evfw_jax.formats.stp.variants import refuse_other_problem, refuse_other_section
from evfw_jax.limits import check_limit
from evfw_jax.model.instance import rescaled
from evfw_jax.model.params import whole_number

MARK = re.compile(r"^[^\S\n]*section[^\S\n]+graph\b", re.IGNORECASE | re.MULTILINE)
_HEADER_KEYS = {"nodes": "node", "edges": "edge", "scenarios": "scenario", "terminals": "terminal"}


class Contents(NamedTuple):
    """What a file holds, with nodes numbered from 0."""

    edges: list[tuple[int, int]]
    terminals: Bool[np.ndarray, "scenario node"]
    prizes: Float[np.ndarray, "scenario node"] | None
    source: int | None
    root: int | None
    coordinates: Float[np.ndarray, "node 2"] | None
    prices: tuple[list[float], Float[np.ndarray, "scenario edge"], list[float] | None]
    """Today's, the later ones, and the probabilities."""
    place: str
    """Where the demands stand, for an error about them."""


def read_stp(text: str, source: str, source_node: int | None, is_tour: bool = False) -> Contents:
    """Read the sections of an STP file, for a tree or a tour. `source` names it in errors."""
    reader = _Reader(source, is_tour)
    stream = lines(text, source)
    for line in stream:
        if line.keyword == "eof":
            if (more := next((line for line in stream if line.keyword == "section"), None)) is not None:
                raise more.error("nothing after EOF")
        elif line.keyword == "section" and len(line.words) > 1:
            reader.read_section(line, stream)
        elif reader.sections and line.keyword in ("e", "t", "tf", "tp", "rootp", "sp", "se", "st", "spr"):
            raise line.error("SECTION or EOF")
        elif reader.sections:
            refuse_other_problem(line, "", is_tour)
        reader.last = line
    return reader.contents(source_node)


class _Reader:
    def __init__(self, source: str, is_tour: bool) -> None:
        self._is_tour = is_tour
        self.last = self.last_probabilities = Line(source, 1, [])
        self.sections: dict[str, Line] = {}
        self.counts: dict[str, int] = {}
        self.root: Line | None = None
        self.edges: list[tuple[int, int]] = []
        self.first_stage_cost: list[float] = []
        self.probability: list[float] = []
        self.weights: list[np.ndarray] = []
        self.flags: dict[int, np.ndarray] = {}
        self.terminals: list[int] = []
        self.prizes: dict[int, np.ndarray] = {}
        self.first_prize: dict[str, Line] = {}
        self.source: Line | None = None
        self.coordinates: dict[int, tuple[float, float]] = {}
        self._rows: dict[str, tuple[str, Callable[[Line], None]]] = {
            "e": ("Graph", self._edge),
            "t": ("Terminals", self._terminal),
            "tf": ("Terminals", self._terminal),  # SCIP-Jack's word for one beside prizes
            "sp": ("StochasticProbabilities", self._probabilities),
            "se": ("StochasticWeights", self._weights),
            "st": ("StochasticTerminals", self._flags),
            "tp": ("Terminals", self._prizes),
            "spr": ("StochasticPrizes", self._prizes),
        }

    def read_section(self, opening: Line, stream: Iterator[Line]) -> None:
        title = " ".join(opening.words[1:])[:60]
        section = "".join(opening.words[1:]).lower()
        refuse_other_section(opening, section, self._is_tour)
        holds_data = any(section == home.lower() for home, _ in self._rows.values())
        if holds_data and section in self.sections:
            raise opening.error(f"one section {title}", "a second")
        self.sections[section] = line = opening
        for line in stream:
            if line.keyword == "end" and (len(line.words) == 1 or holds_data):
                self._close(section, line)
                return
            if line.keyword == "section" and (holds_data or len(line.words) == 2):
                raise line.error(f"the END of {title}")
            refuse_other_problem(line, section, self._is_tour)
            if holds_data:
                self._data(line, section)
            elif section == "coordinates":
                self._coordinates(line)
        raise line.error("END", f"that the file ends inside {title}")

    def _data(self, line: Line, section: str) -> None:
        if line.keyword in self._rows:
            home, read = self._rows[line.keyword]
            if home.lower() != section:
                raise line.error(f"{line.keyword.upper()} lines in the section {home}", "one outside it")
            read(line)
        elif line.keyword in _HEADER_KEYS:
            kind = _HEADER_KEYS[line.keyword]
            line.expect_count(1, f"{kind} count")
            count = line.count_at(1, kind, low=int(kind in ("node", "scenario")))
            if self.counts.setdefault(kind, count) != count:
                raise line.error(f"the {kind} count given before, {self.counts[kind]}", str(count))
            scenarios = self.counts.get("scenario", 1)
            check_limit("cost", scenarios * self.counts.get("edge", 0), line.place)
            check_limit("demand", scenarios * self.counts.get("node", 0), line.place)
        elif line.keyword == "root":
            self.root = line
        elif line.keyword == "rootp":
            line.expect_count(1, "node")
            if self.source:
                raise line.error("one RootP line", "a second")
            self.source = line
        elif not re.fullmatch(r"[a-z][a-z_-]{2,}:?", line.keyword):  # a garbled row, not an unknown key
            raise line.error("a keyword of this section")

    def _declared(self, kind: str, line: Line) -> int:
        if kind not in self.counts:
            raise line.error(f"a {kind.capitalize()}s line before this one", "none")
        return self.counts[kind]

    def _node(self, line: Line, index: int) -> int:
        return line.whole_at(index, "node", 1, self._declared("node", line)) - 1

    def _edge(self, line: Line) -> None:
        line.expect_count(3, "values (two nodes and a cost)")
        check_limit("edge", len(self.edges) + 1, line.source)
        self.edges.append((self._node(line, 1), self._node(line, 2)))
        self.first_stage_cost.append(line.cost_at(3))

    def _terminal(self, line: Line) -> None:
        if len(line.words) > 2:
            raise line.error("one node", "more values; write a prize as TP node prize")
        self.terminals.append(self._node(line, 1))

    def _probabilities(self, line: Line) -> None:
        self.probability.extend(line.costs_from(1, "probability"))
        self.last_probabilities = line

    def _weights(self, line: Line) -> None:
        line.expect_count(self._declared("scenario", line), "costs")
        self.weights.append(line.costs_from(1))

    def _flags(self, line: Line) -> None:
        line.expect_count(self._declared("scenario", line), "flags after the node", skip=2)
        node = self._node(line, 1)
        if node in self.flags:
            raise line.error("one ST line for each node", f"a second for node {node + 1}")
        self.flags[node] = line.flags_from(2)

    def _prizes(self, line: Line) -> None:
        if self._is_tour:
            raise line.error("stops that must be visited", "a prize; tours with prizes are not supported")
        count = 1 if line.keyword == "tp" else self._declared("scenario", line)
        line.expect_count(count, f"prize{'s' * (count > 1)} after the node", skip=2)
        if (node := self._node(line, 1)) in self.prizes:
            raise line.error("one line of prizes for each node", f"a second for node {node + 1}")
        self.prizes[node] = line.costs_from(2, "prize")
        self.first_prize.setdefault(line.keyword, line)

    def _coordinates(self, line: Line) -> None:
        with contextlib.suppress(InputError):  # they only serve plots
            self.coordinates[self._node(line, 1)] = line.number_at(2, "x"), line.number_at(3, "y")

    def _close(self, section: str, end: Line) -> None:
        def agree(expected: int | None, found: int, what: str) -> None:
            if expected not in (None, found):
                raise end.error(f"{expected} {what} before END", str(found))

        if section == "graph":
            self._declared("node", end)
            agree(self.counts.get("edge"), len(self.edges), "E lines")
        elif section == "terminals":
            listed = len(self.terminals) + len(self.prizes) * ("tp" in self.first_prize)
            # Some files count the root's line, and some do not.
            has_root = self.source or (self.root and self.root.number > self.sections[section].number)
            counts_root = bool(has_root) and self.counts.get("terminal") == listed + 1
            agree(self.counts.get("terminal"), listed + counts_root, "T and TP lines" if self.prizes else "T lines")
        elif section == "stochasticweights":
            agree(len(self.edges), len(self.weights), "SE lines")
        elif section == "stochasticprobabilities":
            line = self.last_probabilities if self.probability else end
            if len(self.probability) != self._declared("scenario", line):
                raise line.error(f"{self.counts['scenario']} probabilities", str(len(self.probability)))
            with located(line.place):
                rescaled(np.array(self.probability))

    def contents(self, source_node: int | None) -> Contents:
        stochastic = self.counts.get("scenario", 1) > 1 or any(key.startswith("stochastic") for key in self.sections)
        by_scenario = "StochasticProbabilities", "StochasticWeights", "StochasticTerminals"
        needed = by_scenario if stochastic else ("Terminals",)
        if "stochasticprizes" in self.sections and "stochasticterminals" not in self.sections:
            needed = *by_scenario[:2], "StochasticPrizes"
        for title in ("Graph", *needed):
            if title.lower() not in self.sections:
                raise self.last.error(f"the section {quoted(title)}", "the end of the file")
        nodes = self.counts["node"]
        terminals = np.zeros((self.counts["scenario"] if stochastic else 1, nodes), bool)
        if stochastic:
            for node, flags in self.flags.items():
                terminals[:, node] = flags
            later = np.array(self.weights).reshape(len(self.weights), len(terminals)).T
        else:
            terminals[0, self.terminals] = True
            later = np.array([self.first_stage_cost])
        root = (self.root.whole_at(1, "node", 0, nodes) if self.root else 0) or None
        source = self.source.whole_at(1, "node", 1, nodes) if self.source else None
        with located(self.last.source):
            source = source if source_node is None else whole_number("source", source_node, 1, nodes)
        if self.prizes and not (root or source) and (always := terminals.all(axis=0)).any():
            root = int(always.argmax()) + 1  # every tree has this node, so it serves as well as any
        prizes = self._prize_table(terminals.shape, stochastic, has_root=bool(root or source))
        places = np.array([self.coordinates[node] for node in range(nodes)]) if len(self.coordinates) == nodes else None
        prices = self.first_stage_cost, later, self.probability if stochastic else None
        place = self.sections[needed[-1].lower()].place
        return Contents(self.edges, terminals, prizes, source and source - 1, root and root - 1, places, prices, place)

    def _prize_table(
        self, shape: tuple[int, ...], stochastic: bool, has_root: bool
    ) -> Float[np.ndarray, "scenario node"] | None:
        if not self.prizes:
            return None
        if stochastic and "tp" in self.first_prize:
            raise self.first_prize["tp"].error("SPR lines for the prizes of several scenarios", "a TP line")
        if not has_root:
            way_out = "none; name the node that all are joined to with --source NODE (source= in Python)"
            raise next(iter(self.first_prize.values())).error("a root for these prizes", way_out)
        table = np.zeros(shape)
        table[:, list(self.prizes)] = np.array(list(self.prizes.values())).T
        return table

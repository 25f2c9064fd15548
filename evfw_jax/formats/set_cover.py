"""Set cover in OR-Library's format, and its part of our own."""

import itertools
from typing import cast

import numpy as np
from jaxtyping import Int

from evfw_jax.errors import located
from evfw_jax.files.tokens import EXACT, Tokens
from evfw_jax.formats.document import Document, format_fields
from evfw_jax.formats.layouts import in_fitting_layout
from evfw_jax.model.instance import Instance
from evfw_jax.problems.set_cover.problem import SetCoverProblem

SUFFIXES = ("txt", "json")


def parse_text(text: str, source: str, name: str) -> Instance:
    """Read the text of an OR-Library file. `source` names it in errors, and `name` the instance."""
    layouts = {"row-wise": _by_element, "column-wise": _by_set, "triples": _triples}
    instance = in_fitting_layout(text, source, layouts)
    instance.name = name
    return instance


def _by_element(tokens: Tokens) -> Instance:
    """The scp files: all costs, and then each element's sets."""
    elements, sets = tokens.count("element"), tokens.count("set")
    costs, holders = [tokens.cost() for _ in range(sets)], []
    for element in range(elements):
        tokens.end_record()
        count = tokens.whole("count of sets", 0, sets)
        if count == 0:
            raise tokens.line.error(f"a set that covers element {element + 1}", "none")
        holders.append(tokens.wholes(count, "set", sets))
    return _instance(tokens, _pairs(holders)[:, ::-1], costs, elements)


def _by_set(tokens: Tokens) -> Instance:
    """The rail files: each set's cost, size and elements."""
    elements, sets = tokens.count("element"), tokens.count("set")
    tokens.end_record()
    costs, members = [], []
    for _ in range(sets):
        costs.append(tokens.cost())
        members.append(tokens.wholes(tokens.whole("count of elements", 0, elements), "element", elements))
        tokens.end_record(2 + len(members[-1]))
    return _instance(tokens, _pairs(members), costs, elements)


def _triples(tokens: Tokens) -> Instance:
    """The Steiner triple files: each element's three sets, which all cost 1."""
    sets, elements = tokens.count("set"), tokens.count("element")
    holders = []
    for _ in range(elements):
        holders.append(tokens.wholes(3, "set", sets))
        tokens.end_record(3)
        if tokens.fit != EXACT or len(set(holders[-1])) < 3:
            raise tokens.line.error("three sets")
    return _instance(tokens, _pairs(holders)[:, ::-1], [1.0] * sets, elements)


def _pairs(lists: list[list[int]]) -> Int[np.ndarray, "pair 2"]:
    entries = np.fromiter(itertools.chain.from_iterable(lists), np.int64) - 1
    return np.column_stack([np.repeat(np.arange(len(lists)), list(map(len, lists))), entries])


def _instance(tokens: Tokens, pairs: Int[np.ndarray, "pair 2"], costs: list[float], elements: int) -> Instance:
    tokens.expect_end()
    with located(tokens.line.source):
        return Instance(SetCoverProblem(pairs, len(costs), np.ones((1, elements), bool)), costs, [costs])


def from_document(document: Document, name: str) -> Instance:
    """Make the instance of this name from our JSON format."""
    elements = document.count("elements")
    sets = [document.numbers(f"set {at}", row, "element", elements) for at, row in enumerate(document.rows("sets"), 1)]
    pairs = np.array([(number, element) for number, members in enumerate(sets) for element in members], np.int64)
    first_stage_cost = document.first_stage_cost(len(sets))
    probability, demand, costs = document.scenarios("element", elements, len(sets))
    with located(document.source):
        problem = SetCoverProblem(pairs.reshape(-1, 2), len(sets), demand)
        return Instance(problem, first_stage_cost, costs, probability, name)


def format_instance(instance: Instance, comment: str) -> str:
    """Write an instance in our JSON format, with a comment."""
    problem = cast(SetCoverProblem, instance.problem)
    ends = np.cumsum(np.bincount(problem.pairs[:, 0], minlength=problem.sets))
    sets = [members.tolist() for members in np.split(problem.pairs[:, 1] + 1, ends)[:-1]]
    return format_fields(instance, {"elements": problem.elements, "sets": sets}, problem.demand, problem.sets, comment)

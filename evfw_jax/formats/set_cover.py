"""Set cover in OR-Library's format, and its part of our own."""

from typing import cast

import numpy as np

from evfw_jax.errors import located
from evfw_jax.files.tokens import Tokens
from evfw_jax.formats.document import Document, format_fields
from evfw_jax.model.instance import Instance
from evfw_jax.problems.set_cover.problem import SetCoverProblem

SUFFIXES = ("txt", "json")


def parse_text(text: str, source: str, name: str) -> Instance:
    tokens = Tokens(text, source)
    elements, sets = tokens.count("element"), tokens.count("set")
    costs = [tokens.cost() for _ in range(sets)]
    pairs = []
    for element in range(elements):
        holders = tokens.whole("count of sets", 0, sets)
        if holders == 0:
            raise tokens.line.error(f"a set that covers element {element + 1}", "none")
        pairs += [(tokens.whole("set", 1, sets) - 1, element) for _ in range(holders)]
    tokens.expect_end()
    with located(source):
        return Instance(SetCoverProblem(np.array(pairs), sets, np.ones((1, elements), bool)), costs, [costs], name=name)


def from_document(document: Document, name: str) -> Instance:
    elements = document.count("elements")
    sets = [document.numbers(f"set {at}", row, "element", elements) for at, row in enumerate(document.rows("sets"), 1)]
    pairs = np.array([(number, element) for number, members in enumerate(sets) for element in members], np.int64)
    first_stage_cost = document.first_stage_cost(len(sets))
    probability, demand, costs = document.scenarios("element", elements, len(sets))
    with located(document.source):
        problem = SetCoverProblem(pairs.reshape(-1, 2), len(sets), demand)
        return Instance(problem, first_stage_cost, costs, probability, name)


def format_instance(instance: Instance, comment: str) -> str:
    problem = cast(SetCoverProblem, instance.problem)
    ends = np.cumsum(np.bincount(problem.pairs[:, 0], minlength=problem.sets))
    sets = [members.tolist() for members in np.split(problem.pairs[:, 1] + 1, ends)[:-1]]
    return format_fields(instance, {"elements": problem.elements, "sets": sets}, problem.demand, problem.sets, comment)

"""Facility location in OR-Library's format, and its part of our own."""

from typing import cast

import numpy as np

from evfw_jax.errors import located
from evfw_jax.files.tokens import Tokens
from evfw_jax.formats.document import Document, format_fields, plain_numbers
from evfw_jax.limits import check_limit
from evfw_jax.model.instance import Instance
from evfw_jax.problems.facility_location.problem import FacilityLocationProblem, facility_location_instance, link_costs

SUFFIXES = ("txt", "json")


def parse_text(text: str, source: str, name: str) -> Instance:
    """Capacities and demands are read and ignored, as in the uncapacitated benchmark."""
    tokens = Tokens(text, source)
    facilities, clients = tokens.count("facility"), tokens.count("client")
    check_limit("resource", facilities * (clients + 1), tokens.line.place)
    prices, links = [], []
    for _ in range(facilities):
        index = tokens.advance("a capacity")
        if tokens.line.words[index].lower() != "capacity":  # the largest files have this word for a number
            tokens.line.cost_at(index, "capacity")
        prices.append(tokens.cost())
    for _ in range(clients):
        tokens.cost("demand")
        links.append([tokens.cost() for _ in range(facilities)])
    tokens.expect_end()
    return facility_location_instance(links, prices, [prices], np.ones((1, clients), bool), name=name)


def from_document(document: Document, name: str) -> Instance:
    facilities = document.count("facilities")
    rows = enumerate(document.rows("link_cost"), 1)
    links = [document.costs(f"link_cost of client {client}", row, facilities) for client, row in rows]
    first_stage_cost = document.first_stage_cost(facilities)
    probability, demand, costs = document.scenarios("client", len(links), facilities)
    with located(document.source):
        return facility_location_instance(links, first_stage_cost, costs, demand, probability, name=name)


def format_instance(instance: Instance, comment: str) -> str:
    problem = cast(FacilityLocationProblem, instance.problem)
    links = [plain_numbers(row) for row in link_costs(instance, problem.facilities)]
    fields = {"facilities": problem.facilities, "link_cost": links}
    return format_fields(instance, fields, problem.demand, problem.facilities, comment)

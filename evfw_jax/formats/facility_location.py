"""Facility location in OR-Library's format, and its part of our own."""

from typing import cast

import numpy as np
from jaxtyping import Float

from evfw_jax.errors import located
from evfw_jax.files.tokens import Tokens
from evfw_jax.formats.document import Document, format_fields, plain_numbers
from evfw_jax.formats.layouts import in_fitting_layout
from evfw_jax.limits import check_limit
from evfw_jax.model.instance import Instance
from evfw_jax.problems.facility_location.problem import FacilityLocationProblem, facility_location_instance, link_costs

SUFFIXES = ("txt", "json")


def parse_text(text: str, source: str, name: str) -> Instance:
    """Read the text of an OR-Library or UflLib file. `source` names it in errors, and `name` the instance."""
    instance = in_fitting_layout(text, source, {"OR-Library's": _by_client, "UflLib's": _by_facility})
    instance.name = name
    return instance


def _sizes(tokens: Tokens) -> tuple[int, int]:
    facilities, clients = tokens.count("facility"), tokens.count("client")
    check_limit("resource", facilities * (clients + 1), tokens.line.place)
    return facilities, clients


def _by_client(tokens: Tokens) -> Instance:
    """The cap files. Capacities and demands are read and ignored, as in the uncapacitated benchmark."""
    (facilities, clients), prices, links = _sizes(tokens), [], []
    for _ in range(facilities):
        tokens.end_record()
        index = tokens.advance("a capacity")
        if tokens.line.words[index].lower() != "capacity":  # the largest files have this word for a number
            tokens.line.cost_at(index, "capacity")
        prices.append(tokens.cost())
    for _ in range(clients):
        tokens.cost("demand")
        links.append([tokens.cost() for _ in range(facilities)])
    return _instance(tokens, np.array(links), prices)


def _by_facility(tokens: Tokens) -> Instance:
    """UflLib's simple layout: a 0 ends the header, and each facility has its number, its cost and its links."""
    (facilities, clients), prices, links = _sizes(tokens), [], []
    tokens.whole("last number of the header", 0, 0)
    tokens.end_record(3)
    for facility in range(1, facilities + 1):
        tokens.whole("facility", facility, facility)
        prices.append(tokens.cost())
        links.append([tokens.cost() for _ in range(clients)])
        tokens.end_record()
    return _instance(tokens, np.array(links).T, prices)


def _instance(tokens: Tokens, links: Float[np.ndarray, "client facility"], prices: list[float]) -> Instance:
    tokens.expect_end()
    with located(tokens.line.source):
        return facility_location_instance(links, prices, [prices], np.ones((1, len(links)), bool))


def from_document(document: Document, name: str) -> Instance:
    """Make the instance of this name from our JSON format."""
    facilities = document.count("facilities")
    rows = enumerate(document.rows("link_cost"), 1)
    links = [document.costs(f"link_cost of client {client}", row, facilities) for client, row in rows]
    first_stage_cost = document.first_stage_cost(facilities)
    probability, demand, costs = document.scenarios("client", len(links), facilities)
    with located(document.source):
        return facility_location_instance(links, first_stage_cost, costs, demand, probability, name=name)


def format_instance(instance: Instance, comment: str) -> str:
    """Write an instance in our JSON format, with a comment."""
    problem = cast(FacilityLocationProblem, instance.problem)
    links = [plain_numbers(row) for row in link_costs(instance, problem.facilities)]
    fields = {"facilities": problem.facilities, "link_cost": links}
    return format_fields(instance, fields, problem.demand, problem.facilities, comment)

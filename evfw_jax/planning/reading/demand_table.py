"""The user's own scenarios, as a table or a DataFrame in one of three layouts. The reference shows them."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.errors import InputError, located
from evfw_jax.files.amounts import is_amount
from evfw_jax.files.names import quoted
from evfw_jax.formats.sheets import Sheet, snake_case
from evfw_jax.limits import check_limit
from evfw_jax.model.instance import rescaled
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.layer import Layer, counted, listed
from evfw_jax.planning.reading.matching import CUSTOMER_HEADINGS, Finder, finder_for, plain
from evfw_jax.planning.reading.names import Names, names_in, naming_columns
from evfw_jax.planning.reading.quantities import amount, share
from evfw_jax.planning.reading.sheets import open_sheet
from evfw_jax.planning.reading.values import is_footer, is_mark, mark

PROBABILITY = share("probability", "a probability from 0 to 1, such as 0.25 or 25%")
_SCENARIO, _PROBABILITY = "scenario", "probability"
_REMARKS = ("remark", "note", "comment", "bemerkung")
Entry = tuple[str, str, str, str]
"""A place, a scenario, a customer or the word probability, and a value."""


def read_demand(
    given: Any, customers: Layer, names: Names, is_asked_for: bool, hints: Hints, notes: list[str]
) -> tuple[Bool[np.ndarray, "scenario customer"], Float[np.ndarray, " scenario"]]:
    """Who signs up in each scenario, and its probability. `is_asked_for` says that --id chose the names."""
    keys = {*CUSTOMER_HEADINGS, *(snake_case(str(column)) for column in customers.columns)}

    def is_header(names: list[str]) -> bool:
        return len(set(names) - {""}) > 1 and not (keys | {_SCENARIO}).isdisjoint(names)

    source, sheet = open_sheet(given, "demand", is_header, "the column scenario or customer", hints, notes)
    header = list(map(snake_case, sheet.header))
    key = next((name for name in header if name in keys - {_SCENARIO, _PROBABILITY}), None)
    for name in filter(None, (_SCENARIO, key)):
        sheet.column_named(name)
    entries = _entries(sheet, header, key, notes)
    meant = {name for _, _, name, _ in entries if name and name.lower() != _PROBABILITY and not is_footer(name)}
    finder = finder_for(meant, customers, names, key, is_asked_for, key in CUSTOMER_HEADINGS)
    _refuse_other_customers(sheet, key, finder, customers)
    notes += finder.remarks(meant, source)
    scenarios, chances, answers = dict[str, int](), dict[int, float](), dict[tuple[int, int], bool]()
    for place, scenario, customer, value in entries:
        if is_footer(customer) and not finder.rows(customer):
            continue
        if not scenario:
            raise InputError(f"{place}: expected the name of a scenario, found nothing")
        number = scenarios.setdefault(plain(scenario), len(scenarios))
        if customer.lower() == _PROBABILITY:
            if value and chances.setdefault(number, chance := amount(value, PROBABILITY, place)) != chance:
                raise InputError(f"{place}: expected one probability for {quoted(scenario)}, found a second")
        elif customer:
            answer = mark(value, place)
            if answers.setdefault((number, finder.row(customer, place)), answer) != answer:
                raise InputError(f"{place}: expected one answer of {quoted(customer)} in {quoted(scenario)}, found two")
        elif value:
            raise InputError(f"{place}: expected a customer, found nothing")
    if not scenarios:
        raise InputError(f"{source}: expected at least one scenario, found none")
    check_limit("scenario", len(scenarios), source)
    check_limit("demand", len(scenarios) * len(names.texts), source)
    asked = np.zeros((len(scenarios), len(names.texts)), bool)
    for place_in_table, answer in answers.items():
        asked[place_in_table] = answer
    if absent := [names.texts[row] for row in sorted(set(range(asked.shape[1])) - {row for _, row in answers})]:
        notes.append(f"{counted(len(absent), 'customer')} not in {source} never sign up: {listed(absent)}")
    for scenario, number in scenarios.items() if chances else ():
        if number not in chances:
            raise InputError(f"{source}: expected a probability for {quoted(scenario)} as for the others, found none")
    with located(source):
        return asked, rescaled(np.array([chances.get(number, 1 / len(asked)) for number in range(len(asked))]))


def _refuse_other_customers(sheet: Sheet, key: str | None, finder: Finder, customers: Layer) -> None:
    """Refuse a second column of names that means other customers than the `key` does."""
    header = list(map(snake_case, sheet.header))
    for column in naming_columns(customers) if key else ():
        if (at := sheet.column_named(snake_case(column))) is not None:
            other = Finder(customers, names_in(customers, column))
            for place, cells in sheet.rows:
                own = finder.rows(cells[header.index(key or "")])
                if own and (theirs := other.rows(cells[at])) and set(own).isdisjoint(theirs):
                    raise InputError(f"{place}: expected one customer, found two, in {key} and {column}; keep one")


def _entries(sheet: Sheet, header: list[str], key: str | None, notes: list[str]) -> list[Entry]:
    entries: list[Entry] = []
    others = [at for at, name in enumerate(header) if name not in (_SCENARIO, key)]
    if remarks := [at for at in others if _is_prose(header[at], [row[at] for _, row in sheet.rows])]:
        notes.append(
            f"left out the demand's columns that hold no answers: {listed([sheet.header[at] for at in remarks])}"
        )
        others = [at for at in others if at not in remarks]
    for place, cells in sheet.rows:
        cells = [cell.strip() for cell in cells]
        scenario, customer = (cells[header.index(name)] if name in header else None for name in (_SCENARIO, key))
        filled = [(sheet.header[at], cells[at]) for at in others if sheet.header[at] or cells[at]]
        if scenario is None:
            entries += [(f"{place}: {name}", name, customer or "", value) for name, value in filled]
        elif customer is None:
            entries += [(f"{place}: {name}", scenario, name, value) for name, value in filled]
        elif customer or not is_footer(scenario):
            answers = [value for name, value in filled if name.lower() != _PROBABILITY]
            if len(answers) > 1:
                raise InputError(f"{place}: expected at most one column for the answer, found {listed(sheet.header)}")
            entries.append((place, scenario, customer, (answers or ["yes"])[0] if customer else ""))
            entries += [(place, scenario, name, value) for name, value in filled if name.lower() == _PROBABILITY]
    return entries


def _is_prose(column: str, cells: list[str]) -> bool:
    """Say whether these cells are free text. Two words could be a yes and a no, so they are left to be refused."""
    texts = {cell.strip() for cell in cells} - {""}
    is_wordy = len(texts) > 2 or any(" " in text for text in texts) or column.startswith(_REMARKS)
    return (
        column != _PROBABILITY and is_wordy and not any(is_mark(text) or is_amount(text, PROBABILITY) for text in texts)
    )

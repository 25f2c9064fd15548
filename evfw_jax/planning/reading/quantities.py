"""A planner's amounts, each given once for all or as a column."""

from typing import Any, NamedTuple, TypeGuard

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.errors import InputError
from evfw_jax.files import units
from evfw_jax.files.amounts import Amount, DecimalMark, Quantity, in_one_unit, is_amount, read_amount
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.values import IN_PERCENT, is_missing

LARGEST = 1e15


def share(option: str, expected: str, highest: float = 1) -> Quantity:
    """Make a quantity that may be written in percent."""
    return Quantity(option, expected, highest, units.SHARES, has_thousands=False)


CHANCE = share("chance", "a chance from 0 to 1, such as 0.4 or 40%")
INTEREST = share("interest", "a yearly rate from 0 to 0.5, such as 0.05 or 5%", 0.5)._replace(is_yearly=True)
LATER = Quantity("later", "a factor on today's price, such as 1.5", 1e9, units.FACTORS, has_thousands=False)
PRICE = Quantity("price", "a price of at least 0 for a metre", LARGEST, units.CURRENCIES, units.LENGTHS)
CONNECTION_PRICE = PRICE._replace(option="connection-price")
CONNECTION_FEE = Quantity("connection-fee", "a fee of at least 0", LARGEST, units.CURRENCIES)
SOURCE_COST = Quantity("source-cost", "a cost of at least 0", LARGEST, units.CURRENCIES)
REVENUE = Quantity("revenue", "a revenue of at least 0, in today's money", LARGEST, units.CURRENCIES)
MARGIN = Quantity("margin", "a margin of at least 0", LARGEST, units.CURRENCIES, units.FLOWS)
USAGE = Quantity("usage", "a yearly usage of at least 0", LARGEST, units.FLOWS, is_yearly=True)
LOAD = Quantity("load", "a load of at least 0", LARGEST, units.FLOWS)


class Column(NamedTuple):
    """A number for each row, and 1 in the unit that they have."""

    numbers: Float[np.ndarray, " row"]
    one: Amount


def is_column(given: Any, quantity: Quantity, layer: Layer) -> TypeGuard[str]:
    """Say whether what was `given` names a column. A text that is no amount is taken to."""
    return isinstance(given, str) and (not is_amount(given, quantity) or given in layer.columns)


def amount(value: Any, quantity: Quantity, place: str) -> float:
    """Read a value that stands alone."""
    return read_amount(value, quantity, place).number


def cell_amount(value: Any, quantity: Quantity, place: str, heading: str, decimal_mark: DecimalMark) -> Amount:
    """Read a cell. Under a `heading` with %, a share of 40 is 40%."""
    if is_missing(value):
        value = ""
    elif quantity.units is units.SHARES and IN_PERCENT.search(heading) and "%" not in str(value):
        value = f"{value}%"
    return read_amount(value, quantity, place, decimal_mark)


def column_of(given: float | str, quantity: Quantity, layer: Layer, needed: Bool[np.ndarray, " row"]) -> Column:
    """Read a number or a column. A row that is not `needed` may be left empty, and then has the others' median."""
    if not is_column(given, quantity, layer):
        found = read_amount(given, quantity, quantity.option)
        return Column(np.full(len(layer.frame), found.number), found._replace(number=1))
    column = layer.column(given, quantity.option, f"{quantity.expected}, or ")
    decimal_mark = layer.decimal_mark(column)
    cells = layer.frame[column].tolist()
    rows = [row for row, cell in enumerate(cells) if needed[row] or not is_missing(cell)]
    if not rows:
        raise InputError(f"{layer.name}: {column}: expected {quantity.expected}, found an empty column")
    places = [f"{layer.place(row)}: {column}" for row in rows]
    filled = [
        (place, cell_amount(cells[row], quantity, place, str(column), decimal_mark))
        for row, place in zip(rows, places, strict=True)
    ]
    numbers, one = in_one_unit(filled, str(column) if quantity.units is units.FLOWS else "")
    values = np.full(len(cells), np.median(numbers))
    values[rows] = numbers
    return Column(values, one)


def amounts(
    given: float | str, quantity: Quantity, layer: Layer, needed: Bool[np.ndarray, " row"]
) -> Float[np.ndarray, " row"]:
    """Give the numbers of `column_of`, for a quantity whose unit need not be known."""
    return column_of(given, quantity, layer, needed).numbers

"""What each customer brings and needs: revenue, usage and load."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.files.amounts import Quantity, conversion
from evfw_jax.files.units import Unit
from evfw_jax.model.params import real_number
from evfw_jax.planning.network.sites import Sites
from evfw_jax.planning.options import Options
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.quantities import (
    INTEREST,
    LOAD,
    MARGIN,
    REVENUE,
    USAGE,
    Column,
    amount,
    column_of,
    is_column,
)
from evfw_jax.planning.town.demand import PerCustomer

MOST_YEARS = 1000
_NEEDS = {"margin": ("usage", "years", "interest"), "years": ("margin",), "interest": ("margin",), "sizes": ("load",)}


class Accounts(NamedTuple):
    """Of the customers that can be reached. An amount that was not given is None."""

    revenue: PerCustomer | None
    usage: PerCustomer | None
    load: PerCustomer | None
    must_serve: Bool[np.ndarray, " customer"]
    """Without revenue, that is everyone."""
    margin: PerCustomer | None
    """On one of the usage's units."""
    load_unit: Unit | None


def check_combination(options: Options) -> None:
    """Raise `InputError` if the options for revenue exclude each other, or one lacks another."""
    if options.revenue is not None and options.margin is not None:
        raise InputError("margin: expected it in place of revenue, which would follow from it, found both")
    for option, needed in _NEEDS.items():
        lacking = [name for name in needed if getattr(options, name) is None]
        if getattr(options, option) is not None and lacking:
            raise InputError(f"{option}: expected it together with {', '.join(needed)}, found no {lacking[0]}")


def present_value(years: Any, interest: Any) -> float:
    """Compute what 1 at the end of each of so many years is worth today."""
    years, rate = real_number("years", years, 0, MOST_YEARS), amount(interest, INTEREST, INTEREST.option)
    return float(-np.expm1(-years * np.log1p(rate)) / rate) if rate else years


def per_customer(given: Any, quantity: Quantity, layer: Layer, customers: Sites, is_shared: bool = False) -> Column:
    """Read a number or a column. If a column's amount `is_shared`, the parts of one feature have even shares of it."""
    rows = customers.rows[customers.reached]
    numbers, one = column_of(given, quantity, layer, np.isin(np.arange(len(layer.frame)), rows))
    parts = np.bincount(customers.rows)[rows] if is_shared and is_column(given, quantity, layer) else 1
    return Column(numbers[rows] / parts, one)


def accounts_of(options: Options, layer: Layer, customers: Sites, must_serve: Bool[np.ndarray, " row"]) -> Accounts:
    """Read each customer's amounts. Their revenue follows from a margin, if that is given."""

    def shared(quantity: Quantity) -> Column | None:
        given = getattr(options, quantity.option)
        return None if given is None else per_customer(given, quantity, layer, customers, is_shared=True)

    revenue, usage, load = map(shared, (REVENUE, USAGE, LOAD))
    revenues = revenue and revenue.numbers
    margins = None
    if options.margin is not None and usage is not None:
        margin = per_customer(options.margin, MARGIN, layer, customers)
        margins = margin.numbers / conversion(margin.one.per, usage.one.unit, MARGIN.option)
        revenues = usage.numbers * margins * present_value(options.years, options.interest)
    return Accounts(
        revenue=revenues,
        usage=usage and usage.numbers,
        load=load and load.numbers,
        must_serve=must_serve[customers.rows[customers.reached]] | (revenues is None),
        margin=margins,
        load_unit=load.one.unit if load else None,
    )

"""What each customer brings and needs: revenue, usage and load."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.model.params import real_number
from evfw_jax.planning.network.sites import Sites
from evfw_jax.planning.options import Options
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.values import (
    INTEREST,
    LOAD,
    MARGIN,
    REVENUE,
    USAGE,
    Quantity,
    amount,
    amounts,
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


def check_combination(options: Options) -> None:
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


def per_customer(
    given: Any, quantity: Quantity, layer: Layer, customers: Sites, is_shared: bool = False
) -> PerCustomer:
    """Read a number or a column. If a column's amount `is_shared`, the parts of one feature have even shares of it."""
    rows = customers.rows[customers.reached]
    values = amounts(given, quantity, layer, np.isin(np.arange(len(layer.frame)), rows))[rows]
    return values / np.bincount(customers.rows)[rows] if is_shared and is_column(given, layer) else values


def accounts_of(options: Options, layer: Layer, customers: Sites, must_serve: Bool[np.ndarray, " row"]) -> Accounts:
    revenue, usage, load = (
        None if (given := getattr(options, each.option)) is None else per_customer(given, each, layer, customers, True)
        for each in (REVENUE, USAGE, LOAD)
    )
    if options.margin is not None and usage is not None:
        yearly = usage * per_customer(options.margin, MARGIN, layer, customers)
        revenue = yearly * present_value(options.years, options.interest)
    return Accounts(revenue, usage, load, must_serve[customers.rows[customers.reached]] | (revenue is None))
